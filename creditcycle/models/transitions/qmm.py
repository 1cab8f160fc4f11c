"""Quasi moment matching (Tasche 2013): a smooth PD curve with a given mean and accuracy ratio."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.obligors_and_defaults import (
    accuracy_ratio_of,
    checked_counts,
    require_fraction,
)

# Defaults in the worst grade alone would need an infinite slope.
_STEEPEST = 50.0


@dataclass(frozen=True)
class QmmFit:
    pd_by_grade: Floats
    a: float
    b: float
    accuracy_ratio: float
    """The curve's own."""
    matched: bool
    """False if no rising curve has the accuracy ratio asked for; this is then the nearest."""


def qmm_curve(obligors: ArrayLike, defaults: ArrayLike) -> Floats:
    """PD by grade, best first, with the observed portfolio PD and accuracy ratio.

    The curve never falls: it is flat if better grades defaulted more, and zero without defaults.
    ``fit_qmm`` says whether that happened.
    """
    return fit_qmm(obligors, defaults).pd_by_grade


def fit_qmm(
    obligors: ArrayLike,
    defaults: ArrayLike,
    target_pd: float | None = None,
    accuracy_ratio: float | None = None,
) -> QmmFit:
    """Solve PD(x) = 1 / (1 + exp(a + b·Φ⁻¹(F(x)))) for a portfolio PD and an accuracy ratio.

    F(x) is the share of survivors in worse grades plus half the share in x. Either moment is the
    observed one unless given.
    """
    from scipy.optimize import brentq

    held, lost = checked_counts(obligors, defaults, "grade")
    observed_pd = float(lost.sum() / held.sum())
    if accuracy_ratio is not None:
        require_fraction("accuracy_ratio", accuracy_ratio)
    if target_pd is not None:
        require_fraction("target_pd", target_pd)
        if observed_pd in (0, 1) and accuracy_ratio is None:
            raise ModelError("an accuracy ratio needs defaults and survivors; give accuracy_ratio")
    elif observed_pd in (0, 1):
        return QmmFit(np.full(len(held), observed_pd), -logit(observed_pd), 0.0, 0.0, False)
    mean_pd = observed_pd if target_pd is None else target_pd
    wanted = accuracy_ratio_of(held, lost) if accuracy_ratio is None else accuracy_ratio
    scores, shares = _scores(held - lost if observed_pd < 1 else held), held / held.sum()

    def intercept(b: float) -> float:
        centre, reach = -logit(mean_pd), b * np.abs(scores).max() + 1
        return float(
            brentq(
                lambda a: shares @ expit(-a - b * scores) - mean_pd, centre - reach, centre + reach
            )
        )

    def curve(b: float) -> Floats:
        return np.asarray(expit(-intercept(b) - b * scores))

    def excess(b: float) -> float:
        return accuracy_ratio_of(shares, shares * curve(b)) - wanted

    if excess(0) >= -1e-12:
        b = 0.0
    else:
        # Stopping just short keeps the slope finite where the ratio is reached only in the limit.
        reachable = min(0.0, excess(_STEEPEST) - 1e-9)
        powerless = excess(_STEEPEST) <= excess(0) + 1e-9
        b = 0.0 if powerless else brentq(lambda b: excess(b) - reachable, 0, _STEEPEST)
    return QmmFit(curve(b), intercept(b), b, wanted + excess(b), abs(excess(b)) < 1e-6)


def _scores(survivors: Floats) -> Floats:
    shares = survivors / survivors.sum()
    better = np.cumsum(shares) - shares / 2
    worse = np.cumsum(shares[::-1])[::-1] - shares / 2
    tail = np.minimum(better, worse)
    # A grade beyond the last survivor would score ±infinity; it goes half way into that tail.
    tail = np.where(tail > 0, tail, tail[tail > 0].min() / 2)
    return np.asarray(np.where(worse < better, ndtri(tail), -ndtri(tail)))
