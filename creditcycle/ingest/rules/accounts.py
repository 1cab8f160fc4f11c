"""What account history and workouts must satisfy beyond their single cells."""

from dataclasses import replace

import polars as pl

from creditcycle.frames import Frame, distinct, looked_up
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules.dimensions import further_columns
from creditcycle.schema.accounts import ACCOUNT_HISTORY
from creditcycle.schema.loans import LOANS
from creditcycle.schema.table import Column, Table, Type
from creditcycle.settings import Settings


def with_feature_columns(kind: Table, settings: Settings) -> Table:
    """The kind as a file has it, so that features and dimensions are read like any other column."""
    further = further_columns(kind, settings)
    if kind is ACCOUNT_HISTORY:
        features = settings.accounts.features.items()
        further += [Column(name, Type(type_), "", optional=True) for name, type_ in features]
    unread = settings.loans.unread if kind is LOANS else ()
    columns = (*(column for column in kind.columns if column.name not in unread), *further)
    return kind if columns == kind.columns else replace(kind, columns=columns)


def complete_history(rows: pl.LazyFrame, settings: Settings, findings: Findings) -> pl.LazyFrame:
    expected = "an empty cell: give each feature a column, and list it in accounts.features"
    findings.flag(rows, pl.col("features").is_not_null(), "features", expected)
    unborn = pl.col("origination_date") > pl.col("date")
    findings.flag(rows, unborn, "origination_date", pl.format("a date on or before {}", "date"))
    names = list(settings.accounts.features)
    features = pl.struct(names).struct.json_encode() if names else pl.lit(None, pl.String)
    findings.count(rows, pl.col("balance") < 0, "credit balance(s) are taken as 0")
    return rows.with_columns(
        pl.col("balance").clip(lower_bound=0), period=_month(rows), features=features
    )


def complete_workouts(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    kind, value = pl.col("type"), pl.col("market_value")
    findings.flag(rows, (kind != "write_off") & pl.col("amount").is_null(), "amount", "an amount")
    misplaced = value.is_not_null() & ((kind != "sale") | (value == 0))
    findings.flag(rows, misplaced, "market_value", "an empty cell, or for a sale a value above 0")
    return rows.with_columns(period=_month(rows))


def _month(rows: Frame) -> pl.Expr:
    days = distinct(rows, pl.col("date"))
    return looked_up(pl.col("date"), days, days.dt.strftime("%Y-%m"))
