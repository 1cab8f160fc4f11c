"""The disclosure tables and the journal."""

from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.disclosures import (
    ALLOWANCE_BY_SCENARIO,
    CECL_BY_VINTAGE,
    CREDIT_QUALITY,
    JOURNAL_ENTRIES,
)
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ecl import allowance, ecl, last_close, published
from creditcycle_assets.close.loans import loans
from creditcycle_assets.close.movement import allowance_movement
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.declare import asset


@asset(
    "allowance",
    after=[loans, ecl, allowance, allowance_movement, scenario_paths],
    writes=[CREDIT_QUALITY, CECL_BY_VINTAGE, ALLOWANCE_BY_SCENARIO, JOURNAL_ENTRIES],
)
def disclosures(step: Step) -> None:
    """The allowance by grade, origination year and scenario, and the quarter's journal."""
    opening = published(step, ALLOWANCE, last_close(step))
    for table in step.spec.writes:
        step.write(table, step.sql(table.name, opening_allowance=opening))
