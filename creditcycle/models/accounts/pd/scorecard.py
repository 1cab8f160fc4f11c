"""A weight-of-evidence scorecard: stepwise logit, points, and grades."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.design import combined, independent_columns
from creditcycle.models.accounts.learning.linear import GlmFit, fit_glm, require_overlap
from creditcycle.models.accounts.learning.model import Model, Options, Sample, numbers
from creditcycle.models.accounts.pd.binning import Binning

_LEAST_INFORMATION = 0.02
# 600 points stand for odds of 50 to 1, and 20 more double them.
_FACTOR = 20 / np.log(2)
_OFFSET = 600 - _FACTOR * np.log(50)


class Scorecard(Model):
    binnings: tuple[Binning, ...]
    intercept: float
    coefficients: tuple[float, ...]
    left_out: dict[str, float]
    """The information value of each feature that was not chosen."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        sample.require_events(options.min_events)
        rows, target, weight = sample.rows, sample.target, sample.weight
        for name in sample.features:
            # Smoothed bins would hide a feature that leaks the outcome.
            if rows[name].dtype.is_numeric() and not rows[name].has_nulls():
                values = numbers(rows, name)
                if not np.isin(values[target > 0], values[target == 0]).any():
                    require_overlap(values[:, None], [name], target)
        binnings = [Binning.fit(rows[name], target, weight) for name in sample.features]
        useful = [b for b in binnings if b.information_value >= _LEAST_INFORMATION]
        chosen, fit = _stepwise([b.values(rows) for b in useful], useful, target, weight)
        if not chosen:
            raise ModelError(
                f"no feature tells defaults apart: tried {', '.join(sample.features) or 'none'}"
            )
        kept = tuple(useful[number] for number in chosen)
        return cls(
            binnings=kept,
            intercept=fit.coefficients[0],
            coefficients=tuple(fit.coefficients[1:]),
            left_out={b.feature: b.information_value for b in binnings if b not in kept},
        )

    def _log_odds(self, rows: pl.DataFrame) -> Floats:
        woe = np.column_stack([binning.values(rows) for binning in self.binnings])
        return combined(woe, self.intercept, self.coefficients)

    def predict(self, rows: pl.DataFrame) -> Floats:
        return np.asarray(expit(self._log_odds(rows)))

    def points(self, rows: pl.DataFrame) -> Floats:
        """The base points plus those of each of the account's bins."""
        return np.asarray(_OFFSET - _FACTOR * self._log_odds(rows))

    def parameters(self) -> dict[str, float]:
        found = {"intercept": self.intercept, "points": _OFFSET - _FACTOR * self.intercept}
        for binning, coefficient in zip(self.binnings, self.coefficients, strict=True):
            name = binning.feature
            found[f"coefficient.{name}"] = coefficient
            found[f"information_value.{name}"] = binning.information_value
            for label, woe in zip(binning.labels, binning.woe, strict=True):
                found[f"woe.{name}{label}"] = woe
                found[f"points.{name}{label}"] = -_FACTOR * coefficient * woe
        return found | {f"information_value.{n}": value for n, value in self.left_out.items()}


def _stepwise(
    columns: Sequence[Floats], binnings: Sequence[Binning], target: Floats, weight: Floats
) -> tuple[tuple[int, ...], GlmFit]:
    """Add or drop one feature at a time while AIC falls. Better evidence must lower the PD."""
    woe = np.array(columns).reshape(len(columns), len(target)).T
    fits: dict[tuple[int, ...], GlmFit] = {}

    def aic(chosen: tuple[int, ...]) -> float:
        matrix = woe[:, list(chosen)]
        if len(independent_columns(matrix)) < len(chosen):
            return np.inf
        if chosen not in fits:
            fits[chosen] = fit_glm(matrix, [binnings[n].feature for n in chosen], target, weight)
        fit = fits[chosen]
        return np.inf if (fit.coefficients[1:] >= 0).any() else fit.deviance + 2 * len(chosen)

    current: tuple[int, ...] = ()
    while True:
        now = aic(current)
        gains = _likely_gains(woe, current, fits[current].coefficients, target, weight)
        promising = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)].tolist()
        steps = (tuple(sorted({*current} ^ {number})) for number in promising)
        better = next((step for step in steps if aic(step) < now), None)
        if better is None:
            return current, fits[current]
        current = better


def _likely_gains(
    woe: Floats, chosen: tuple[int, ...], coefficients: Floats, target: Floats, weight: Floats
) -> Floats:
    """The fall in AIC from adding each feature (by the score test) or dropping it (by Wald's),
    which spares a fit for every candidate."""
    x = np.column_stack([np.ones(len(woe)), woe[:, list(chosen)]])
    chance = expit(x @ coefficients)
    variance = weight * chance * (1 - chance)
    covariance = np.linalg.pinv((x.T * variance) @ x)
    unexplained = woe - x @ covariance @ ((x.T * variance) @ woe)
    score = (weight * (target - chance)) @ woe
    gains = score**2 / np.maximum(variance @ unexplained**2, 1e-9) - 2
    gains[list(chosen)] = 2 - (coefficients**2 / covariance.diagonal())[1:]
    return np.asarray(gains)


def grade_numbers(one_year_pd: Floats, grade_pds: Floats) -> Integers:
    """The grade whose PD is nearest in ratio. Of grades with the same PD, the best."""
    gaps = np.log(np.maximum(one_year_pd, 1e-9))[:, None] - np.log(np.maximum(grade_pds, 1e-9))
    return np.asarray(np.abs(gaps).argmin(axis=1))
