"""The cases that LGD is fitted and validated on: those whose outcome is known."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.accounts.history import MONTH, last_month
from creditcycle.models.accounts.learning.model import numbers
from creditcycle.models.accounts.lgd.resolution import resolutions
from creditcycle.periods import Quarter
from creditcycle.settings.accounts import AccountSettings

CURE_MONTHS = 6
"""A cure is decided by the collateral's value about this long after the default."""
_IS_SALE, _IS_CASH = pl.col("type") == "sale", pl.col("type").is_in(["sale", "recovery"])


def with_sales_closed(flows: pl.DataFrame, gone: pl.Series) -> pl.DataFrame:
    """A case is over once its collateral is sold and its account has left the books."""
    last = flows.filter(
        pl.col("loan_id").is_in(gone.implode()),
        _IS_SALE.any().over("case"),
        MONTH.eq(MONTH.max().over("case")),
    )
    return pl.concat([flows, last.with_columns(type=pl.lit("write_off"))])


def with_outcomes(
    cases: pl.DataFrame,
    flows: pl.DataFrame,
    prices: Mapping[Quarter, float],
    settings: AccountSettings,
) -> pl.DataFrame:
    """Every case, with whether it ``is closed``, its ``weight``, and its sale.

    ``ltv`` and ``age_months`` become those at default, which is when a projection needs them.
    """
    seen = flows.group_by("case").agg(
        MONTH.filter(_IS_SALE).max().alias("sale month"),
        (pl.col("amount").filter(_IS_CASH) * 100).round().sum().alias("cents paid"),
    )
    cover, ead = pl.col("cover"), pl.col("ead")
    # Collateral does not vanish: with no flow at all, it is the record that is missing.
    unrecorded = (pl.col("status") == "timed_out") & pl.col("cents paid").is_null() & (cover > 0)
    rows = cases.join(seen, on="case", how="left", maintain_order="left").with_columns(
        pl.col("sale month").fill_null(pl.col("months")),
        (pl.col("cents paid").fill_null(0) >= (100 * ead).round() - 1).alias("paid in full"),
        ((pl.col("status") != "open") & ~unrecorded.fill_null(False)).alias("is closed"),
        ltv=pl.when(cover > 0).then(ead / cover).otherwise("ltv"),
        age_months=pl.col("age_months") + pl.col("default_month") - MONTH,
    )
    closed = rows["is closed"].to_numpy()
    weight, delay = resolutions(rows["months"].to_numpy(), closed, settings.workout_months)
    if settings.unresolved == "exclude":
        weight, delay = closed * 1.0, 0 * delay
    start, known = numbers(rows, "default_month"), sorted(prices)
    index = [last_month(quarter) for quarter in known] or [0], [prices[q] for q in known] or [1]

    def indexed(months: Floats | int) -> pl.Expr:
        change = np.interp(start + months, *index) / np.interp(start, *index)
        return cover.fill_null(pl.col("collateral_value")) * pl.Series(change)

    return rows.with_columns(
        indexed(CURE_MONTHS).alias("value at cure"),
        pl.Series("weight", weight),
        pl.Series("months later", delay),
        pl.col("market_value")
        .fill_null(indexed(numbers(rows, "sale month")))
        .alias("value at sale"),
    )
