"""Pluto and Tasche's (2005) most prudent estimates: each grade is pooled with all worse ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, betaln, log_ndtr, ndtr

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.low_default.cycle_grid import FactorGrid, require_correlation
from creditcycle.models.transitions.obligors_and_defaults import checked_counts, require_fraction

_MOST_DEFAULTS = 500
_WIDEST_PROBIT = 12.0


def pluto_tasche(
    obligors: ArrayLike, defaults: ArrayLike, confidence: float, rho: float = 0.0
) -> Floats:
    """PD by grade, best first: the one at which so few defaults, in that grade and all worse ones,
    have probability 1 − confidence. With ``rho``, all obligors share one year of the cycle.

    The bound is 1 where nobody survived, or nobody held, the grade or a worse one.
    """
    held, lost = checked_counts(obligors, defaults, "grade")
    require_fraction("confidence", confidence)
    require_correlation("rho", rho)

    def bound(n: float, k: float) -> float:
        if k >= n:
            return 1.0
        if rho == 0:
            return float(betaincinv(k + 1, n - k, confidence))
        grid = FactorGrid.resolving(np.array([n]), np.array([k]), rho, 0)
        weights = np.exp(grid.log_start())
        return _solved(
            lambda x: weights @ betainc(n - k, k + 1, ndtr(-grid.conditional_probit(x))), confidence
        )

    return np.array(list(map(bound, _with_worse(held), _with_worse(lost))))


def pluto_tasche_multi_year(
    obligors: ArrayLike, defaults: ArrayLike, confidence: float, rho: float, theta: float
) -> Floats:
    """One-year PD by grade from counts ``[year, grade]`` for consecutive years, whose cycle is
    AR(1) with correlation θ. The test is on the defaults of all years together."""
    held, lost = checked_counts(obligors, defaults, "year", "grade")
    require_fraction("confidence", confidence)
    require_correlation("rho", rho)
    require_correlation("theta", theta)
    if lost.sum() > _MOST_DEFAULTS:
        raise ModelError(
            f"{lost.sum():,.0f} defaults are no low-default portfolio: the multi-year bound takes "
            f"at most {_MOST_DEFAULTS}. Choose the sparse grades"
        )

    def bound(n: Floats, k: Floats) -> float:
        if k.sum() >= n.sum():
            return 1.0
        grid = FactorGrid.resolving(n, np.minimum(n / 2, k.sum()), rho, theta)
        steps = np.exp(grid.log_steps())
        return _solved(lambda x: _at_most(k.sum(), np.round(n), grid, steps, x), confidence)

    return np.array(list(map(bound, _with_worse(held).T, _with_worse(lost).T)))


def _with_worse(counts: Floats) -> Floats:
    return np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]


def _solved(chance_of_so_few: Callable[[float], float], confidence: float) -> float:
    from scipy.optimize import brentq

    def excess(probit: float) -> float:
        return chance_of_so_few(probit) - (1 - confidence)

    if excess(_WIDEST_PROBIT) >= 0:
        return 1.0
    if excess(-_WIDEST_PROBIT) <= 0:
        return 0.0
    return float(ndtr(brentq(excess, -_WIDEST_PROBIT, _WIDEST_PROBIT, xtol=1e-10)))


def _at_most(
    defaults: float, obligors: Floats, grid: FactorGrid, steps: Floats, probit: float
) -> float:
    """P(at most so many defaults in all years), by a recursion over Z and the defaults so far.
    Between whole numbers of defaults it is linear."""
    counts = np.arange(np.ceil(defaults) + 1)
    probits, size = grid.conditional_probit(probit)[:, None], 2 * len(counts)
    log_default, log_survive = log_ndtr(probits), log_ndtr(-probits)
    so_far = np.exp(grid.log_start())[:, None] * (counts == 0)
    for n in obligors:
        k = counts[counts <= n]
        ways = -np.log(n + 1) - betaln(k + 1, n - k + 1)
        this_year = np.exp(ways + k * log_default + (n - k) * log_survive)
        added = np.fft.irfft(np.fft.rfft(so_far, size) * np.fft.rfft(this_year, size), size)
        so_far = steps @ added[:, : len(counts)]
    return float(np.interp(defaults, counts, np.cumsum(so_far.sum(axis=0))))
