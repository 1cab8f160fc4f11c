"""Account history as a frame to model on: features in columns, defaults flagged."""

from collections.abc import Iterable, Mapping

import polars as pl

from creditcycle.models.accounts.pd.default_flags import with_default_flags
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.accounts import AccountSettings

MONTH = pl.col("month")
REVOLVES = (pl.col("limit") > 0).fill_null(False)


def month_of(date: pl.Expr) -> pl.Expr:
    """Counted from year 0, so that its quarter's index is a third of it."""
    return date.dt.year().cast(pl.Int64) * 12 + date.dt.month() - 1


def last_month(quarter: Quarter) -> int:
    """As ``month_of`` counts."""
    return 3 * quarter.index + 2


def listed_segment(names: Iterable[str]) -> pl.Expr:
    """A row's segment if it is listed, else ``all``."""
    listed = pl.col("segment").is_in(pl.Series(list(names), dtype=pl.String).implode())
    return pl.when(listed).then("segment").otherwise(pl.lit(PORTFOLIO))


def unpacked(is_text: Mapping[str, bool]) -> list[pl.Expr]:
    """Columns from the JSON in ``features``; null where it lacks one."""
    cells = {name: pl.col("features").str.json_path_match(f"$['{name}']") for name in is_text}
    return [
        (cell if is_text[name] else cell.cast(pl.Float64, strict=False)).alias(name)
        for name, cell in cells.items()
    ]


def prepare(history: pl.DataFrame, settings: AccountSettings, default_days: int) -> pl.DataFrame:
    """From the rows of ``account_history``."""
    month, balance, cover = month_of(pl.col("date")), pl.col("balance"), pl.col("collateral_value")
    rows = history.with_columns(
        *unpacked({name: kind == "text" for name, kind in settings.features.items()}),
        month=month,
        age_months=month - month_of(pl.col("origination_date")),
        utilisation=pl.when(REVOLVES).then(balance / pl.col("limit")),
        ltv=pl.when(cover > 0).then(balance / cover),
    )
    return with_default_flags(rows.drop("features"), default_days, settings.probation_months)


def before_defaults(rows: pl.DataFrame) -> pl.DataFrame:
    """For each default, by ``default_month``: the account's last row at least a year before it.

    Failing that, its first row since any earlier default. A default that was already running when
    the account's history began has none.
    """
    coming = pl.col("default_month").backward_fill().over("loan_id")
    performing = rows.with_columns(default_month=coming).filter(
        ~pl.col("in_default") & pl.col("default_month").is_not_null()
    )
    early = MONTH.filter(pl.col("default_month") - 12 >= MONTH).max()
    return performing.filter(
        MONTH.eq(early.fill_null(MONTH.min()).over("loan_id", "default_month"))
    )
