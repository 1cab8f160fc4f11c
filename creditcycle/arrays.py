"""The NumPy array types that the maths passes around, and a repeatable sum."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def weighted_sum(weights: Floats, values: Floats) -> Floats:
    """Over the first axis, in order. NumPy's own sum takes another order for a single column."""
    total: Floats = weights[0] * values[0]
    for weight, row in zip(weights[1:], values[1:], strict=True):
        total = total + weight * row
    return total
