"""From a scenario's path of Z to its yearly matrices."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.cycle.conditional import conditional_matrix


@dataclass(frozen=True)
class CycleYear:
    """The credit cycle in one projected year."""

    mean: float
    variance: float
    strength: float
    """1 within the scenario, falling to 0 as it reverts to the long run."""


LONG_RUN = CycleYear(mean=0.0, variance=1.0, strength=0.0)


@dataclass(frozen=True)
class CyclePath:
    """Mean and variance of Z for each year that a scenario spells out."""

    mean: Floats
    variance: Floats

    def cut(self, years: int) -> Self:
        return type(self)(self.mean[:years], self.variance[:years])

    def years(self, horizon: int, reversion_years: int) -> list[CycleYear]:
        """The path, then its reversion: j years past its end, with w = 1 − j / (reversion + 1),
        the mean is w·m and the variance 1 − w²·(1 − v)."""
        years = [CycleYear(m, v, 1.0) for m, v in zip(self.mean, self.variance, strict=True)]
        if years:
            last = years[-1]
            for j in range(1, reversion_years + 1):
                w = 1 - j / (reversion_years + 1)
                years.append(CycleYear(w * last.mean, 1 - w**2 * (1 - last.variance), w))
        return (years + [LONG_RUN] * horizon)[:horizon]


class CycleModel(Protocol):
    """What a champion provides. At ``LONG_RUN`` it gives the long-run matrix."""

    def matrix_for(self, year: CycleYear) -> Floats: ...


@dataclass(frozen=True)
class OneFactorModel:
    matrix: Floats
    rho: float | Floats

    def matrix_for(self, year: CycleYear) -> Floats:
        if year == LONG_RUN:
            return self.matrix
        return conditional_matrix(self.matrix, self.rho, year.mean, year.variance)


def yearly_matrices(model: CycleModel, years: list[CycleYear]) -> Floats:
    matrices = {year: model.matrix_for(year) for year in set(years)}
    return np.array([matrices[year] for year in years])
