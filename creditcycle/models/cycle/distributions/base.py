"""What every distribution of matrices offers, and how bad a matrix is."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.transitions.matrix import checked_matrix

DRAWS = 10_000


class MatrixDistribution(Protocol):
    def matrix_at(self, percentile: float) -> Floats:
        """The matrix that is as bad as this share of years, or worse."""

    def sample(self, draws: int = DRAWS, seed: int = 0) -> Floats:
        """Random matrices, stacked along the first axis."""


def check_percentile(percentile: float) -> None:
    if not 0 < percentile < 1:
        raise ModelError(
            f"a percentile is a fraction between 0 and 1, such as 0.995, not {percentile}"
        )


def uniforms(draws: int, dimensions: int, seed: int) -> Floats:
    """Scrambled Halton points, which fill the tails more evenly than independent draws."""
    from scipy.stats import qmc

    if draws < 1:
        raise ModelError(f"a sample needs at least one draw, not {draws}")
    points = qmc.Halton(dimensions, rng=seed).random(draws)
    return np.asarray(np.clip(points, 1e-12, 1 - 1e-12))


def checked_history(matrices: ArrayLike, at_least: int) -> Floats:
    stack = np.asarray(matrices, dtype=np.float64)
    if stack.ndim != 3:
        raise ModelError(f"a history has the shape (years, grades, grades + 1), not {stack.shape}")
    if len(stack) < at_least:
        raise ModelError(f"at least {at_least} yearly matrices are needed, not {len(stack)}")
    return np.array([checked_matrix(matrix) for matrix in stack])


def grade_weights(weights: ArrayLike | None, grades: int) -> Floats:
    """The portfolio that severity is measured on, as shares. By default grades count alike."""
    shares = np.ones(grades) if weights is None else np.asarray(weights, dtype=np.float64)
    if shares.shape != (grades,) or not np.all(np.isfinite(shares) & (shares >= 0)):
        raise ModelError(f"weights must be {grades} numbers, one a grade, and not negative")
    if not shares.any():
        raise ModelError("at least one grade needs a weight")
    return np.asarray(shares / shares.sum())


def default_rates(matrices: Floats) -> Floats:
    return matrices[..., -1]


def fall_rates(matrices: Floats) -> Floats:
    """Downgrades and defaults together, by grade."""
    return np.asarray(np.triu(matrices, 1).sum(axis=-1))


def by_severity(matrices: Floats, weights: Floats) -> Integers:
    """Positions from the mildest matrix to the worst: by the portfolio's default rate, and among
    equals, such as years without defaults, by its downgrades."""
    defaults = (default_rates(matrices) @ weights).round(14)
    return np.lexsort((fall_rates(matrices) @ weights, defaults)).astype(np.int64)
