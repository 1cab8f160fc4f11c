type: dagster_creditcycle.CreditcycleComponent

attributes:
  workspace: workspaces/ie
  key_prefix: ie
  owners: [team:ie-credit-risk]
