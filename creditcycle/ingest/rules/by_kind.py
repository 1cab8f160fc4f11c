"""Rules that compare the cells of a row with each other, or with the settings."""

import polars as pl

from creditcycle.ingest.context import Reader
from creditcycle.ingest.macro import standardise
from creditcycle.ingest.rules.accounts import complete_history, complete_workouts
from creditcycle.ingest.rules.dimensions import packed_dimensions
from creditcycle.ingest.rules.loans import complete_loans
from creditcycle.ingest.tables.default_tables import complete_defaults
from creditcycle.ingest.values.sectors import group_sectors
from creditcycle.scale import PORTFOLIO


def apply_row_rules(rows: pl.LazyFrame, reader: Reader) -> pl.LazyFrame:
    """A tape or an account history is never in memory whole: a rule reads only its own columns."""
    if reader.kind.name == "loans":
        return complete_loans(rows, reader.settings, reader.findings)
    if reader.kind.name == "account_history":
        return complete_history(rows, reader.settings, reader.findings)
    return _completed(rows.collect(), reader).lazy()


def _completed(rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    findings = reader.findings
    match reader.kind.name:
        case "workouts":
            return complete_workouts(rows, findings)
        case "events" | "control_totals":
            return rows.with_columns(
                pl.col("currency").str.to_uppercase(), packed_dimensions(reader.settings)
            )
        case "opening_balances":
            return rows.with_columns(packed_dimensions(reader.settings))
        case "collateral":
            return rows.with_columns(pl.col("currency").str.to_uppercase())
        case "macro" | "scenarios":
            return standardise(rows, reader)
        case "ratings" | "migrations" | "defaults" as kind:
            for name in ("sector", "country"):
                is_total = pl.col(name).str.to_lowercase().is_in([PORTFOLIO, "total"])
                expected = (
                    f"one {name}: totals are computed, so leave them out with sources[].where"
                )
                findings.flag(rows, is_total, name, expected)
            rows = group_sectors(rows, reader.settings.sector_map, findings)
            return complete_defaults(rows, findings) if kind == "defaults" else rows
    return rows
