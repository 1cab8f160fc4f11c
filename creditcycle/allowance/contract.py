"""What follows from a loan's contract, as expressions over the tape."""

import polars as pl

from creditcycle.periods import Quarter

PERIOD_RATE = pl.col("interest_rate") * pl.col("payment_months") / 12
COMPOUNDED_RATE = (1 + PERIOD_RATE).clip(lower_bound=0.01) ** (12 / pl.col("payment_months")) - 1
EIR = pl.col("eir").fill_null(COMPOUNDED_RATE)
AT_FVTPL = pl.col("measurement").eq_missing("fvtpl")
ACCRUED, FEES = (pl.col(name).fill_null(0) for name in ("accrued_interest", "unamortised_fees"))


def _in_scope(amount: pl.Expr) -> pl.Expr:
    return pl.when(~AT_FVTPL).then(amount).otherwise(0.0)


GROSS = _in_scope((pl.col("balance") + ACCRUED + FEES).clip(lower_bound=0))
"""What is owed and can be lost today, before a POCI loan's ``initial_ecl``."""
DRAWDOWN = _in_scope(pl.col("ccf").fill_null(0) * pl.col("undrawn"))
CECL_DRAWDOWN = pl.when("cancellable").then(0.0).otherwise(DRAWDOWN)
INITIAL_ECL = _in_scope(pl.col("initial_ecl").fill_null(0))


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
