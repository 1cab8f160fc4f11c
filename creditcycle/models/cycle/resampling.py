"""A circular block bootstrap of a history's years."""

from collections.abc import Iterator, Sequence

import numpy as np

from creditcycle.arrays import Integers
from creditcycle.periods import Quarter


def block_draws(periods: Sequence[Quarter], draws: int, seed: int) -> Iterator[Integers]:
    """For each draw, how often each period is in it. Cohorts that end in one year go together.

    Blocks are as long as the cube root of the number of years, so that a recession keeps its
    neighbours. Joining the ends gives every year the same chance.
    """
    years, year_of = np.unique([period.year for period in periods], return_inverse=True)
    count, rng = len(years), np.random.default_rng(seed)
    length = max(round(count ** (1 / 3)), 1)
    for _ in range(draws):
        starts = rng.integers(count, size=-(-count // length))
        drawn = (starts[:, None] + np.arange(length)).ravel()[:count] % count
        yield np.bincount(drawn, minlength=count)[year_of]
