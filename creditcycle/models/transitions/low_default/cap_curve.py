"""Van der Burgt's (2008) PD curve: the slope of an exponential cumulative accuracy profile."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.obligors_and_defaults import checked_counts, require_fraction

_FLATTEST, _STEEPEST = 1e-6, 1e4
# A profile that fits only this much better than the diagonal ranks nobody.
_TIE = 1e-6


@dataclass(frozen=True)
class CapCurve:
    pd_by_grade: Floats
    concavity: float
    matched: bool
    """False if the defaults fix no concavity: they do not rise with the grade, or all lie in the
    worst one."""


def van_der_burgt(
    obligors: ArrayLike,
    defaults: ArrayLike,
    target_pd: float | None = None,
    accuracy_ratio: float | None = None,
) -> CapCurve:
    """PD = mean PD·k·exp(−k·z) / (1 − exp(−k)), best grade first.

    z is the share of obligors in worse grades plus half the share in the grade itself. The
    concavity k comes from ``accuracy_ratio``, else from a least-squares fit of the profile
    (1 − exp(−k·z)) / (1 − exp(−k)). Slopes at midpoints average to less than the mean PD when k is
    large and the grades are few.
    """
    held, lost = checked_counts(obligors, defaults, "grade")
    if not lost.any() and None in (target_pd, accuracy_ratio):
        raise ModelError("without defaults, a CAP curve needs both target_pd and accuracy_ratio")
    if target_pd is not None:
        require_fraction("target_pd", target_pd)
    mean_pd = lost.sum() / held.sum() if target_pd is None else target_pd
    shares = held[::-1] / held.sum()
    ends = np.cumsum(shares)
    if accuracy_ratio is None:
        k, matched = _fitted(ends[shares > 0], (np.cumsum(lost[::-1]) / lost.sum())[shares > 0])
    else:
        require_fraction("accuracy_ratio", accuracy_ratio)
        k, matched = _implied(accuracy_ratio * (1 - mean_pd)), True
    slopes = k * np.exp(-k * (ends - shares / 2)) / -np.expm1(-k)
    return CapCurve(np.minimum(mean_pd * slopes, 1)[::-1], k, matched)


def _implied(gini: float) -> float:
    """The area under the profile is 1 / (1 − exp(−k)) − 1 / k, and also (1 + gini) / 2."""
    from scipy.optimize import brentq

    def excess(k: float) -> float:
        return float(1 / np.tanh(k / 2) - 2 / k - gini)

    if excess(_FLATTEST) >= 0:
        return _FLATTEST
    return float(brentq(excess, _FLATTEST, 4 / (1 - gini)))


def _fitted(ends: Floats, profile: Floats) -> tuple[float, bool]:
    from scipy.optimize import minimize_scalar

    def error(k: float) -> float:
        return float(((np.expm1(-k * ends) / np.expm1(-k) - profile) ** 2).sum())

    candidates = np.geomspace(_FLATTEST, _STEEPEST, 200)
    errors = np.array([error(k) for k in candidates])
    if len(ends) > 1 and profile[0] > 1 - 1e-12:
        # The fit improves without end while every PD tends to 0. This k keeps the worst grade's
        # PD as high as any can.
        return float(2 / ends[0]), False
    best = int(errors.argmin())
    if errors[0] <= errors[best] + _TIE:
        return _FLATTEST, False
    around = candidates[best - 1], candidates[min(best + 1, len(candidates) - 1)]
    return float(minimize_scalar(error, bounds=around, options={"xatol": 1e-10}).x), True
