"""How far a correlation measured over a few cycles may be from the true one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import chdtri

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.periods import Quarter

_MAX_PERSISTENCE = 0.95


@dataclass(frozen=True)
class RhoInterval:
    lower: float
    upper: float
    degrees_of_freedom: float
    """Of Var(Z): one less than the periods if they were independent, and fewer as they are not."""


def rho_interval(
    rho: float, z: ArrayLike, periods: Sequence[Quarter], confidence: float = 0.95
) -> RhoInterval:
    """The interval of a fitted ρ, from the index ``z`` of the years that end at ``periods``.

    ρ/(1 − ρ) is a sample variance, so it is distributed as a scaled χ². Cohorts that overlap share
    quarters, and one year resembles the next, so Z is taken as the sum of four quarterly AR(1)
    shocks. With C its centred correlation matrix, the degrees of freedom are tr(C)² / tr(C²)
    (Satterthwaite), and the sample variance is expected to be tr(C) / (n − 1) of the true one.
    """
    index = np.asarray(z, dtype=np.float64)
    if index.shape != (len(periods),) or len(set(periods)) < len(periods):
        raise ModelError("an interval for rho needs one Z for each period, and no period twice")
    if not (0 < rho < 1 and 0 < confidence < 1):
        raise ModelError(f"rho and confidence lie between 0 and 1, not {rho} and {confidence}")
    known = np.isfinite(index)
    index, quarters = index[known], np.array([period.index for period in periods])[known]
    if len(index) < 3 or not np.ptp(index):
        raise ModelError("an interval for rho needs at least 3 periods that differ")

    lags = np.abs(quarters[:, None] - quarters)
    correlation = _correlation(lags, _persistence(index, lags))
    centred = correlation - correlation.mean(axis=0)
    freedom = float(np.trace(centred) ** 2 / (centred * centred.T).sum())
    odds = rho / (1 - rho) * (len(index) - 1) / np.trace(centred)
    tail = (1 - confidence) / 2
    lower, upper = odds * freedom / chdtri(freedom, [tail, 1 - tail])
    return RhoInterval(float(lower / (1 + lower)), float(upper / (1 + upper)), freedom)


def _correlation(lags: Integers, persistence: float) -> Floats:
    """Between sums of four consecutive AR(1) shocks, ``lags`` quarters apart."""
    offsets = np.arange(-3, 4)
    pairs = 4 - np.abs(offsets)
    covariance = (pairs * persistence ** np.abs(lags[..., None] + offsets)).sum(axis=-1)
    return np.asarray(covariance / (pairs * persistence ** np.abs(offsets)).sum())


def _persistence(index: Floats, lags: Integers) -> float:
    """The quarterly AR(1) coefficient that explains Z's correlation with the year before."""
    if not (lags == 4).any():
        return 0.0
    deviations = index - index.mean()
    yearly = np.outer(deviations, deviations)[lags == 4].mean() / deviations.var()
    # A short series understates its autocorrelation by about (1 + 3r) / years.
    yearly += (1 + 3 * yearly) / (lags.max() / 4 + 1)

    def excess(persistence: float) -> float:
        return float(_correlation(np.array(4), persistence) - yearly)

    if excess(0) >= 0:
        return 0.0
    if excess(_MAX_PERSISTENCE) <= 0:
        return _MAX_PERSISTENCE
    return float(brentq(excess, 0, _MAX_PERSISTENCE))
