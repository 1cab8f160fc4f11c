"""From a scenario's path of Z to its yearly matrices."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.cycle.conditional import conditional_matrix
from creditcycle.models.transitions.matrix import with_default_column


@dataclass(frozen=True)
class CycleYear:
    """The credit cycle in one projected year."""

    mean: float
    variance: float
    strength: float
    """1 within the scenario, falling to 0 as it reverts to the long run."""
    matrix: Floats | None = field(default=None, compare=False)
    """A matrix that the scenario gives outright, in place of the model's."""
    migration_loading: float = 1.0
    """As in ``CyclePath``."""

    def for_migrations(self) -> "CycleYear":
        """Belkin's Z in such a year."""
        if (share := self.migration_loading) == 1:
            return self
        return CycleYear(share * self.mean, 1 - share**2 * (1 - self.variance), self.strength)

    def before_reversion(self) -> tuple[float, float]:
        """The mean and variance of the scenario year that this one reverts from."""
        variance = 1 - (1 - self.variance) / self.strength**2
        # Undoing the reversion leaves rounding noise where the variance was 0.
        return self.mean / self.strength, variance if variance > 1e-10 else 0.0


LONG_RUN = CycleYear(mean=0.0, variance=1.0, strength=0.0)


@dataclass(frozen=True)
class CyclePath:
    """Mean and variance of Z for each year that a scenario spells out."""

    mean: Floats
    variance: Floats
    matrices: tuple[Floats, ...] = ()
    """One a year, if the scenario gives them outright. Z then only says how rare each is."""
    migration_loading: float = 1.0
    """The share of Z that moves between grades feel. Defaults feel all of it."""

    def cut(self, years: int) -> Self:
        mean, variance, matrices = self.mean[:years], self.variance[:years], self.matrices[:years]
        return replace(self, mean=mean, variance=variance, matrices=matrices)

    def shifted(self, change: float | Floats) -> Self:
        return replace(self, mean=self.mean + change)

    def years(self, horizon: int, reversion_years: int) -> list[CycleYear]:
        """The path, then its reversion: j years past its end, with w = 1 − j / (reversion + 1),
        the mean is w·m and the variance 1 − w²·(1 − v)."""
        given = self.matrices or [None] * len(self.mean)
        years = [
            CycleYear(m, v, 1.0, matrix, self.migration_loading)
            for m, v, matrix in zip(self.mean, self.variance, given, strict=True)
        ]
        if years:
            last = years[-1]
            for j in range(1, reversion_years + 1):
                w = 1 - j / (reversion_years + 1)
                variance = 1 - w**2 * (1 - last.variance)
                years.append(replace(last, mean=w * last.mean, variance=variance, strength=w))
        return (years + [LONG_RUN] * horizon)[:horizon]


class CurveRules(NamedTuple):
    ordered: bool = False
    """Whether a grade's cumulative PD is raised wherever it falls below a better grade's."""
    afresh: bool = False
    """Whether its later matrices only make today's grades match a cumulative table, and so say
    nothing of a loan that holds a grade by then."""


class CycleModel(Protocol):
    """What a champion provides. At ``LONG_RUN`` it gives the long-run matrix."""

    @property
    def rules(self) -> CurveRules: ...

    def matrix_for(self, year: CycleYear, number: int = 1) -> Floats:
        """The matrix of the ``number``-th year after the reporting date."""


def matrix_of_year(matrix: Floats, number: int) -> Floats:
    """One matrix serves every year; of a stack by year, the last holds after it."""
    return matrix if matrix.ndim == 2 else np.asarray(matrix[min(number, len(matrix)) - 1])


@dataclass(frozen=True)
class OneFactorModel:
    """Belkin's model, or Merton-Vasicek with its factor in place of Z."""

    matrix: Floats
    """The long-run matrix, or a stack with one for each year."""
    rho: float | Floats
    rules: CurveRules = field(default_factory=CurveRules)

    def matrix_for(self, year: CycleYear, number: int = 1) -> Floats:
        matrix = matrix_of_year(self.matrix, number)
        if year == LONG_RUN:
            return matrix
        moved = conditional_matrix(matrix, self.rho, year.mean, year.variance)
        if (milder := year.for_migrations()) is year:
            return moved
        migrations = conditional_matrix(matrix, self.rho, milder.mean, milder.variance)
        return with_default_column(migrations, moved[:, -1])


def yearly_matrices(model: CycleModel, years: list[CycleYear]) -> Floats:
    """A given matrix reverts by blending with the model's long-run one."""

    def matrix(year: CycleYear, number: int) -> Floats:
        if year.matrix is None:
            return model.matrix_for(year, number)
        long_run = model.matrix_for(LONG_RUN, number)
        return year.strength * year.matrix + (1 - year.strength) * long_run

    return np.array([matrix(year, number) for number, year in enumerate(years, start=1)])


def one_year_matrices(model: CycleModel, years: list[CycleYear]) -> Floats:
    """For each year, the moves of an obligor who holds a grade at its start."""
    if not model.rules.afresh:
        return yearly_matrices(model, years)
    return np.array([yearly_matrices(model, [year])[0] for year in years])
