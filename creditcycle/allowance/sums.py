"""Sums of amounts that are not whole cents, yet do not depend on their order or their grouping."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from creditcycle.arrays import Floats

Exact = NDArray[np.object_]
"""Python's integers, which count parts of a unit of currency."""

_PARTS = 2**30


def exact_zeros(*shape: int) -> Exact:
    return np.zeros(shape, dtype=object)


def exact_sum(amounts: Floats) -> Any:
    """Over the first axis, with each amount rounded to a billionth first."""
    if not np.isfinite(amounts).all():
        raise ValueError("an amount to be summed is not a number")
    whole = np.floor(amounts)
    units, parts = (
        np.asarray(own.astype(np.int64).sum(axis=0)).astype(object)
        for own in (whole, np.rint((amounts - whole) * _PARTS))
    )
    return units * _PARTS + parts


def amounts_of(sums: Exact | int) -> Floats:
    return np.asarray(sums / _PARTS, dtype=np.float64)
