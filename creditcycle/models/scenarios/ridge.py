"""The default satellite: a shrunk, sign-constrained regression that remembers last year."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from creditcycle.arrays import Floats
from creditcycle.models.scenarios.sample import Sample

# Beforehand, the terms are expected to explain half of the variance, in equal parts.
_EXPLAINED = 0.5
# A slope of known sign has a half-normal prior, of which these are the mean and the deviation.
_HALF_MEAN, _HALF_DEVIATION = np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)
_MOST_PERSISTENCE = 0.9
_ROUNDS = 5


@dataclass(frozen=True)
class Ridge:
    """Z = intercept + Σ slope·asinh((driver − centre) / scale) + persistence·last year's Z.

    asinh is linear near the centre and logarithmic far from it, so one pandemic neither sets the
    slopes nor runs away with a forecast, and yet a worse economy always counts as worse.
    """

    intercept: float
    slopes: Floats
    centre: Floats
    scale: Floats
    persistence: float
    usual: float
    """The Z that stands in for a last year that is unknown."""

    def __call__(self, values: Floats) -> Floats:
        """After a usual year."""
        effects = np.arcsinh((values - self.centre) / self.scale) @ self.slopes
        return np.asarray(self.intercept + effects + self.persistence * self.usual)

    def carried(self, last_year: Floats | float) -> Floats:
        return np.asarray(self.persistence * np.nan_to_num(last_year - self.usual))


def fit_ridge(sample: Sample) -> Ridge:
    """The posterior mode. The noise, and so the weight of the prior, is the error that the fit
    makes on a year left out: a history that tells little is shrunk more."""
    values, target = sample.values, sample.target
    centre, usual = values.mean(axis=0), float(target.mean())
    scale = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0, ddof=1), 1.0)
    deviation = float(target.std(ddof=1)) or 1.0
    last_year = np.nan_to_num(sample.year_before - usual) / deviation
    terms = np.column_stack([np.arcsinh((values - centre) / scale), last_year])
    means = terms.mean(axis=0)

    # Overlapping cohorts share a year's weight.
    weight = sample.years / len(np.unique(sample.ends))
    design, outcome = terms - means, (target - usual) / deviation
    signs = np.r_[sample.signs, 1]
    size = np.sqrt(_EXPLAINED / len(signs))
    expected, doubt = signs * _HALF_MEAN * size, np.where(signs, _HALF_DEVIATION, 1.0) * size
    highest = np.r_[np.where(sample.signs < 0, 0, np.inf), _MOST_PERSISTENCE]
    bounds = np.where(signs > 0, 0, -np.inf), highest

    noise = 1 - _EXPLAINED
    for _ in range(_ROUNDS):
        pull = np.sqrt(noise / weight) / doubt
        stacked = np.vstack([design, np.diag(pull)])
        slopes = lsq_linear(stacked, np.r_[outcome, pull * expected], bounds, method="bvls").x
        leverage = (design * np.linalg.solve(stacked.T @ stacked, design.T).T).sum(axis=1)
        left_in = np.maximum(1 - (leverage + 1 / len(outcome)) / weight, 0.05)
        noise = max(float(np.mean(((outcome - design @ slopes) / left_in) ** 2)), 1e-12)
    persistence = float(slopes[-1])
    intercept = usual - deviation * float(means @ slopes) - persistence * usual
    return Ridge(intercept, deviation * slopes[:-1], centre, scale, persistence, usual)
