"""What the account-level models share: one interface to fit, predict and validate."""
