"""What account history and workouts must satisfy beyond their single cells."""

from dataclasses import replace

import polars as pl

from creditcycle.ingest.findings import Findings
from creditcycle.schema.accounts import ACCOUNT_HISTORY
from creditcycle.schema.table import Column, Table, Type
from creditcycle.settings import Settings

_MONTH = pl.col("date").dt.strftime("%Y-%m")


def with_feature_columns(kind: Table, settings: Settings) -> Table:
    """The kind as a file has it, so that features are read and reported like any other column."""
    if kind is not ACCOUNT_HISTORY:
        return kind
    features = settings.accounts.features.items()
    further = [Column(name, Type(type_), "", optional=True) for name, type_ in features]
    return replace(kind, columns=(*kind.columns, *further))


def complete_history(rows: pl.DataFrame, settings: Settings, findings: Findings) -> pl.DataFrame:
    expected = "an empty cell: give each feature a column, and list it in accounts.features"
    findings.flag(rows, pl.col("features").is_not_null(), "features", expected)
    unborn = pl.col("origination_date") > pl.col("date")
    findings.flag(rows, unborn, "origination_date", pl.format("a date on or before {}", "date"))
    names = list(settings.accounts.features)
    features = pl.struct(names).struct.json_encode() if names else pl.lit(None, pl.String)
    return rows.with_columns(period=_MONTH, features=features)


def complete_workouts(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    kind, value = pl.col("type"), pl.col("market_value")
    findings.flag(rows, (kind != "write_off") & pl.col("amount").is_null(), "amount", "an amount")
    misplaced = value.is_not_null() & ((kind != "sale") | (value == 0))
    findings.flag(rows, misplaced, "market_value", "an empty cell, or for a sale a value above 0")
    return rows.with_columns(period=_MONTH)
