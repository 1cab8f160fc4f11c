"""Forrest's likelihood bound on a portfolio's PD, over several years as Djurovic extends it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.models.transitions.low_default.cycle_grid import (
    REACH,
    FactorGrid,
    require_correlation,
)
from creditcycle.models.transitions.obligors_and_defaults import checked_counts, require_fraction

_UNDERFLOW = 1e-250
_NEGLIGIBLE_LOG = -20.0


@dataclass(frozen=True)
class ForrestBound:
    mle: float
    """The most likely long-run PD; 0 without defaults."""
    upper: float
    log_likelihood: float
    """At ``mle``, without binomial coefficients."""


def forrest_bound(
    obligors: ArrayLike, defaults: ArrayLike, rho: float, theta: float, confidence: float
) -> ForrestBound:
    """The highest PD that a likelihood-ratio test accepts, from counts for consecutive years.

        L(PD) = E Π_t p_t^d_t·(1 − p_t)^(n_t − d_t),   p_t = Φ((Φ⁻¹(PD) − √ρ·Z_t) / √(1 − ρ))

    Z is AR(1) with correlation θ. The bound is where −2·ln(L / max L) reaches the χ²(1) quantile
    at ``confidence``, or −2·ln(1 − confidence) if there is no default.
    """
    from scipy.optimize import minimize_scalar

    held, lost = checked_counts(obligors, defaults, "year")
    require_correlation("rho", rho)
    require_correlation("theta", theta)
    require_fraction("confidence", confidence)
    if (lost == held).all():
        return ForrestBound(1.0, 1.0, 0.0)
    reach = REACH
    while True:
        likelihood = _Likelihood(held, lost, FactorGrid.resolving(held, lost, rho, theta, reach))
        if lost.any():
            guess = ndtri(lost.sum() / held.sum())
            best = minimize_scalar(lambda x, at=likelihood: -at(x), (guess, guess + 0.1))
            start, peak, drop = best.x, -best.fun, ndtri((1 + confidence) / 2) ** 2 / 2
        else:
            start, peak, drop = ndtri(0.5 / (held.sum() + 1)), 0.0, -np.log1p(-confidence)
        upper = _crossing(likelihood, start, peak - drop)
        if likelihood.fits_on_the_grid(start) and likelihood.fits_on_the_grid(upper):
            mle = ndtr(start) if lost.any() else 0.0
            return ForrestBound(float(mle), float(ndtr(upper)), float(peak))
        # Years that differ far more than ρ allows need values of Z beyond the usual.
        reach *= 2


class _Likelihood:
    """ln L as a function of Φ⁻¹(PD), in which it is concave, by a forward recursion over Z."""

    def __init__(self, obligors: Floats, defaults: Floats, grid: FactorGrid) -> None:
        self._outcomes = np.column_stack([defaults, obligors - defaults])
        self._grid, self._log_start, self._log_steps = grid, grid.log_start(), grid.log_steps()
        self._start, self._steps = np.exp(self._log_start), np.exp(self._log_steps)

    def __call__(self, probit: float) -> float:
        """Logs cost more than the recursion itself, so they are taken only against underflow."""
        years = self._log_outcomes(probit)
        tops = years.max(axis=1, keepdims=True)
        first, *later = np.exp(years - tops)
        chances = self._start * first
        for year in later:
            chances = self._steps @ chances * year
        if (total := chances.sum()) > _UNDERFLOW:
            return float(tops.sum() + np.log(total))
        return float(logsumexp(self._forward(probit)[-1]))

    def _log_outcomes(self, probit: float) -> Floats:
        """``[year, point]``: ln P(that year's outcomes, given Z at that point)."""
        probits = self._grid.conditional_probit(probit)
        return np.asarray(self._outcomes @ log_ndtr([probits, -probits]))

    def fits_on_the_grid(self, probit: float) -> bool:
        years = self._forward(probit)
        return bool((years[:, [0, -1]].max(axis=1) - years.max(axis=1) < _NEGLIGIBLE_LOG).all())

    def _forward(self, probit: float) -> Floats:
        """``[year, point]``: ln P(the outcomes up to that year, and Z at that point)."""
        years = self._log_outcomes(probit)
        years[0] += self._log_start
        for year in range(1, len(years)):
            years[year] += self._a_year_later(years[year - 1])
        return years

    def _a_year_later(self, logs: Floats) -> Floats:
        top = logs.max()
        weights = self._steps @ np.exp(logs - top)
        later: Floats = top + np.log(np.maximum(weights, _UNDERFLOW))
        if (tiny := weights < _UNDERFLOW).any():
            later[tiny] = logsumexp(self._log_steps[tiny] + logs, axis=1)
        return later


def _crossing(likelihood: _Likelihood, start: float, level: float) -> float:
    """Where the likelihood falls through ``level``; ``start`` is not left of its peak."""
    from scipy.optimize import brentq

    above = likelihood(start) > level
    step = 0.25 if above else -0.25
    while (likelihood(start + step) > level) == above:
        start, step = start + step, 2 * step
    return float(brentq(lambda x: likelihood(x) - level, start, start + step, xtol=1e-10))
