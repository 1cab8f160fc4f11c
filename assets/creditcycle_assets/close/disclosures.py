"""The disclosure tables, the roll-forward and the journal."""

from collections.abc import Sequence
from functools import partial

import polars as pl
import polars.selectors as cs

from creditcycle.allowance.ledger.account_codes import uncoded_accounts, with_account_codes
from creditcycle.allowance.ledger.dimensions import unpacked
from creditcycle.allowance.ledger.standards import only_under
from creditcycle.schema.allowance import ECL, ECL_BY_SCENARIO
from creditcycle.schema.disclosures import (
    ALLOWANCE_BY_SCENARIO,
    CECL_BY_VINTAGE,
    CREDIT_QUALITY,
    JOURNAL_ENTRIES,
)
from creditcycle.schema.ledger import (
    JOURNAL_LINES,
    POSITIONS,
    ROLL_FORWARD,
    ROLLED_CAUSES,
    with_dimensions,
)
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO_PATHS
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ecl import allowance, ecl
from creditcycle_assets.close.loans import loans
from creditcycle_assets.close.movement import allowance_movement
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.declare import asset

_COUNTS = ("loans", "stage_2_loans")


def _sums_of(shard: Shard, fiscal_year_end: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    positions = shard.sql("positions", fiscal_year_end=fiscal_year_end)
    return positions, shard.sql("allowance_by_scenario")


def _added_up(parts: Sequence[pl.DataFrame], standards: Sequence[str]) -> pl.DataFrame:
    """Over the shards, by every column that is neither money nor a count."""
    rows, figures = pl.concat(parts), cs.decimal() | cs.by_name(_COUNTS, require_all=False)
    keys = rows.select(~figures).columns
    return only_under(standards, rows.group_by(keys).agg(figures.sum()).sort(keys, nulls_last=True))


@asset(
    "allowance",
    after=[loans, ecl, allowance, allowance_movement, scenario_paths],
    writes=[
        POSITIONS,
        CREDIT_QUALITY,
        CECL_BY_VINTAGE,
        ALLOWANCE_BY_SCENARIO,
        ROLL_FORWARD,
        JOURNAL_LINES,
        JOURNAL_ENTRIES,
    ],
)
def disclosures(step: Step) -> None:
    """The allowance by grade, origination year and scenario, its roll-forward, and the journal."""
    settings = step.settings
    dimensions, standards = settings.dimensions, settings.standards
    shards = Shards(step, [LOANS, ECL, ECL_BY_SCENARIO, SCENARIO_PATHS])
    sums = shards.map(partial(_sums_of, fiscal_year_end=settings.fiscal_year_end))
    positions, by_scenario = (_added_up(parts, standards) for parts in zip(*sums, strict=True))
    step.write(with_dimensions(POSITIONS, dimensions), unpacked(positions, dimensions))
    for basis, table in (("ifrs9", CREDIT_QUALITY), ("cecl", CECL_BY_VINTAGE)):
        if basis in standards:
            step.write(table, step.sql(table.name))
    step.write(ALLOWANCE_BY_SCENARIO, by_scenario.sort("ifrs9_ecl", "scenario"))

    rolled = step.sql("roll_forward", causes=list(ROLLED_CAUSES))
    keys = ["span", "segment", *dimensions]
    rolled = rolled.sort(
        "basis", *keys, "part", "stage", "position", descending=[True] + [False] * (len(keys) + 3)
    )
    step.write(with_dimensions(ROLL_FORWARD, dimensions), rolled)

    lines = step.sql("journal_lines")
    lines = lines.sort(
        "basis",
        *keys,
        "position",
        "credit",
        "account",
        descending=[True] + [False] * (len(keys) + 3),
    )
    lines = with_account_codes(lines, settings.ledger)
    step.warn("every account has a code", uncoded_accounts(lines, settings.ledger))
    step.write(with_dimensions(JOURNAL_LINES, dimensions), lines)
    step.write(JOURNAL_ENTRIES, step.sql("journal_entries", lines=lines))
