"""When an account is in default, from its arrears."""

import polars as pl


def default_trigger(days_past_due: int) -> pl.Expr:
    return pl.col("defaulted") | (pl.col("days_past_due") > days_past_due)


def with_default_flags(
    history: pl.DataFrame, days_past_due: int, probation_months: int
) -> pl.DataFrame:
    """Sorts by ``loan_id`` and ``month``, and adds ``in_default`` and ``default_month``.

    An account is in default while it is flagged or further past due than the limit, and for the
    probation after it last was. A relapse in that time belongs to the same default.
    """
    month, flag = pl.col("month"), pl.col("in_default")
    triggered = default_trigger(days_past_due)
    last_triggered = pl.when(triggered).then(month).forward_fill().over("loan_id")
    starts = flag & ~flag.shift(fill_value=False)
    return (
        history.sort("loan_id", "month")
        .with_columns(in_default=(month - last_triggered <= probation_months).fill_null(False))
        .with_columns(
            default_month=pl.when(flag).then(
                pl.when(starts).then(month).forward_fill().over("loan_id")
            )
        )
    )
