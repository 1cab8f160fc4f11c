"""The cases that LGD is fitted and validated on: those whose outcome is known."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.accounts.history import MONTH, last_month, listed_segment
from creditcycle.models.accounts.learning.model import numbers
from creditcycle.models.accounts.lgd.resolution import resolutions
from creditcycle.periods import Quarter
from creditcycle.settings.accounts import AccountSettings

CURE_MONTHS = 6
"""A cure is decided by the collateral's value about this long after the default."""
AT_SALE = "at sale "
"""In the name of a driver's column."""
_LEAST_SETTLED_AT_ONCE, _LEAST_SHARE_SETTLED_AT_ONCE = 5, 0.9
_IS_SALE, _IS_CASH = pl.col("type") == "sale", pl.col("type").is_in(["sale", "recovery"])


def with_sales_closed(flows: pl.DataFrame, gone: pl.Series) -> pl.DataFrame:
    """A case is over once its collateral is sold and its account has left the books."""
    last = flows.filter(
        pl.col("loan_id").is_in(gone.implode()),
        _IS_SALE.any().over("case"),
        MONTH.eq(MONTH.max().over("case")),
    )
    return pl.concat([flows, last.with_columns(type=pl.lit("write_off"))])


def settled_at_once(flows: pl.DataFrame, left: pl.DataFrame) -> pl.DataFrame:
    """The write-offs that a file of one net amount a case leaves unsaid.

    Where nearly every case has all of its cash on one day, and no row to end it, nothing is to
    follow a case's cash. So that ends it, if it falls short and is among those that ``left`` the
    books in default. A sender who marks the ends of cases has left the others open on purpose.
    """
    cash = flows.filter(pl.col("type") != "write_off")
    ended = flows.filter(pl.col("type").is_in(["sale", "write_off"]))
    days = cash.group_by("case").agg(pl.col("date").n_unique())
    net = days.filter(date=1).join(ended, on="case", how="anti").height
    if net < max(_LEAST_SETTLED_AT_ONCE, _LEAST_SHARE_SETTLED_AT_ONCE * days.height):
        return flows.clear()
    owed = pl.col("case").replace_strict(
        left["case"], left["ead"], default=None, return_dtype=pl.Float64
    )
    cash = cash.filter((pl.col("amount") * _IS_CASH).sum().over("case") < owed)
    last = cash.join(ended, on="case", how="anti", maintain_order="left")
    return last.filter(pl.col("case").is_last_distinct()).with_columns(type=pl.lit("write_off"))


def with_outcomes(
    cases: pl.DataFrame,
    flows: pl.DataFrame,
    prices: Mapping[str, Mapping[Quarter, float]],
    settings: AccountSettings,
) -> pl.DataFrame:
    """Every case, with whether it ``is closed``, its ``weight``, and its sale.

    ``ltv`` and ``age_months`` become those at default, which is when a projection needs them.
    ``prices`` are the collateral's by segment; `all` stands for those not listed.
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
    start = numbers(rows, "default_month")
    segment = rows.select(listed_segment(prices)).to_series()

    def indexed(months: Floats | int) -> pl.Expr:
        change = np.ones(rows.height)
        for name, levels in prices.items():
            if known := sorted(levels):
                index = [last_month(quarter) for quarter in known], [levels[q] for q in known]
                own = np.interp(start + months, *index) / np.interp(start, *index)
                change = np.where(segment.eq(name).to_numpy(), own, change)
        return cover.fill_null(pl.col("collateral_value")) * pl.Series(change)

    return rows.with_columns(
        indexed(CURE_MONTHS).alias("value at cure"),
        pl.Series("weight", weight),
        pl.Series("months later", delay),
        pl.col("market_value")
        .fill_null(indexed(numbers(rows, "sale month")))
        .alias("value at sale"),
    )
