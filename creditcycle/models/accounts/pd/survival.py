"""Survival analysis: Kaplan-Meier, Cox with time-varying covariates, accelerated failure time."""

import warnings
from dataclasses import replace
from typing import Literal, NamedTuple, Self

import numpy as np
import polars as pl
from scipy.special import expit, log_ndtr

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.design import Design, Scaling, combined
from creditcycle.models.accounts.learning.economy_link import fit_economy
from creditcycle.models.accounts.learning.linear import Score, maximise, require_overlap
from creditcycle.models.accounts.learning.model import Model, Options, Sample, numbers
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes
from creditcycle.models.accounts.learning.tobit import log_density
from creditcycle.models.accounts.pd.lifetime import (
    YEAR,
    PanelTerms,
    ages,
    cumulative_pd,
    last_year,
    with_cycle_term,
    year_index,
)

Distribution = Literal["weibull", "log_logistic", "log_normal"]
_LEAST_TAIL_DEFAULTS = 10
_LEAST_AT_RISK = 30


class Spells(NamedTuple):
    """Each is at risk after ``start``, up to and at ``stop``."""

    start: Floats
    stop: Floats
    defaulted: Flags

    @classmethod
    def of(cls, sample: Sample, start: Floats) -> Self:
        return cls(start, start + numbers(sample.rows, "months"), sample.target > 0)

    def at_risk(self, times: Floats, weight: Floats) -> Floats:
        entered, left = (
            np.bincount(np.searchsorted(times, ends, "right"), weight, len(times) + 1).cumsum()
            for ends in (self.start, self.stop)
        )
        return np.asarray((entered - left)[:-1])


def kaplan_meier(spells: Spells) -> tuple[Floats, Floats]:
    """The times of defaults, and survival just after each: Π (1 − defaults / at risk)."""
    times, defaults = np.unique(spells.stop[spells.defaulted], return_counts=True)
    hazard = defaults / spells.at_risk(times, np.ones(len(spells.stop)))
    return times, 1 - cumulative_pd(hazard)


class KaplanMeier(Model):
    """One curve by the account's age, which needs no other feature."""

    survival: tuple[float, ...]
    """By month of age, from 0."""
    tail_hazard: float
    """A month, after that."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        first = sample.where(YEAR == 1)
        first.require_events(max(options.min_events, _LEAST_TAIL_DEFAULTS))
        spells = Spells.of(first, ages(first.rows))
        # The oldest ages are too thin to read one by one, so they share one hazard.
        defaults = np.sort(spells.stop[spells.defaulted])
        end = defaults[-max(_LEAST_TAIL_DEFAULTS, len(defaults) // 5)] - 1
        exposure = np.maximum(spells.stop - np.maximum(spells.start, end), 0).sum()
        months = np.arange(1, end + 1)
        # Ages that few accounts were seen at would seem safe, so they take the mean hazard.
        thin = spells.at_risk(months, np.ones(len(spells.stop))) < _LEAST_AT_RISK
        mean_hazard = len(defaults) / (spells.stop - spells.start).sum()
        counted = spells.defaulted & ~np.isin(spells.stop, months[thin])
        times, survival = kaplan_meier(spells._replace(defaulted=counted))
        by_month = np.r_[1, survival][np.searchsorted(times, np.r_[0, months], "right")]
        by_month[1:] *= np.exp(-mean_hazard * thin.cumsum())
        if not by_month[-1]:
            raise ModelError("too few accounts at some ages: all of those at risk defaulted")
        hazard = (spells.defaulted & (spells.stop > end)).sum() / exposure
        return cls(survival=tuple(by_month), tail_hazard=hazard)

    def _log_survival(self, age: Floats) -> Floats:
        end = len(self.survival) - 1
        within = np.log(self.survival)[np.minimum(age, end).astype(np.int64)]
        return np.asarray(within - self.tail_hazard * np.maximum(age - end, 0))

    def predict(self, rows: pl.DataFrame) -> Floats:
        age = ages(rows)
        return np.asarray(-np.expm1(self._log_survival(age + 12) - self._log_survival(age)))

    def parameters(self) -> dict[str, float]:
        yearly = {f"survival.age_{n}": value for n, value in enumerate(self.survival[::12]) if n}
        return yearly | {"tail_hazard": self.tail_hazard}


class CoxFit(NamedTuple):
    coefficients: Floats
    centre: float
    """The score at which the baseline holds."""
    times: Floats
    baseline: Floats
    """The hazard at each of the times."""


def fit_cox(spells: Spells, matrix: Floats) -> CoxFit:
    """With Efron's rule for ties. An account whose covariates change has several spells."""
    from scipy.optimize import minimize
    from statsmodels.duration.hazard_regression import PHReg

    scaling, fitted = Scaling(matrix), np.empty(0)
    if matrix.shape[1]:
        # statsmodels counts a spell as at risk at its very start.
        entry = np.nextafter(spells.start, np.inf)
        model = PHReg(spells.stop, scaling.columns, spells.defaulted, entry, ties="efron")
        with warnings.catch_warnings(action="ignore"):
            # Its own Newton steps are undamped, and overshoot on skewed features such as arrears.
            found = minimize(
                lambda point: -model.loglike(point),
                np.zeros(matrix.shape[1]),
                jac=lambda point: -model.score(point),
                hess=lambda point: -model.hessian(point),
                method="trust-exact",
            )
        if not np.abs(found.jac).max() < 1e-6 * spells.defaulted.sum() + 1e-4:
            raise ModelError("the Cox regression does not converge")
        fitted = found.x
    risk = np.exp(scaling.columns @ fitted)
    times, at, counts = np.unique(
        spells.stop[spells.defaulted], return_inverse=True, return_counts=True
    )
    tied = np.bincount(at, risk[spells.defaulted])
    baseline = [
        (1 / (whole - part * np.arange(count) / count)).sum()
        for whole, part, count in zip(spells.at_risk(times, risk), tied, counts, strict=True)
    ]
    restored = scaling.restored(np.r_[0, fitted])
    return CoxFit(restored[1:], -restored[0], times, np.array(baseline))


class Cox(Model):
    """Time runs from the starting date. Age and the cycle vary along it."""

    terms: PanelTerms
    coefficients: tuple[float, ...]
    centre: float
    baseline: tuple[float, ...]
    """The cumulative hazard within each year ahead; the last holds for good."""

    def predict(self, rows: pl.DataFrame) -> Floats:
        risk = np.exp(combined(self.terms.matrix(rows), -self.centre, self.coefficients))
        baseline = np.array(self.baseline)[year_index(rows, len(self.baseline))]
        return np.asarray(-np.expm1(-baseline * risk))

    def parameters(self) -> dict[str, float]:
        slopes = zip(self.terms.names, self.coefficients, strict=True)
        found = {f"baseline.year_{n}": value for n, value in enumerate(self.baseline, start=1)}
        return found | {"centre": self.centre} | {f"coefficient.{n}": value for n, value in slopes}


def fit_landmark_cox(sample: Sample, options: Options) -> Linked:
    sample, terms, matrix = with_cycle_term(sample, options)
    require_overlap(matrix[:, : len(terms.kept)], terms.names, sample.target)
    fit = fit_cox(Spells.of(sample, 12 * (numbers(sample.rows, "year") - 1)), matrix)
    year = np.ceil(fit.times / 12).astype(np.int64) - 1
    model = Cox(
        terms=terms,
        coefficients=tuple(fit.coefficients[: len(terms.kept)]),
        centre=fit.centre,
        baseline=tuple(np.bincount(year, fit.baseline, last_year(sample))),
    )
    if options.z_slope is None:
        return Linked(accounts=model, shift="hazard", slope=fit.coefficients[-1])
    return Linked(accounts=model, shift="hazard").with_slope(options.z_slope, sample)


def fit_projected_cox(sample: Sample, options: Options) -> Linked:
    """Its drivers, which vary only from year to year, are fitted on what the rest leaves."""
    unlinked = fit_landmark_cox(sample, replace(options, z_slope=0.0)).accounts
    own = np.log(-np.log1p(-unlinked.predict(sample.rows).clip(1e-9, 1 - 1e-9)))
    years = np.where(sample.target > 0, 1, sample.weight)
    outcomes = Outcomes(sample.target, np.ones(len(own)), own + np.log(years), "hazard")
    fit = fit_economy(sample, Columns.none(len(own)), outcomes, options, "pd")
    return fit.around(unlinked, "hazard")


def _cumulative_hazard(gap: Floats, distribution: Distribution) -> tuple[Floats, Floats]:
    """−ln S at (ln t − score) / σ, and its derivative."""
    if distribution == "weibull":
        return np.exp(gap), np.exp(gap)
    if distribution == "log_logistic":
        return np.logaddexp(0, gap), expit(gap)
    return -log_ndtr(-gap), np.exp(log_density(gap) - log_ndtr(-gap))


def _between(
    start: Floats, stop: Floats, score: Floats, sigma: float, distribution: Distribution
) -> Floats:
    """The cumulative hazard from start to stop, and its derivatives by the score and by ln σ."""
    parts = []
    for time in (start, stop):
        gap = (np.log(np.where(time > 0, time, 1)) - score) / sigma
        hazard, slope = _cumulative_hazard(gap, distribution)
        parts.append(np.where(time > 0, [hazard, -slope / sigma, -slope * gap], 0))
    return np.asarray(parts[1] - parts[0])


class Aft(Model):
    """ln(years to default) = score + σ·noise, with the noise that fits best of three."""

    score: Score
    sigma: float
    distribution: Distribution
    years: int
    """Later years have the hazard of this one."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        """A default is known to the year, as in the other lifetime models."""
        design = Design.learn(sample.rows, sample.features)
        matrix, defaulted = design.matrix(sample.rows), sample.target > 0
        require_overlap(matrix, design.names, sample.target)
        scaling, years = Scaling(matrix), last_year(sample)
        x, start = scaling.with_constant, numbers(sample.rows, "year") - 1
        stop = start + np.where(defaulted, 1, numbers(sample.rows, "months") / 12)

        def fitted(distribution: Distribution) -> tuple[float, Self]:
            def likelihood(point: Floats) -> tuple[float, Floats]:
                hazard, by_score, by_sigma = _between(
                    start, stop, x @ point[:-1], np.exp(point[-1]), distribution
                )
                each, slope = -hazard, np.full(len(hazard), -1.0)
                each[defaulted] = np.log(-np.expm1(-hazard[defaulted]))
                slope[defaulted] = 1 / np.expm1(hazard[defaulted])
                # One year's outcomes say nothing about the shape, so σ then stays 1.
                gradient = np.r_[(slope * by_score) @ x, slope @ by_sigma * (years > 1)]
                return float(each.mean()), gradient / len(each)

            first = np.r_[-np.log(sample.mean), np.zeros(len(design.terms) + 1)]
            found = maximise(likelihood, first, f"{distribution} failure time model")
            score = Score.of(design, scaling.restored(found[:-1]))
            model = cls(
                score=score, sigma=np.exp(found[-1]), distribution=distribution, years=years
            )
            return likelihood(found)[0], model

        choices: tuple[Distribution, ...] = ("weibull", "log_logistic", "log_normal")
        return max(map(fitted, choices), key=lambda pair: pair[0])[1]

    def predict(self, rows: pl.DataFrame) -> Floats:
        start, score = year_index(rows, self.years).astype(float), self.score.values(rows)
        hazard = _between(start, start + 1, score, self.sigma, self.distribution)[0]
        return np.asarray(-np.expm1(-hazard))

    def parameters(self) -> dict[str, float]:
        return self.score.parameters() | {f"sigma.{self.distribution}": self.sigma}
