"""What follows from a loan's contract, as expressions over the tape."""

import polars as pl

from creditcycle.periods import Quarter

PERIOD_RATE = pl.col("interest_rate") * pl.col("payment_months") / 12
EIR = pl.col("eir").fill_null((1 + PERIOD_RATE) ** (12 / pl.col("payment_months")) - 1)
DRAWDOWN = pl.col("ccf").fill_null(0) * pl.col("undrawn")
CECL_DRAWDOWN = pl.when("cancellable").then(0.0).otherwise(DRAWDOWN)
INITIAL_ECL = pl.col("initial_ecl").fill_null(0)


def months_from(quarter: Quarter, date: pl.Expr) -> pl.Expr:
    """Calendar months from the reporting month to the month of a date."""
    years = date.dt.year().cast(pl.Int64) - quarter.year
    return years * 12 + date.dt.month() - quarter.last_day.month


def age_months(quarter: Quarter) -> pl.Expr:
    return -months_from(quarter, pl.col("origination_date"))


def term_months(quarter: Quarter) -> pl.Expr:
    return months_from(quarter, pl.col("maturity_date")).clip(lower_bound=1)


def life_months(quarter: Quarter) -> pl.Expr:
    """The term, or a revolving line's behavioural life."""
    behavioural = pl.when(repayment="revolving").then("behavioural_life_months")
    return behavioural.fill_null(term_months(quarter))
