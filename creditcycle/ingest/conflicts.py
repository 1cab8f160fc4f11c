"""Rows of one drop that say different things about the same loan, cell or observation."""

import polars as pl

from creditcycle.ingest.findings import Findings
from creditcycle.schema.loans import LOANS
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS
from creditcycle.schema.table import Table

# Counts are keyed by the symbols as written: AA+ and AA are two rows, even on a letter scale.
WRITTEN = "ratings_as_written"
_POPULATION = ("period", "agency", "sector", "country", WRITTEN)
_IDENTITIES = {
    LOANS.name: ("loan_id", LOANS.key, "each loan_id once"),
    MIGRATIONS.name: ("count", _POPULATION, "each move once for a period"),
    DEFAULTS.name: ("rating", _POPULATION, "each rating once for a period"),
    MACRO.name: ("value", MACRO.key, "one value for an indicator's period"),
    SCENARIOS.name: ("value", SCENARIOS.key, "one value for an indicator's period"),
}


def without_repeats(rows: pl.DataFrame, kind: Table, findings: Findings) -> pl.DataFrame:
    """Report conflicts. An observation repeated with the same value is none, and is kept once."""
    if kind.name not in _IDENTITIES:
        return rows
    column, key, expected = _IDENTITIES[kind.name]
    if kind in (MACRO, SCENARIOS):
        distinct = rows.unique([*key, "value"], keep="first", maintain_order=True)
        if repeats := rows.height - distinct.height:
            findings.warnings.append(f"{repeats:,} repeated {kind.name} value(s) are counted once")
        rows = distinct
    # A key with an unreadable cell has been reported already.
    required = [name for name in key if name != WRITTEN and kind.column(name).required]
    repeated = rows.drop_nulls(required).filter(pl.struct(key).is_duplicated())
    first = pl.format("{}, line {}", "source_file", "source_line").first().over(key)
    repeated = repeated.with_columns(first=first, later=~pl.struct(key).is_first_distinct())
    findings.flag(repeated, pl.col("later"), column, expected + "; see " + pl.col("first"))
    return rows
