"""Fitting how the economy moves a model: by its drivers, and by Z for a scenario without them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.cycle_link import (
    LEAST_YEARS,
    Linked,
    Shift,
    log_odds,
    mean_of_its_year,
    reference_rate,
    with_cycle,
    years_with_cycle,
)
from creditcycle.models.accounts.learning.driver_effect import (
    DriverEffect,
    DriverShift,
    DriverTerm,
    driver_column,
)
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    numbers,
    numbers_or_nan,
)
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes, fit_penalised

Subject = Literal["pd", "arrears", "lgd", "prepayment", "cure", "sale"]

# In deviations of a driver: nearly a straight line, but one that a pandemic cannot run away with.
_WIDTH = 4.0
# Beforehand, a deviation of a driver moves the log odds by about this, and one of Z by this.
_DRIVER_DOUBT, _Z_DOUBT = 0.5, 2.0
# Prices reach cures and sales through the collateral's value, which leaves a driver little to add.
_WORKOUT_DOUBT = 0.1


@dataclass(frozen=True)
class EconomyFit:
    coefficients: Floats
    """Of the model's own columns."""
    level: float
    slope: float
    drivers: DriverEffect | None = None
    held: tuple[str, ...] = ()

    def around(self, accounts: Model, shift: Shift = "logit", reference: float = 0.5) -> Linked:
        return Linked(
            accounts=accounts,
            shift=shift,
            reference=reference,
            level=self.level,
            slope=self.slope,
            drivers=self.drivers,
            held=self.held,
        )


def fit_economy(
    sample: Sample, own: Columns, outcomes: Outcomes, options: Options, subject: Subject
) -> EconomyFit:
    """With the model's own columns, so that an LTV that follows prices is not counted twice.

    A better economy may only lower a loss, or raise prepayment and cures.
    """
    better = 1 if subject in ("prepayment", "cure") else -1
    doubt = _WORKOUT_DOUBT if subject in ("cure", "sale") else _DRIVER_DOUBT
    terms = [term for name in sample.drivers if (term := _unfitted_term(sample, name))]
    if terms:
        values = [term.values(numbers(sample.rows, driver_column(term.name))) for term in terms]
        signs = np.array([better * sample.drivers[term.name] for term in terms])
        columns = Columns.of(np.array(values).T, _WIDTH * doubt, signs)
        level, fitted = fit_penalised(own.beside(columns), outcomes)
        coefficients, slopes = np.split(fitted, [len(own.signs)])
        terms = [
            t.model_copy(update={"slope": float(s)}) for t, s in zip(terms, slopes, strict=True)
        ]
        terms = [term for term in terms if term.slope]
    held = tuple(name for name in sample.drivers if name not in [term.name for term in terms])
    given = options.z_slope if subject in ("pd", "arrears") else None
    if not terms:
        if subject == "pd" and given is None:
            with_cycle(sample)
        # A PD that contradicts the portfolio's Z is left to be refused.
        sign = 0 if subject == "pd" and not options.own_cycle else better
        return EconomyFit(*_on_z(sample, own, outcomes, given, sign), held=held)

    if given is None and years_with_cycle(sample) < LEAST_YEARS:
        # Without a history of Z, a unit of it is a deviation of what the drivers do.
        given = better * float((columns.matrix @ slopes).std())
    rest = outcomes.moved(own.matrix @ coefficients)
    _, z_level, slope = _on_z(sample, Columns.none(sample.rows.height), rest, given, better)
    effect = DriverEffect(level=level, terms=tuple(terms))
    return EconomyFit(coefficients, z_level, slope, effect, held)


def fit_shift(
    sample: Sample, own: Columns, outcomes: Outcomes, options: Options, subject: Subject
) -> tuple[float, Floats, DriverShift | None]:
    """For a part of a model: its level in the usual year, its coefficients, and what the drivers
    add to it, if anything."""
    sample = replace(sample, rows=sample.rows.drop("z", strict=False))
    fit = fit_economy(sample, own, outcomes, options, subject)
    if fit.drivers is None:
        return fit.level, fit.coefficients, None
    around = fit.drivers.model_copy(update={"level": fit.drivers.level - fit.level})
    return fit.level, fit.coefficients, DriverShift(drivers=around, slope=fit.slope)


def _on_z(
    sample: Sample, own: Columns, outcomes: Outcomes, slope: float | None, sign: int
) -> tuple[Floats, float, float]:
    """The coefficients, the level and the slope. A year without a Z counts as 0."""
    z = np.nan_to_num(numbers_or_nan(sample.rows, "z"))
    if slope is None and years_with_cycle(sample) >= LEAST_YEARS:
        level, fitted = fit_penalised(own.beside(Columns.single(z, _Z_DOUBT, sign)), outcomes)
        return fitted[:-1], level, float(fitted[-1])
    level, fitted = fit_penalised(own, outcomes.moved((slope or 0) * z))
    return fitted, level, slope or 0.0


def _unfitted_term(sample: Sample, name: str) -> DriverTerm | None:
    """None if the history has too little of the driver. Each period counts once in its scale."""
    column = driver_column(name)
    known = sample.rows.select(column, year=pl.col("outcome_month") // 12).drop_nulls().unique()
    values = np.sort(numbers(known, column))
    if min(known["year"].n_unique(), len(np.unique(values))) < LEAST_YEARS:
        return None
    return DriverTerm(name=name, centre=values.mean(), scale=_WIDTH * values.std(ddof=1))


def link_to_economy(accounts: Model, sample: Sample, options: Options, subject: Subject) -> Linked:
    """For a model that was fitted without the economy: on what it leaves unexplained."""
    own, weight = accounts.predict(sample.rows), sample.weight
    reference = reference_rate(own, weight)
    is_proportional = subject == "pd" and options.shift == "proportional"
    if is_proportional:
        own = mean_of_its_year(own, weight, np.nan_to_num(numbers_or_nan(sample.rows, "z")))
    outcomes = Outcomes(sample.target, weight, log_odds(own))
    fit = fit_economy(sample, Columns.none(len(own)), outcomes, options, subject)
    return fit.around(accounts, "proportional" if is_proportional else "logit", reference)
