"""The samples of `accounts.method: snapshots`: the accounts that perform on each anniversary."""

import polars as pl

from creditcycle.models.accounts.history import MONTH, REVOLVES

_YEAR, _FOLLOWED = pl.col("year"), pl.col("followed")


def starts(everyone: pl.DataFrame, now: int, is_own: pl.Expr) -> pl.DataFrame:
    """Performing accounts at the start of each year, with the months they were followed."""
    coming = pl.col("default_month").backward_fill().over("loan_id")
    year = (now - MONTH) // 12
    overpaid = everyone.group_by("loan_id", month=now - 12 * (year + 1)).agg(
        overpaid=(pl.col("overpayment") * 100).round().sum() / 100
    )
    return (
        everyone.with_columns(
            next_default=coming,
            followed=coming.fill_null(MONTH.max().over("loan_id")) - MONTH,
            exit=pl.col("exit").last().over("loan_id"),
        )
        .filter(is_own, ~pl.col("in_default"), _FOLLOWED > 0, (now - MONTH) % 12 == 0)
        .join(overpaid, on=["loan_id", "month"], how="left", maintain_order="left")
    )


def years_ahead(rows: pl.DataFrame, horizon: int) -> pl.DataFrame:
    """An account that leaves part of the way through a year weighs that part of it."""
    years = pl.DataFrame({"year": range(1, horizon + 1)})
    months = (_FOLLOWED - 12 * (_YEAR - 1)).clip(upper_bound=12)
    defaults = pl.col("next_default").is_not_null() & _FOLLOWED.le(12 * _YEAR)
    return (
        rows.join(years, how="cross", maintain_order="left_right")
        .filter(months > 0)
        .with_columns(
            target=defaults.cast(pl.Float64),
            months=months,
            weight=pl.when(defaults).then(1.0).otherwise(months / 12),
            outcome_month=MONTH + 12 * _YEAR,
        )
    )


def prepayment_years(rows: pl.DataFrame) -> pl.DataFrame:
    defaulted = pl.col("next_default").is_not_null() & _FOLLOWED.le(12)
    prepaid = pl.col("exit").eq_missing("prepaid") & _FOLLOWED.le(12) & ~defaulted
    return rows.filter(~REVOLVES, pl.col("balance") > 0).with_columns(
        target=prepaid.cast(pl.Float64),
        weight=pl.when(prepaid).then(1.0).otherwise(_FOLLOWED.clip(upper_bound=12) / 12),
        defaulted=defaulted,
        overpaid=(pl.col("overpaid").fill_null(0) / pl.col("balance")).clip(0, 1),
        outcome_month=MONTH + 12,
    )
