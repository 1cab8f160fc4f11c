"""Tests of PDs that allow for what moves all obligors' defaults at once.

A PD is an average over the economies that may come. So a book's defaults scatter far more widely
than independent ones would, and when a recession comes every grade and segment misses together.
"""

import numpy as np
from scipy import optimize, special

from creditcycle.arrays import Flags, Floats
from creditcycle.models.validation.metrics import Metric, binomial_test

# Fine, because in a large book the binomial tail is nearly a step.
_SHOCKS = np.linspace(-8, 8, 4001)
_CLASSES_PER_DEVIATION = 50
_LARGEST_SHIFT = 10.0


def unforeseen_rho(rho: float, weights: Floats, means: Floats, variances: Floats) -> float:
    """The correlation that remains given the scenarios, each with its mean and variance of Z.

    It is ρ if they say nothing about Z, and 0 if they leave no doubt.
    """
    variance = float(weights @ (variances + (means - weights @ means) ** 2))
    return rho * variance / (1 - rho + rho * variance)


def correlated_test(defaulted: Flags, predicted: Floats, rho: float) -> Metric:
    """The chance of this many defaults or more in Vasicek's one-factor model."""
    defaults, size = int(defaulted.sum()), len(defaulted)
    if not defaults:
        return Metric("correlated_p", 1.0, size)
    # Nearly equal PDs are taken at their mean.
    classes = np.round(special.ndtri(predicted) * _CLASSES_PER_DEVIATION)
    _, which, counts = np.unique(classes, return_inverse=True, return_counts=True)
    probits = special.ndtri(np.bincount(which, predicted) / counts)
    shifted = (probits + np.sqrt(rho) * _SHOCKS[:, None]) / np.sqrt(1 - rho)
    rates = ((special.ndtr(shifted) * counts).sum(axis=1) / size).clip(0, 1)
    tails = special.betainc(defaults, size - defaults + 1, rates)
    chance = np.average(tails, weights=np.exp(-(_SHOCKS**2) / 2))
    return Metric("correlated_p", float(chance), size)


def common_shift(defaulted: Flags, predicted: Floats) -> float:
    """What must be added to every PD's probit to expect these defaults; 0 if there were fewer."""
    probits, defaults = special.ndtri(predicted), int(defaulted.sum())

    def excess(shift: float) -> float:
        return float(special.ndtr(probits + shift).sum() - defaults)

    # No shift moves a PD of 0. Then none is made, and each part answers for its own defaults.
    if excess(0) >= 0 or excess(_LARGEST_SHIFT) <= 0:
        return 0.0
    return float(optimize.brentq(excess, 0, _LARGEST_SHIFT))


def residual_test(defaulted: Flags, predicted: Floats, shift: float) -> Metric:
    """The binomial test of a grade or segment, after the whole book's ``common_shift``."""
    mean = float(special.ndtr(special.ndtri(predicted) + shift).mean())
    found = binomial_test(int(defaulted.sum()), len(defaulted), mean)
    return Metric("residual_p", found.value, found.observations)
