"""The matrix of 1932, and the back-test of a model's worst year in 200 against it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.distributions.base import default_rates, fall_rates, grade_weights
from creditcycle.models.cycle.distributions.vasicek import VasicekDistribution
from creditcycle.models.transitions.matrix import checked_matrix
from creditcycle.scale import RatingScale

BACKTEST_PERCENTILE = 0.995

# Moody's issuers in 1932, in percent: Sharpe and others, "Calibration of Transition Risk for
# Corporate Bonds" (2023), Table 9, after Varotto (2011). Rounding leaves rows at 98.7-100.
_PERCENT_1932 = (
    (68, 21, 10, 1, 0, 0, 0, 0.0),
    (2, 53, 33, 7, 3, 0, 0, 0.7),
    (0, 1, 56, 32, 9, 1, 0, 0.9),
    (0, 0, 1, 53, 36, 8, 0, 0.9),
    (0, 0, 0, 0, 50, 39, 4, 6.3),
    (0, 0, 0, 0, 1, 54, 29, 15.2),
    (0, 0, 0, 1, 1, 3, 68, 26.3),
)
_SPELLINGS = (
    {"aaa"},
    {"aa"},
    {"a"},
    {"bbb", "baa"},
    {"bb", "ba"},
    {"b"},
    {"ccc", "ccc/c", "ccc-c", "caa", "caa-c"},
)
_RHO_GRID = np.linspace(0, 0.99, 100)
_ROUNDING = 1e-9


def fits_1932(grades: Sequence[str]) -> bool:
    """Whether a scale is the agencies' seven letter grades."""
    return len(grades) == len(_SPELLINGS) and all(
        grade.casefold() in spellings for grade, spellings in zip(grades, _SPELLINGS, strict=True)
    )


def matrix_1932(grades: Sequence[str] = RatingScale().grades) -> Floats:
    """The worst year of the Great Depression, with rows that sum to 1."""
    if not fits_1932(grades):
        raise MissingInputError(
            f"the 1932 matrix has the grades AAA to CCC, and does not fit {', '.join(grades)}"
        )
    return checked_matrix(np.array(_PERCENT_1932) / 100)


@dataclass(frozen=True)
class Backtest:
    """A portfolio's rates under a model's matrix, beside those of the benchmark year."""

    default_rate: float
    benchmark_default_rate: float
    fall_rate: float
    """Downgrades and defaults together."""
    benchmark_fall_rate: float

    @property
    def margin(self) -> float:
        """By how much the weaker of the two rates exceeds the benchmark's."""
        defaults = self.default_rate - self.benchmark_default_rate
        return min(defaults, self.fall_rate - self.benchmark_fall_rate)

    @property
    def passed(self) -> bool:
        return self.margin >= -_ROUNDING


def backtest(matrix: ArrayLike, benchmark: ArrayLike, weights: ArrayLike | None = None) -> Backtest:
    """It passes if the portfolio both defaults and falls at least as often as in the benchmark."""
    modelled, observed = checked_matrix(matrix), checked_matrix(benchmark)
    if modelled.shape != observed.shape:
        raise ModelError("the matrix and the benchmark have different numbers of grades")
    shares = grade_weights(weights, len(modelled))
    return Backtest(
        default_rate=float(default_rates(modelled) @ shares),
        benchmark_default_rate=float(default_rates(observed) @ shares),
        fall_rate=float(fall_rates(modelled) @ shares),
        benchmark_fall_rate=float(fall_rates(observed) @ shares),
    )


def passing_rho(
    matrix: ArrayLike, benchmark: ArrayLike, weights: ArrayLike | None = None
) -> float | None:
    """The lowest ρ at which the Vasicek model's 99.5th percentile passes; None if none does."""
    long_run = checked_matrix(matrix)

    def margin(rho: float) -> float:
        stressed = VasicekDistribution(long_run, rho).matrix_at(BACKTEST_PERCENTILE)
        return backtest(stressed, benchmark, weights).margin + _ROUNDING / 2

    return _first_crossing(margin)


def _first_crossing(margin: Callable[[float], float]) -> float | None:
    from scipy.optimize import brentq

    # A PD below 0.5% peaks and then falls as ρ grows, so one bracket over all of ρ would not do.
    for step, rho in enumerate(_RHO_GRID):
        if margin(rho) >= 0:
            return float(brentq(margin, _RHO_GRID[step - 1], rho, xtol=1e-13)) if step else 0.0
    return None
