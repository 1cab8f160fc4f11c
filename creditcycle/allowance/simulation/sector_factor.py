"""One sector's factor and correlation, from its default counts."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.counts_by_grade import DefaultCounts

LEAST_YEARS = 5
_LEAST_DEFAULTS = 20
# How far a period may move the probit of every grade's PD.
_SHIFTS = np.linspace(-5, 5, 1001)
_MOST_ROUNDS = 50


@dataclass(frozen=True)
class FactorFit:
    rho: float
    z: Floats
    """The factor's expected value given each period's defaults; NaN without obligors."""
    reliability: float
    """The share of the factor's variance that the defaults reveal; the rest is lost in noise."""
    defaults: float


def fit_factor(counts: DefaultCounts) -> FactorFit:
    """ρ by maximum likelihood, with PD = Φ(intercept of the grade − σ·Z) and Z integrated out.

    So neither the chance in a small sector's counts nor a drifting mix of grades passes for ρ.
    """
    seen = counts.obligors.sum(axis=1) > 0
    years = {period.year for period, used in zip(counts.periods, seen, strict=True) if used}
    if len(years) < LEAST_YEARS:
        raise MissingInputError(f"it has {len(years)} year(s) of history, and needs {LEAST_YEARS}")
    defaults, survivors = counts.defaults[seen], (counts.obligors - counts.defaults)[seen]
    mixed = defaults.any(axis=0) & survivors.any(axis=0)
    defaults, survivors = defaults[:, mixed], survivors[:, mixed]
    # Overlapping periods count a default several times.
    if (total := defaults.sum() * len(years) / seen.sum()) < _LEAST_DEFAULTS:
        raise MissingInputError(f"it has about {total:.0f} default(s), and needs {_LEAST_DEFAULTS}")
    obligors = defaults + survivors
    observed = special.ndtri(defaults.sum(axis=0) / obligors.sum(axis=0))
    intercepts, sigma = observed.copy(), 0.3
    for _ in range(_MOST_ROUNDS):
        probits = intercepts[:, None] + _SHIFTS
        lost = np.einsum("tg,gs->ts", defaults, special.log_ndtr(probits))
        kept = np.einsum("tg,gs->ts", survivors, special.log_ndtr(-probits))
        mean, sigma, posterior = _fit_shifts(special.softmax(lost + kept, axis=1), sigma)
        # Each grade is moved towards the intercept at which it expects the defaults that it had.
        exposed = np.einsum("tg,ts->gs", obligors, posterior) / obligors.sum(axis=0)[:, None]
        expected = (exposed * special.ndtr(probits)).sum(axis=1)
        moves = observed - special.ndtri(expected)
        intercepts += mean + moves
        if np.ptp(moves) < 1e-3:
            break
    else:
        raise ModelError("its likelihood has no clear maximum")

    points, z = (mean - _SHIFTS) / sigma, np.full(len(seen), np.nan)
    z[seen] = (posterior * points).sum(axis=1)
    doubt = (posterior * points**2).sum(axis=1) - z[seen] ** 2
    return FactorFit(sigma**2 / (1 + sigma**2), z, float(1 - doubt.mean()), float(total))


def _fit_shifts(likelihood: Floats, sigma: float) -> tuple[float, float, Floats]:
    """The likeliest mean and deviation of a normal shift, and each period's posterior under them.

    ``likelihood`` and the posterior are ``[period, shift]``.
    """

    def prior(point: Floats) -> Floats:
        return np.asarray(special.softmax(-(((_SHIFTS - point[0]) / point[1]) ** 2) / 2) + 1e-300)

    best = optimize.minimize(
        lambda point: -np.log(np.einsum("ts,s->t", likelihood, prior(point))).mean(),
        [0, sigma],
        bounds=[(-2, 2), (0.01, 2)],
        method="SLSQP",
        tol=1e-10,
    ).x
    joint = likelihood * prior(best)
    return float(best[0]), float(best[1]), joint / joint.sum(axis=1, keepdims=True)
