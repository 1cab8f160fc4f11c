"""Each default of account history: its exposure, its cure and its cash flows."""

import polars as pl

from creditcycle.models.accounts.history import MONTH, month_of

CASE = ("loan_id", "default_month")
_REPAID = pl.col("exit").is_in(["prepaid", "matured"]).fill_null(False) & (
    pl.col("days_past_due") == 0
)


def all_defaults(history: pl.DataFrame) -> pl.DataFrame:
    """From ``prepare``. An account cures by performing with a balance, or by repaying it."""
    ended = pl.col("default_month").shift().over("loan_id")
    performs = ~pl.col("in_default") & (pl.col("balance") > 0) & ended.is_not_null()
    cures = (
        history.with_columns(default_month=pl.coalesce("default_month", ended))
        .filter(pl.lit(history.select(performs).to_series()) | _REPAID)
        .group_by(CASE)
        .agg(cure_month=(MONTH - pl.col("default_month")).min())
    )
    return (
        history.with_columns(pl.col("interest_rate").forward_fill().over("loan_id"))
        .filter(MONTH.eq(pl.col("default_month")))
        .select(
            *CASE,
            default_date="date",
            ead="balance",
            cover="collateral_value",
            rate=(1 + pl.col("interest_rate") / 12) ** 12 - 1,
        )
        .join(cures, on=CASE, how="left", maintain_order="left")
    )


def placed_flows(flows: pl.DataFrame, defaults: pl.DataFrame, same_day: bool) -> pl.DataFrame:
    """``month`` counts from the default, and is null for a flow outside every default.

    What was recovered before the account's first row in default is out of its balance already.
    ``same_day`` says whether what came on that very day counts.
    """
    flows = flows.with_columns(month=month_of(pl.col("date"))).sort("month", "loan_id")
    flows = flows.join_asof(
        defaults.select(*CASE, "default_date", "cure_month").sort("default_month"),
        left_on="month",
        right_on="default_month",
        by="loan_id",
        check_sortedness=False,
    )
    month = MONTH - pl.col("default_month")
    date, start = pl.col("date"), pl.col("default_date")
    early = (date < start if same_day else date <= start) & (pl.col("type") != "write_off")
    outside = early | month.gt(pl.col("cure_month"))
    counts = (pl.col("type") == "cost") | ~outside.fill_null(False)
    return flows.with_columns(month=pl.when(counts).then(month)).sort("loan_id", "date", "type")
