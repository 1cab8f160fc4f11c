"""A loan tape as the arrays that the loss kernels read."""

from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.pd.curves import SurvivalCurves
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO


class Book(NamedTuple):
    curve: Integers
    """The loan's survival curve; ignored where it is impaired."""
    impaired: Flags
    term_months: Integers
    payment_months: Integers
    amortises: Flags
    period_rate: Floats
    """Interest per payment that shapes an annuity; 0 for linear repayment."""
    balance: Floats
    drawdown: Floats
    """ccf × undrawn."""
    cecl_drawdown: Floats
    lgd: Floats
    collateral: Floats
    """After its haircut."""
    prepayment_rate: Floats
    eir: Floats


class Outlook(NamedTuple):
    """Monthly arrays by scenario. Survival starts at month 0, everything else at month 1."""

    ifrs9_survival: Floats
    """``[scenario, curve, month]``"""
    cecl_survival: Floats
    collateral_index: Floats
    """``[scenario, month − 1]``"""
    lgd_floor: float = 0.0
    discount_cecl: bool = False


class Losses(NamedTuple):
    """Each is ``[loan, scenario]``."""

    twelve_month: Floats
    lifetime: Floats
    cecl: Floats


def months_from(quarter: Quarter, date: pl.Expr) -> pl.Expr:
    """Calendar months from the reporting month to the month of a date."""
    years = date.dt.year().cast(pl.Int64) - quarter.year
    return years * 12 + date.dt.month() - quarter.last_day.month


def term_months(quarter: Quarter) -> pl.Expr:
    return months_from(quarter, pl.col("maturity_date")).clip(lower_bound=1)


def curve_numbers(loans: pl.DataFrame, curves: SurvivalCurves, rating: str) -> pl.Series:
    """Each loan's curve: its segment's if there is one, else the portfolio's; or null."""
    keys = pl.DataFrame(curves.keys, schema=["segment", rating], orient="row").with_row_index("own")
    shared = keys.filter(segment=PORTFOLIO).select(rating, shared="own")
    return (
        loans.select("segment", rating)
        .join(keys, on=["segment", rating], how="left", maintain_order="left")
        .join(shared, on=rating, how="left", maintain_order="left")
        .select(pl.coalesce("own", "shared").cast(pl.Int64))
        .to_series()
    )


def make_book(loans: pl.DataFrame, quarter: Quarter, curve: pl.Series, impaired: Flags) -> Book:
    period_rate = pl.col("interest_rate") * pl.col("payment_months") / 12
    drawdown = pl.col("ccf").fill_null(0) * pl.col("undrawn")
    columns = loans.select(
        "payment_months",
        "balance",
        "lgd",
        "prepayment_rate",
        curve=curve.fill_null(0),
        impaired=pl.Series(impaired),
        term_months=term_months(quarter),
        amortises=pl.col("repayment").is_in(["annuity", "linear"]),
        period_rate=pl.when(repayment="annuity").then(period_rate).otherwise(0.0),
        drawdown=drawdown,
        cecl_drawdown=pl.when("cancellable").then(0.0).otherwise(drawdown),
        collateral=pl.col("collateral_value") * (1 - pl.col("haircut")),
        eir=pl.col("eir").fill_null((1 + period_rate) ** (12 / pl.col("payment_months")) - 1),
    )
    # Numba compiles once for each mix of read-only and writable arrays, so make them alike.
    return Book(*(columns[name].to_numpy(writable=True) for name in Book._fields))


def monthly_collateral_index(year_ends: tuple[float, ...], months: int) -> Floats:
    levels = (1.0, *year_ends)
    return np.asarray(np.interp(np.arange(1, months + 1), 12 * np.arange(len(levels)), levels))
