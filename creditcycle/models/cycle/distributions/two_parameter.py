"""Inertia and optimism drawn from Pearson margins, joined by a Gaussian or t copula."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, ndtr, ndtri, stdtr

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.distributions.base import (
    DRAWS,
    by_severity,
    check_percentile,
    checked_history,
    grade_weights,
    uniforms,
)
from creditcycle.models.cycle.distributions.pearson import Pearson
from creditcycle.models.cycle.inertia_optimism import (
    inertia_limit,
    inertia_optimism_by_period,
    moved_matrices,
)
from creditcycle.models.transitions.matrix import checked_matrix

MIN_YEARS = 4
_MIN_TAIL_DRAWS = 5


@dataclass(frozen=True)
class Copula:
    correlation: float
    degrees_of_freedom: float | None = None
    """Of a t copula, under which extremes coincide more often. None is the Gaussian one."""

    def __post_init__(self) -> None:
        if not -1 <= self.correlation <= 1:
            raise ModelError(f"a correlation lies between -1 and 1, not {self.correlation}")
        if self.degrees_of_freedom is not None and not 1 <= self.degrees_of_freedom < np.inf:
            raise ModelError(
                f"a t copula has at least 1 degree of freedom, not {self.degrees_of_freedom}"
            )

    def sample(self, draws: int, seed: int) -> Floats:
        """Two rows of uniform numbers."""
        first, second, mixing = uniforms(draws, 3, seed).T
        own = np.sqrt(1 - self.correlation**2) * ndtri(second)
        normal = np.array([ndtri(first), self.correlation * ndtri(first) + own])
        if (freedom := self.degrees_of_freedom) is None:
            return np.asarray(ndtr(normal))
        return np.asarray(stdtr(freedom, normal / np.sqrt(chdtri(freedom, mixing) / freedom)))


@dataclass(frozen=True)
class TwoParameterDistribution:
    matrix: Floats
    """The long-run matrix, which each draw moves."""
    inertia: Pearson
    optimism: Pearson
    copula: Copula
    weights: Floats
    """The portfolio whose default rate ranks the draws."""
    draws: int = DRAWS
    seed: int = 0
    observed: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """The (inertia, optimism) pairs that it was fitted to."""

    def sample(self, draws: int = DRAWS, seed: int = 0) -> Floats:
        return moved_matrices(self.matrix, *self.targets(draws, seed).clip(0))

    def matrix_at(self, percentile: float) -> Floats:
        """Many pairs of inertia and optimism are equally severe, so one draw would be arbitrary.
        This is the mean of the draws around the percentile: a tenth of its tail either way, and
        at most one point."""
        check_percentile(percentile)
        tail = min(percentile, 1 - percentile)
        if round(tail * self.draws, 6) < _MIN_TAIL_DRAWS:
            raise ModelError(
                f"the percentile {percentile} needs at least {_MIN_TAIL_DRAWS / tail:.0f} draws, "
                f"not {self.draws} (distributions.draws)"
            )
        centre, reach = round(percentile * self.draws), round(min(tail / 10, 0.01) * self.draws)
        reach = max(reach, 1)
        return np.asarray(self._ranked[centre - reach : centre + reach].mean(axis=0))

    @property
    def capped_share(self) -> float:
        """Of draws that no matrix can reach: below 0, or with a diagonal cell above 1."""
        targets = self.targets(self.draws, self.seed)
        too_still = targets[0] > inertia_limit(self.matrix) * (1 + 1e-12)
        return float(np.mean((targets < 0).any(axis=0) | too_still))

    @cached_property
    def _ranked(self) -> Floats:
        matrices = self.sample(self.draws, self.seed)
        return matrices[by_severity(matrices, self.weights)]

    def targets(self, draws: int, seed: int) -> Floats:
        """A row of inertia and a row of optimism, before any cap."""
        first, second = self.copula.sample(draws, seed).clip(1e-12, 1 - 1e-12)
        return np.array([self.inertia.quantile(first), self.optimism.quantile(second)])


def fit_two_parameter_distribution(
    history: ArrayLike,
    matrix: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    correlation: float | None = None,
    degrees_of_freedom: float | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> TwoParameterDistribution:
    """Margins by the moments of the yearly matrices in ``history``. Unless given, the copula's
    correlation is sin(π·τ/2) of Kendall's τ, which holds for both copulas."""
    years, long_run = checked_history(history, MIN_YEARS), checked_matrix(matrix)
    if years.shape[1:] != long_run.shape:
        raise ModelError("the matrix and the history have different numbers of grades")
    inertia_limit(long_run)
    measured = inertia_optimism_by_period(years, long_run)
    pairs = measured[np.isfinite(measured[:, 1])]
    if len(pairs) < MIN_YEARS:
        raise ModelError(
            f"optimism needs at least {MIN_YEARS} years with a downgrade or default from a grade "
            f"between the best and the worst; there are {len(pairs)}"
        )
    return TwoParameterDistribution(
        long_run,
        Pearson.fit_covering(measured[:, 0]),
        Pearson.fit_covering(pairs[:, 1]),
        Copula(
            _rank_correlation(pairs) if correlation is None else correlation, degrees_of_freedom
        ),
        grade_weights(weights, len(long_run)),
        draws,
        seed,
        pairs,
    )


def _rank_correlation(pairs: Floats) -> float:
    from scipy.stats import kendalltau

    if not np.ptp(pairs, axis=0).all():
        return 0.0
    return float(np.sin(np.pi / 2 * kendalltau(*pairs.T).statistic))
