"""Rules that compare the cells of a row with each other or the settings."""

import polars as pl

from creditcycle.indicators import catalogue_name
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.loan_rules import complete_loans
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.loans import LOANS
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.schema.table import Table
from creditcycle.settings import Settings


def apply_row_rules(
    rows: pl.DataFrame, kind: Table, settings: Settings, findings: Findings
) -> pl.DataFrame:
    if kind in (RATINGS, MIGRATIONS, DEFAULTS):
        for name in ("sector", "country"):
            is_total = pl.col(name).str.to_lowercase().is_in([PORTFOLIO, "total"])
            expected = f"one {name}, or an empty cell: totals are computed from the parts"
            findings.flag(rows, is_total, name, expected)
    if kind is DEFAULTS:
        too_many = pl.col("defaults") > pl.col("obligors")
        findings.flag(rows, too_many, "defaults", pl.format("at most obligors, {}", "obligors"))
    if kind in (MACRO, SCENARIOS):
        names = {name: catalogue_name(name) for name in rows["indicator"].drop_nulls().unique()}
        return rows.with_columns(pl.col("indicator").replace(names))
    return complete_loans(rows, settings, findings) if kind is LOANS else rows
