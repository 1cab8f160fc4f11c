"""The UK bank: its tape comes from Postgres, and its allowance must pass a check of our own."""

import os

import dagster as dg

from assets.places import WORKSPACES
from dagster_creditcycle import CreditcycleResource, build_definitions, quarter_partitions

loan_tape = dg.AssetSpec(
    ["core_banking", "loan_tape"],
    description="Each loan at each quarter's end. The core system writes it.",
    group_name="core_banking",
    owners=["team:core-banking"],
    kinds={"postgres"},
)


@dg.asset_check(asset=["uk", "ecl"], blocking=True, partitions_def=quarter_partitions("uk"))
def coverage_is_plausible(
    context: dg.AssetCheckExecutionContext, uk: CreditcycleResource
) -> dg.AssetCheckResult:
    """The allowance is at most MAX_COVERAGE of the exposure."""
    ecl = uk.unpublished("ecl", context.partition_key)
    coverage = float(ecl["ifrs9_ecl"].sum()) / float(ecl["ead"].sum())
    limit = float(os.environ.get("MAX_COVERAGE", "0.1"))
    return dg.AssetCheckResult(
        passed=coverage <= limit, metadata={"coverage": coverage, "limit": limit}
    )


@dg.definitions
def defs() -> dg.Definitions:
    return dg.Definitions.merge(
        dg.Definitions(assets=[loan_tape], asset_checks=[coverage_is_plausible]),
        build_definitions(
            WORKSPACES / "uk", "uk", owners=["team:uk-credit-risk"], upstream=[loan_tape]
        ),
    )
