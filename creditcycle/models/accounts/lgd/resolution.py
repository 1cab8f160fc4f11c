"""How long workouts take, with open cases censored: Kaplan-Meier, as weights on the closed ones."""

from typing import NamedTuple

import numpy as np

from creditcycle.arrays import Flags, Floats, Integers

_LEAST_AT_RISK = 10


class Resolutions(NamedTuple):
    weight: Floats
    """How many cases each stands for, with a mean of 1 over the closed ones; 0 if it is open."""
    delay: Floats
    """The months by which those cases, on average, outlast it."""


def resolutions(months: Integers, closed: Flags, longest: int) -> Resolutions:
    """``months`` is each case's time to its end, or so far.

    Past the last month that enough cases have reached, the hazard of the year before goes on, and
    that year's cases stand for the ones to come. What would not end by ``longest`` is left out.
    """
    months, month = np.minimum(months, longest), np.arange(longest + 1)
    ends = np.bincount(months[closed], minlength=len(month))
    at_risk = np.bincount(months, minlength=len(month))[::-1].cumsum()[::-1]
    last = np.flatnonzero(at_risk >= min(_LEAST_AT_RISK, len(months))).max()
    is_late, beyond = month > last - 12, month > last
    hazard = ends / np.maximum(at_risk, 1)
    hazard[beyond] = ends[is_late].sum() / at_risk[is_late].sum()
    chance = hazard * np.r_[1, np.cumprod(1 - hazard)[:-1]]

    own = (chance * ~beyond / np.maximum(ends, 1))[months] * closed
    stands_in = closed & is_late[months]
    tail = stands_in * chance[beyond].sum() / max(stands_in.sum(), 1)
    if not (own + tail)[closed].all():
        # Everything had ended by the last month that is trusted, but for a few stragglers.
        own = np.where(closed & (own + tail == 0), 1 / len(months), own)
    tail_month = (chance * month)[beyond].sum() / (chance[beyond].sum() or 1)
    weight = own + tail
    delay = np.divide(tail * (tail_month - months), weight, np.zeros(len(own)), where=weight > 0)
    return Resolutions(weight * closed.sum() / (weight.sum() or 1), delay)


def slice_means(values: Floats, weight: Floats, count: int = 20) -> Floats:
    """The mean of each of so many equally likely slices, ascending. They keep the overall mean."""
    order = np.argsort(values, kind="stable")
    reached = np.r_[0, weight[order].cumsum()] / weight.sum()
    area = np.r_[0, (weight * values)[order].cumsum()] / weight.sum()
    return np.sort(np.diff(np.interp(np.linspace(0, 1, count + 1), reached, area)) * count)
