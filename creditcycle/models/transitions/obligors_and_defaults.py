"""Obligors and defaults, as the estimators of default probabilities take them."""

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError


def checked_counts(obligors: ArrayLike, defaults: ArrayLike, *axes: str) -> tuple[Floats, Floats]:
    """Both as arrays with the named axes, or the reason that they are no counts."""
    expected = f"obligors and defaults need one number each for every {' and '.join(axes)}"
    try:
        held, lost = np.array(obligors, dtype=np.float64), np.array(defaults, dtype=np.float64)
    except (TypeError, ValueError):
        raise ModelError(expected) from None
    if held.shape != lost.shape or held.ndim != len(axes):
        raise ModelError(f"{expected}; their shapes are {held.shape} and {lost.shape}")
    if not np.all(np.isfinite(held) & np.isfinite(lost) & (held >= 0) & (lost >= 0)):
        raise ModelError("obligors and defaults must be finite and not negative")
    for where in np.argwhere(lost > held):
        place = ", ".join(f"{axis} {index + 1}" for axis, index in zip(axes, where, strict=True))
        raise ModelError(f"{place} has more defaults than obligors")
    if not held.any():
        raise ModelError("there are no obligors")
    return held, lost


def require_fraction(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ModelError(f"{name} must be above 0 and below 1, not {value}")


def accuracy_ratio_of(obligors: Floats, defaults: Floats) -> float:
    """P(a defaulter was rated worse than a survivor) − P(better); 0 if either kind is absent."""
    survivors = obligors - defaults
    pairs = defaults.sum() * survivors.sum()
    if pairs <= 0:
        return 0.0
    better = np.cumsum(survivors) - survivors
    worse = survivors.sum() - np.cumsum(survivors)
    return float(defaults @ (better - worse) / pairs)
