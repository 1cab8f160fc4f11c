"""The cohorts of a history that do not overlap, so that no move counts twice."""

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.transitions.counts import TransitionCounts


def separate_years(counts: TransitionCounts) -> TransitionCounts:
    """Those of ``by_year``, and going back, each other cohort that overlaps none of them, as the
    years before a change of year end do."""
    years = counts.by_year()
    kept = list(years.where(years.obligors.sum(axis=1) > 0).periods)
    for period in reversed(counts.periods):
        if all(abs(period.index - other.index) >= 4 for other in kept):
            kept.append(period)
    return counts.where(np.array([period in kept for period in counts.periods], dtype=bool))


def consecutive_years(counts: TransitionCounts) -> Floats:
    """The counts of ``separate_years``, with an empty year for each whole one that is missing."""
    years = separate_years(counts)
    if not years.periods:
        return years.counts
    slots = np.cumsum([0, *np.diff([period.index for period in years.periods]) // 4])
    spaced = np.zeros((slots[-1] + 1, *years.counts.shape[1:]))
    spaced[slots] = years.counts
    return spaced
