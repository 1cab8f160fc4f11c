"""The member of Pearson's family that has four given moments."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammainccinv, gammaincinv, ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

# The general formulas divide by zero on the borders between types.
_BORDER = 1e-6
_GRID_POINTS = 20_001


@dataclass(frozen=True)
class Pearson:
    mean: float
    deviation: float
    skewness: float
    excess_kurtosis: float

    def __post_init__(self) -> None:
        moments = (self.mean, self.deviation, self.skewness, self.excess_kurtosis)
        possible = self.deviation >= 0 and self.excess_kurtosis >= self.skewness**2 - 2 - _BORDER
        if not (np.isfinite(moments).all() and possible):
            raise ModelError(f"no distribution has the moments {moments}")

    @classmethod
    def fit(cls, values: ArrayLike) -> Self:
        """By the sample's moments. Skewness and kurtosis get no small-sample correction, which
        can give a pair that no distribution has."""
        sample = np.asarray(values, dtype=np.float64)
        if sample.ndim != 1 or len(sample) < 2 or not np.isfinite(sample).all():
            raise ModelError("moments need at least 2 values, all finite")
        mean = float(sample.mean())
        if np.ptp(sample) <= 1e-12 * max(abs(mean), 1):
            return cls(mean, 0.0, 0.0, 0.0)
        scores = (sample - mean) / sample.std()
        skewness, kurtosis = float(np.mean(scores**3)), float(np.mean(scores**4))
        return cls(mean, float(sample.std(ddof=1)), skewness, kurtosis - 3)

    @classmethod
    def fit_covering(cls, values: ArrayLike) -> Self:
        """``fit`` for values that cannot be negative, never ruling out one that was seen.

        Four moments of a short sample often give bounds inside its range. The bounds then move
        one average gap beyond it, for a beta distribution with the same mean and deviation.
        """
        fitted, sample = cls.fit(values), np.asarray(values, dtype=np.float64)
        low, high = fitted.quantile([1e-12, 1 - 1e-12])
        if not fitted.deviation or (low <= sample.min() and sample.max() <= high):
            return fitted
        gap = np.ptp(sample) / (len(sample) - 1)
        low, high = max(min(low, sample.min() - gap), 0), max(high, sample.max() + gap)
        size = (fitted.mean - low) * (high - fitted.mean) / fitted.deviation**2 - 1
        share = (fitted.mean - low) / (high - low)
        skewness = 2 * (1 - 2 * share) * np.sqrt((size + 1) / (share * (1 - share))) / (size + 2)
        kurtosis = (1.5 * (size + 2) * skewness**2 - 6) / (size + 3)
        return cls(fitted.mean, fitted.deviation, float(skewness), float(kurtosis))

    @property
    def type(self) -> int:
        """Pearson's number: 0 normal, 1 and 2 beta, 3 gamma, 4, 5 inverse gamma, 6 beta prime,
        7 Student's t."""
        symmetric = abs(self.skewness) < _BORDER
        c0, c1, c2 = self._quadratic()
        if abs(c2) < _BORDER:
            return 0 if abs(self.skewness) < np.sqrt(_BORDER) else 3
        if c2 < 0:
            return 2 if symmetric else 1
        criterion = c1**2 / (4 * c0 * c2)
        if abs(criterion - 1) < _BORDER:
            return 5
        return 6 if criterion > 1 else 7 if symmetric else 4

    def quantile(self, probabilities: ArrayLike) -> Floats:
        levels = np.asarray(probabilities, dtype=np.float64)
        if not self.deviation:
            return np.full(levels.shape, self.mean)
        if self.skewness < 0:
            return self.mean - self.deviation * self._right_skewed(1 - levels)
        return self.mean + self.deviation * self._right_skewed(levels)

    def _quadratic(self) -> tuple[float, float, float]:
        """The denominator of Pearson's equation, c0 + c1·x + c2·x², up to a factor."""
        skew, kurtosis = abs(self.skewness), self.excess_kurtosis + 3
        return 4 * kurtosis - 3 * skew**2, skew * (kurtosis + 3), 2 * kurtosis - 3 * skew**2 - 6

    def _right_skewed(self, levels: Floats) -> Floats:
        """Quantiles at mean 0 and variance 1, with the long tail on the right."""
        kind, skew = self.type, abs(self.skewness)
        if kind == 0:
            return np.asarray(ndtri(levels))
        if kind == 3:
            shape = 4 / skew**2
            return np.asarray((gammaincinv(shape, levels) - shape) / np.sqrt(shape))
        # A sample of only two values lies on the edge of what is possible, where r is 0.
        r = 6 * max(self.excess_kurtosis + 2 - skew**2, 1e-3) / self._quadratic()[2]
        if kind == 5:
            return np.asarray(((r / gammainccinv(r + 1, levels)) - 1) * np.sqrt(r - 1))
        if kind in (4, 7):
            return _type_4(levels, skew, r)
        root = (2 - r) * skew / np.sqrt((2 - r) ** 2 * skew**2 + 16 * (1 - r))
        if kind == 6:
            return _beta_prime(levels, -r / 2 * (1 + root), r + 1)
        a, b = -r / 2 * (1 - root), -r / 2 * (1 + root)
        spread = np.sqrt(a * b / (a + b + 1)) / (a + b)
        return np.asarray((betaincinv(a, b, levels) - a / (a + b)) / spread)


def _beta_prime(levels: Floats, a: float, b: float) -> Floats:
    odds = 1 / betaincinv(b, a, 1 - levels) - 1
    return np.asarray((odds - a / (b - 1)) * (b - 1) / np.sqrt(a * (a + b - 1) / (b - 2)))


def _type_4(levels: Floats, skew: float, r: float) -> Floats:
    """It has no closed form, but as a tangent its angle has the density cos(θ)^r·exp(tilt·θ)."""
    width = np.sqrt(16 * (r - 1) - skew**2 * (r - 2) ** 2)
    tilt = r * (r - 2) * skew / width
    centre, scale = -(r - 2) * skew / 4, width / 4
    # Even steps in asinh(x) resolve both the peak and the far tails.
    x = np.sinh(np.linspace(-9, 9, _GRID_POINTS))
    angle = np.arctan((x - centre) / scale)
    log_density = (r + 2) * np.log(np.cos(angle)) + tilt * angle + np.log(np.hypot(1, x))
    density = np.exp(log_density - log_density.max())
    cumulative = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    return np.asarray(np.interp(levels, cumulative / cumulative[-1], x))
