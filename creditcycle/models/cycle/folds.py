"""Holding periods out, so that no cohort that is learnt from overlaps one that is predicted.

``ends`` are the periods' ``Quarter.index``, ascending.
"""

from collections.abc import Iterator

import numpy as np

from creditcycle.arrays import Flags, Integers

# One-year cohorts that end less than four quarters apart share their defaults.
OVERLAP_QUARTERS = 4

Fold = tuple[Flags, Flags]
"""The periods to learn from, and those to predict."""


def blocked_folds(ends: Integers, count: int) -> Iterator[Fold]:
    """Consecutive blocks, each predicted from the periods that overlap none of it."""
    for block in np.array_split(ends, min(count, len(ends))):
        apart = (ends <= block[0] - OVERLAP_QUARTERS) | (ends >= block[-1] + OVERLAP_QUARTERS)
        yield apart, np.isin(ends, block)


def rolling_folds(ends: Integers) -> Iterator[Fold]:
    """Each year of the later half, predicted from the periods that ended before it began."""
    for first in range(ends[len(ends) // 2], ends[-1] + 1, OVERLAP_QUARTERS):
        year = (ends >= first) & (ends < first + OVERLAP_QUARTERS)
        if year.any():
            yield ends <= first - OVERLAP_QUARTERS, year
