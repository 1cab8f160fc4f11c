"""The two-parameter model as a champion: inertia and optimism that follow Z."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.belkin import MIN_PERIODS
from creditcycle.models.cycle.conditional import conditional_matrix
from creditcycle.models.cycle.inertia_optimism import (
    inertia_optimism,
    inertia_optimism_by_period,
    moved_matrices,
)
from creditcycle.models.cycle.yearly_matrices import CurveRules, CycleYear, matrix_of_year
from creditcycle.models.transitions.matrix import checked_matrix

_NODES, _WEIGHTS = hermegauss(21)
_TESTED_Z = np.linspace(-5, 5, 101).round(1)
_TESTED_YEARS = 30


@dataclass(frozen=True)
class CycleResponse:
    """inertia = a + b·Z and ln(optimism) = c + d·Z."""

    inertia: float
    optimism: float
    """These two are the long-run matrix's. Another matrix moves in the same proportions."""
    inertia_intercept: float
    inertia_slope: float
    log_optimism_intercept: float
    log_optimism_slope: float

    @classmethod
    def from_parameters(cls, values: Mapping[str, float]) -> Self:
        return cls(*(values.get(own.name, np.nan) for own in fields(cls)))

    def targets(self, matrix: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The inertia and optimism that the matrix is moved to at each Z."""
        own_inertia, own_optimism = inertia_optimism(matrix)
        inertia = np.maximum(self.inertia_intercept + self.inertia_slope * z, 0)
        optimism = np.exp(self.log_optimism_intercept + self.log_optimism_slope * z)
        if own_optimism > 0 and self.optimism > 0:
            optimism *= own_optimism / self.optimism
        return inertia * own_inertia / self.inertia, optimism


def fit_response(by_period: Floats, z: Floats, long_run: Floats) -> CycleResponse:
    """Least squares on Z, from one (inertia, optimism) row a period.

    Periods without a Z, or without a positive optimism, are left out. The slope of inertia is
    held at 0 or above: otherwise a recession would make the best grade safer.
    """
    usable = np.isfinite(z) & (by_period[:, 1] > 0)
    if usable.sum() < MIN_PERIODS or not np.ptp(z[usable]):
        raise ModelError(
            f"the two-parameter model needs {MIN_PERIODS} periods with different values of Z, "
            f"upgrades and downgrades, and has {usable.sum()}"
        )
    (inertia, optimism), z = by_period[usable].T, z[usable]
    slope = max(float(np.polyfit(z, inertia, 1)[0]), 0.0)
    log_slope, log_intercept = np.polyfit(z, np.log(optimism), 1).tolist()
    intercept = float(inertia.mean() - slope * z.mean())
    return CycleResponse(*inertia_optimism(long_run), intercept, slope, log_intercept, log_slope)


def implied_response(long_run: Floats, rho: float) -> CycleResponse:
    """The same regression on the one-factor model's matrices, at Z = −2, −1.5, … 2."""
    z = np.linspace(-2, 2, 9)
    matrices = np.array([conditional_matrix(long_run, rho, value) for value in z])
    return fit_response(inertia_optimism_by_period(matrices, long_run), z, long_run)


@dataclass(frozen=True)
class TwoParameterModel:
    matrix: Floats
    """The long-run matrix, or a stack with one for each year."""
    response: CycleResponse
    best_z: float = np.inf
    """A better year counts as this one."""
    rules: CurveRules = field(default_factory=CurveRules)

    @classmethod
    def monotone(cls, matrix: Floats, response: CycleResponse, grades: Sequence[str]) -> Self:
        """The model, if a worse year never lowers a grade's cumulative PD.

        In very good years inertia crowds out upgrades, and lifetime PDs turn up again. Z is held
        below that point; a model that reaches it in a year worse than the median is refused.
        """
        stack = matrix.reshape(-1, *matrix.shape[-2:])
        turns = [turn for own in stack for turn in _turning_points(own, response)]
        if not turns:
            return cls(matrix, response)
        point, years, grade = min(turns)
        if _TESTED_Z[point] <= 0:
            raise ModelError(
                f"a worse economy would lower the loss: under the two-parameter model "
                f"{grades[grade]} has a lower {years}-year PD at Z = {_TESTED_Z[point]:g} than at "
                f"{_TESTED_Z[point + 1]:g}. Fix other slopes in two_parameter, or change champion"
            )
        return cls(matrix, response, float(_TESTED_Z[point - 1]))

    def matrix_for(self, year: CycleYear, number: int = 1) -> Floats:
        """The expectation over Z. It reverts by blending with the long-run matrix, which the
        model does not give back even at that matrix's own inertia and optimism."""
        long_run = matrix_of_year(self.matrix, number)
        if not year.strength:
            return long_run
        mean, variance = year.for_migrations().before_reversion()
        nodes, weights = (_NODES, _WEIGHTS) if variance else (np.zeros(1), np.ones(1))
        z = np.minimum(mean + np.sqrt(variance) * nodes, self.best_z)
        moved = np.average(_moved(long_run, self.response, z), axis=0, weights=weights)
        return np.asarray(year.strength * moved + (1 - year.strength) * long_run)

    def limits(self, path: Floats) -> Iterator[str]:
        """The years of a path of Z in which the model does not follow its regression."""
        for number, z in enumerate(path, start=1):
            if z > self.best_z:
                yield f"in year {number} Z is held at {self.best_z:g}, past which losses would rise"
            matrix = matrix_of_year(self.matrix, number)
            inertia, _ = self.response.targets(matrix, np.array([min(z, self.best_z)]))
            if inertia[0] * np.diagonal(matrix).max() > np.trace(matrix):
                yield f"in year {number} a diagonal cell is capped at 1, so that grade has no PD"

    @property
    def default_only(self) -> Flags:
        """The grades whose only move is default, which then takes all the inertia they lose."""
        matrix = matrix_of_year(self.matrix, 1)
        moves = matrix[:, :-1] - np.diag(np.diagonal(matrix))
        return np.asarray(~moves.any(axis=1) & (matrix[:, -1] > 0))


def _turning_points(matrix: Floats, response: CycleResponse) -> Iterator[tuple[int, int, int]]:
    """(point, years, grade) wherever a better first year, then long-run ones, lowers survival."""
    position = _moved(matrix, response, _TESTED_Z)[:, :, :-1]
    for years in range(1, _TESTED_YEARS + 1):
        for point, grade in np.argwhere(np.diff(position.sum(axis=2), axis=0) < -1e-9)[:1]:
            yield point, years, grade
        position = position @ matrix[:, :-1]


def _moved(matrix: Floats, response: CycleResponse, z: Floats) -> Floats:
    # Far in the good tail the diagonal is always capped; `limits` tells when it matters.
    return moved_matrices(checked_matrix(matrix), *response.targets(matrix, z))
