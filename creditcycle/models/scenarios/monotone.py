"""Whether a worse economy always gives a worse credit cycle."""

from collections.abc import Callable

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.scenarios.sample import Sample

_STEPS, _SETTINGS_OF_THE_OTHERS = 25, 24
# Trees add up in single precision.
_ROUNDING = 1e-6


def wrong_way(predict: Callable[[Floats], Floats], sample: Sample) -> list[str]:
    """The drivers that somewhere move the prediction against their expected sign.

    Each is swept across its range and beyond both ends, with the others at the corners of the
    data and at points spread within it.
    """
    low, high = sample.values.min(axis=0), sample.values.max(axis=0)
    count = len(low)
    # Beyond eight drivers, the patterns of the first eight repeat.
    corners = (np.arange(2 ** min(count, 8))[:, None] >> np.arange(count) % 8) & 1
    # Multiples of irrational numbers fill a cube evenly, and need no seed.
    inside = (
        np.outer(np.arange(_SETTINGS_OF_THE_OTHERS), np.pi ** (1 / np.arange(1, count + 1))) % 1
    )
    others = low + np.vstack([corners, inside]) * (high - low)
    sweep = np.array([-1, *np.linspace(0, 1, _STEPS), 2])
    wrong = []
    for column, driver in enumerate(sample.drivers):
        points = np.repeat(others, len(sweep), axis=0)
        points[:, column] = np.tile(low[column] + sweep * (high - low)[column], len(others))
        rises = driver.sign * np.diff(predict(points).reshape(len(others), -1))
        if rises.min() < -_ROUNDING * sample.target.std():
            wrong.append(driver.name)
    return wrong
