"""The default satellite: a shrunk, sign-constrained regression that remembers last year."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.scenarios.sample import Sample

# The share of the variance that the terms are expected to explain, in equal parts.
EXPLAINED_BEFOREHAND = 0.5
# A slope of known sign has a half-normal prior, of which these are the mean and the deviation.
_HALF_MEAN, _HALF_DEVIATION = np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)
_MOST_PERSISTENCE = 0.9
_ROUNDS = 5
# In deviations of a driver. The wider one must cut the noise by a quarter.
_WIDTHS, _CLEARLY = (1.0, 4.0), 0.75
# No history takes a slope below this share of its prior mean, so a worse economy is always worse.
_LEAST = 0.02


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
    """asinh bends at one deviation, unless the history clearly follows a straighter line."""
    (bent, bent_noise), (straight, noise) = (_fit(sample, width) for width in _WIDTHS)
    return straight if noise < _CLEARLY * bent_noise else bent


def _fit(sample: Sample, width: float) -> tuple[Ridge, float]:
    """The posterior mode, and the variance of its errors for each degree of freedom. That noise
    sets the weight of the prior: a history that tells little is shrunk more."""
    from scipy.optimize import lsq_linear

    values, target = sample.values, sample.target
    centre, usual = values.mean(axis=0), float(target.mean())
    scale = width * np.where(np.ptp(values, axis=0) > 0, values.std(axis=0, ddof=1), 1.0)
    deviation = float(target.std(ddof=1)) or 1.0
    last_year = np.nan_to_num(sample.year_before - usual) / deviation
    terms = np.column_stack([width * np.arcsinh((values - centre) / scale), last_year])
    means = terms.mean(axis=0)

    # Overlapping cohorts share a year's weight.
    weight = sample.years / len(np.unique(sample.ends))
    design, outcome = terms - means, (target - usual) / deviation
    signs = np.r_[sample.signs, 1]
    size = np.sqrt(EXPLAINED_BEFOREHAND / len(signs))
    expected, doubt = signs * _HALF_MEAN * size, np.where(signs, _HALF_DEVIATION, 1.0) * size
    least = _LEAST * expected[:-1]
    lowest = np.r_[np.where(least > 0, least, -np.inf), 0]
    highest = np.r_[np.where(least < 0, least, np.inf), _MOST_PERSISTENCE]

    noise = 1 - EXPLAINED_BEFOREHAND
    for _ in range(_ROUNDS):
        pull = np.sqrt(noise / weight) / doubt
        stacked = np.vstack([design, np.diag(pull)])
        slopes = lsq_linear(
            stacked, np.r_[outcome, pull * expected], (lowest, highest), method="bvls"
        ).x
        leverage = (design * np.linalg.solve(stacked.T @ stacked, design.T).T).sum(axis=1)
        free = max(1 - (leverage.sum() + 1) / (weight * len(outcome)), 0.05)
        noise = max(float(np.mean((outcome - design @ slopes) ** 2)) / free, 1e-12)
    persistence = float(slopes[-1])
    intercept = usual - deviation * float(means @ slopes) - persistence * usual
    return Ridge(
        intercept, width * deviation * slopes[:-1], centre, scale, persistence, usual
    ), noise


def contradicted(sample: Sample) -> list[str]:
    """The drivers that, each on its own, move Z the wrong way by two standard errors."""
    values, target = (
        sample.values - sample.values.mean(axis=0),
        sample.target - sample.target.mean(),
    )
    spread = np.linalg.norm(values, axis=0) * np.linalg.norm(target)
    correlation = sample.signs * (target @ values) / np.where(spread > 0, spread, np.inf)
    return list(compress(sample.names, correlation < -2 / np.sqrt(sample.years + 2)))
