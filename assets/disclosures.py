"""The disclosure tables and the journal."""

from assets.declare import asset
from assets.ecl import allowance, ecl, last_close, published
from assets.loans import loans
from assets.movement import allowance_movement
from assets.scenarios import scenario_paths
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.disclosures import (
    ALLOWANCE_BY_SCENARIO,
    CECL_BY_VINTAGE,
    CREDIT_QUALITY,
    JOURNAL_ENTRIES,
)
from creditcycle.warehouse.step import Step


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
