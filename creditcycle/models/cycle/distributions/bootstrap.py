"""History drawn with replacement. No year is worse than the worst one seen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.models.cycle.distributions.base import (
    DRAWS,
    by_severity,
    check_percentile,
    checked_history,
    grade_weights,
    uniforms,
)


@dataclass(frozen=True)
class BootstrapDistribution:
    ranked: Floats
    """The yearly matrices, from the mildest to the worst."""

    def matrix_at(self, percentile: float) -> Floats:
        check_percentile(percentile)
        rank = int(np.ceil(round(percentile * len(self.ranked), 9)))
        return np.array(self.ranked[max(rank, 1) - 1])

    def sample(self, draws: int = DRAWS, seed: int = 0) -> Floats:
        return self.ranked[(uniforms(draws, 1, seed)[:, 0] * len(self.ranked)).astype(np.int64)]


def fit_bootstrap(history: ArrayLike, weights: ArrayLike | None = None) -> BootstrapDistribution:
    years = checked_history(history, at_least=2)
    return BootstrapDistribution(years[by_severity(years, grade_weights(weights, years.shape[1]))])
