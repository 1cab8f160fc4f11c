"""Annualised lifetime PD now, and as it was expected at origination for the same months."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.ecl.book import curve_numbers, months_from, term_months
from creditcycle.pd.curves import SurvivalCurves
from creditcycle.pd.projection import Projection
from creditcycle.periods import Quarter

LONG_RUN_CURVE = "long_run"


def origination_quarters(loans: pl.DataFrame) -> list[Quarter]:
    starts = loans["origination_date"].drop_nulls().unique().dt.truncate("1q").unique().sort()
    return [Quarter.containing(day) for day in starts]


def annualised_pd(survival: Floats, curve: Integers, start: Integers, months: Integers) -> Floats:
    """1 − (S(start + months) / S(start))^(12 / months)."""
    before, after = survival[curve, start], survival[curve, start + months]
    ratio = np.divide(after, before, out=np.zeros(len(curve)), where=before > 0)
    return np.asarray(1 - ratio ** (12 / months))


def compare_with_origination(
    loans: pl.DataFrame,
    quarter: Quarter,
    projection: Projection,
    published: Mapping[Quarter, SurvivalCurves],
) -> pl.DataFrame:
    """``annual_pd``, ``origination_annual_pd`` and ``origination_curve`` for each loan.

    The last two are null for a loan that skips the test: one made in the reporting quarter, or
    without an origination date and a performing origination rating.
    """
    term = loans.select(term_months(quarter)).to_series().to_numpy()
    ages = loans.select(-months_from(quarter, pl.col("origination_date"))).to_series()
    age = ages.fill_null(0).to_numpy()

    def pd_on(curves: SurvivalCurves, rating: str, rows: Integers, start: Integers) -> Floats:
        curve = curve_numbers(loans.select("segment", rating)[rows], curves, rating)
        known = curve.fill_null(0).to_numpy()
        values = annualised_pd(curves.weighted_monthly, known, start[rows], term[rows])
        return np.where(curve.is_null().to_numpy(), np.nan, values)

    now = pd_on(projection.ifrs9, "rating", np.arange(len(age)), np.zeros_like(age))
    then = np.full(len(age), np.nan)
    seasoned = np.flatnonzero(age >= 3)
    then[seasoned] = pd_on(projection.long_run, "origination_rating", seasoned, age)
    labels = [LONG_RUN_CURVE, *map(str, published)]
    label = np.zeros(len(age), dtype=np.int64)
    for number, (origin, curves) in enumerate(published.items(), start=1):
        rows = seasoned[age[seasoned] // 3 == quarter.index - origin.index]
        values = pd_on(curves, "origination_rating", rows, age)
        # A grade that the earlier quarter's scale lacked keeps the long-run curve.
        found = np.isfinite(values)
        then[rows[found]], label[rows[found]] = values[found], number

    compared = pl.DataFrame({"annual_pd": now, "origination_annual_pd": then}).fill_nan(None)
    tested = pl.col("origination_annual_pd").is_not_null()
    return compared.with_columns(origination_curve=pl.when(tested).then(pl.Series(labels)[label]))
