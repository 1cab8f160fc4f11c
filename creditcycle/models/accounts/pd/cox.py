"""Cox's proportional hazards, with covariates that vary over time."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.design import Scaling, combined
from creditcycle.models.accounts.learning.economy_link import fit_economy
from creditcycle.models.accounts.learning.linear import require_overlap
from creditcycle.models.accounts.learning.model import Model, Options, Sample, numbers
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes
from creditcycle.models.accounts.pd.lifetime import last_year, year_index
from creditcycle.models.accounts.pd.panel import PanelTerms, with_cycle_term
from creditcycle.models.accounts.pd.survival import Spells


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
