"""Account history as a frame to model on: features in columns, defaults flagged."""

from collections.abc import Iterable, Mapping

import polars as pl

from creditcycle.models.accounts.pd.default_flags import with_default_flags
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.accounts import AccountSettings

MONTH = pl.col("month")
REVOLVES = (pl.col("limit") > 0).fill_null(False)
# Parsed JSON takes many times the memory of its text.
_DECODED_AT_ONCE = 20_000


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


def in_segment(name: str, settings: AccountSettings) -> pl.Expr:
    return listed_segment({*settings.segments, name}) == name


def unpacked(rows: pl.DataFrame, is_text: Mapping[str, bool]) -> pl.DataFrame:
    """With columns in place of the JSON in ``features``; null where it lacks one."""
    if not is_text:
        return rows.drop("features")
    fields, packed = pl.Struct(dict.fromkeys(is_text, pl.String)), rows["features"].fill_null("{}")
    starts = range(0, max(rows.height, 1), _DECODED_AT_ONCE)
    cells = pl.concat(packed.slice(n, _DECODED_AT_ONCE).str.json_decode(fields) for n in starts)
    numbers = pl.col([name for name, text in is_text.items() if not text])
    columns = cells.struct.unnest().with_columns(numbers.cast(pl.Float64, strict=False))
    return rows.drop("features").with_columns(columns)


def prepare(history: pl.DataFrame, settings: AccountSettings, default_days: int) -> pl.DataFrame:
    """From the rows of ``account_history``."""
    month, balance, cover = month_of(pl.col("date")), pl.col("balance"), pl.col("collateral_value")
    is_text = {name: kind == "text" for name, kind in settings.features.items()}
    rows = unpacked(history, is_text).with_columns(
        month=month,
        age_months=month - month_of(pl.col("origination_date")),
        utilisation=pl.when(REVOLVES).then(balance / pl.col("limit")),
        ltv=pl.when(cover > 0).then(balance / cover),
    )
    return with_default_flags(rows, default_days, settings.probation_months)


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
