"""Belkin's one-factor model: a credit-cycle index Z for each period, and its correlation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.cycle.conditional import cell_probabilities, thresholds
from creditcycle.models.transitions.long_run import pooled_matrix
from creditcycle.models.transitions.matrix import checked_matrix, row_shares

Objective = Literal["least_squares", "likelihood"]

MIN_PERIODS = 3
# The search runs over √ρ·Z, whose plausible range does not depend on ρ.
_SHIFTS = np.linspace(-4, 4, 81)
_RHO_LADDER = (1e-6, 0.001, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9)
_TINY = 1e-200


@dataclass(frozen=True)
class BelkinFit:
    rho: float
    z: Floats
    """By period; NaN where the period's moves are so one-sided that no finite Z fits them."""
    matrix: Floats
    """The long-run matrix that Z is measured against."""

    @property
    def bounded(self) -> Flags:
        return np.isfinite(self.z)


def fit_belkin(
    counts: ArrayLike,
    matrix: ArrayLike | None = None,
    rho: float | None = None,
    objective: Objective = "least_squares",
) -> BelkinFit:
    """Fit Z by period, and the ρ that gives Z a sample variance of 1.

    ``counts[period, from, to]`` has default last and no withdrawals. Z minimises

        Σ n·(observed − fitted)² / (fitted·(1 − fitted))

    over the cells whose long-run probability is neither 0 nor 1, or maximises the multinomial
    likelihood. A given ``matrix`` or ``rho`` takes the place of the fitted one.
    """
    cells = _checked_counts(counts)
    long_run = pooled_matrix(cells.sum(axis=0)) if matrix is None else checked_matrix(matrix)
    if long_run.shape != cells.shape[1:]:
        raise ModelError("the matrix and the counts have different numbers of grades")
    if objective not in ("least_squares", "likelihood"):
        raise ModelError(f"the objective is least_squares or likelihood, not {objective!r}")
    index = _CycleIndex(cells, long_run, objective)
    if rho is None:
        rho = _unit_variance_rho(index.at, len(cells))
    elif not 0 < rho < 1:
        raise ModelError(f"Z can only be measured at a rho between 0 and 1, not {rho}")
    return BelkinFit(rho, index.at(rho), long_run)


def _checked_counts(counts: ArrayLike) -> Floats:
    cells = np.asarray(counts, dtype=np.float64)
    if cells.ndim != 3 or cells.shape[2] != cells.shape[1] + 1 or not cells.size:
        raise ModelError(f"counts need the shape (periods, grades, grades + 1), not {cells.shape}")
    if not np.all(np.isfinite(cells) & (cells >= 0)):
        raise ModelError("counts must be finite and not negative")
    return cells


class _CycleIndex:
    def __init__(self, counts: Floats, long_run: Floats, objective: Objective) -> None:
        self._counts = counts
        self._obligors = counts.sum(axis=2, keepdims=True)
        self._observed = row_shares(counts)
        self._bounds = thresholds(long_run)
        self._informative = (long_run > 0) & (long_run < 1)
        self._objective = objective

    def at(self, rho: float) -> Floats:
        """Z of every period: the best point of a grid, then refined."""
        from scipy.optimize.elementwise import find_minimum

        periods = np.arange(len(self._counts))
        best = self._loss(_SHIFTS[:, None], periods, rho).argmin(axis=0)
        inner = np.clip(best, 1, len(_SHIFTS) - 2)
        refined = find_minimum(
            lambda shift, period: self._loss(shift, period.astype(np.int64), rho),
            (_SHIFTS[inner - 1], _SHIFTS[inner], _SHIFTS[inner + 1]),
            args=(periods,),
            tolerances={"xatol": 1e-10, "xrtol": 1e-10},
        )
        return np.where((best == inner) & refined.success, refined.x / np.sqrt(rho), np.nan)

    def _loss(self, shift: Floats, period: Integers, rho: float) -> Floats:
        fitted = cell_probabilities((self._bounds - shift[..., None, None]) / np.sqrt(1 - rho))
        if self._objective == "likelihood":
            terms = -self._counts[period] * np.log(np.maximum(fitted, _TINY))
        else:
            squared_errors = self._obligors[period] * (self._observed[period] - fitted) ** 2
            terms = squared_errors / np.maximum(fitted * (1 - fitted), _TINY)
        return np.asarray((terms * self._informative).sum(axis=(-2, -1)))


def _unit_variance_rho(index_at: Callable[[float], Floats], periods: int) -> float:
    from scipy.optimize import brentq

    def excess_variance(rho: float) -> float:
        z = index_at(rho)
        z = z[np.isfinite(z)]
        return float(z.var(ddof=1) - 1) if len(z) >= MIN_PERIODS else np.nan

    above = excess_variance(_RHO_LADDER[0])
    for low, high in pairwise(_RHO_LADDER):
        below = excess_variance(high)
        if above > 0 >= below:
            rho = float(brentq(excess_variance, low, high, xtol=1e-12))
            # The variance jumps where a period's Z becomes unbounded; a jump is no solution.
            if abs(excess_variance(rho)) < 1e-4:
                return rho
        above = below
    raise ModelError(
        f"no correlation gives Z a variance of 1 over these {periods} period(s); at least "
        f"{MIN_PERIODS} that differ are needed. Add history, or fix it with cycle.rho"
    )
