"""The two-parameter model: a matrix described by its inertia and its optimism."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.matrix import checked_matrix, row_shares


def inertia_optimism(matrix: ArrayLike) -> tuple[float, float]:
    """Inertia is the sum of the performing diagonal. Optimism is upgrades / (downgrades +
    defaults), averaged over all rows but the first and last, weighted by default probability.

    Optimism is NaN if none of those rows has a downgrade or a default.
    """
    cells = checked_matrix(matrix)
    return _measure(cells, cells[:, -1])


def inertia_optimism_by_period(counts: Floats, long_run: Floats) -> Floats:
    """One (inertia, optimism) row a period.

    The long-run matrix stands in for a grade that nobody held, and weights the rows of a year
    without defaults.
    """
    held = counts.sum(axis=2, keepdims=True) > 0
    matrices = np.where(held, row_shares(counts), long_run)
    return np.array([_measure(matrix, long_run[:, -1]) for matrix in matrices]).reshape(-1, 2)


def _measure(matrix: Floats, spare_weights: Floats) -> tuple[float, float]:
    upgrades, downgrades = np.tril(matrix, -1).sum(axis=1), np.triu(matrix, 1).sum(axis=1)
    rows = np.flatnonzero(downgrades[1:-1] > 0) + 1
    inertia = float(np.trace(matrix))
    if not rows.size:
        return inertia, np.nan
    candidates = (matrix[rows, -1], spare_weights[rows], np.ones(len(rows)))
    weights = next(candidate for candidate in candidates if candidate.any())
    return inertia, float(np.average(upgrades[rows] / downgrades[rows], weights=weights))


def two_parameter_matrix(matrix: ArrayLike, inertia: float, optimism: float) -> Floats:
    """The matrix moved to a given inertia and optimism.

    The diagonal is scaled to sum to ``inertia``. In each row with both, upgrades and downgrades
    (default included) share the rest in the ratio ``optimism`` : 1, keeping their proportions.
    A diagonal cell cannot pass 1: it is capped, with a warning.
    """
    cells = checked_matrix(matrix)
    moved = moved_matrices(cells, np.array([inertia]), np.array([optimism]))
    if inertia > (limit := inertia_limit(cells)) * (1 + 1e-12):
        message = f"inertia {inertia:.4g} is above {limit:.4g}, so the diagonal is capped at 1"
        warnings.warn(message, stacklevel=2)
    return np.asarray(moved[0])


def inertia_limit(matrix: Floats) -> float:
    """The inertia at which the largest diagonal cell reaches 1."""
    if not np.trace(matrix):
        raise ModelError("a matrix with an empty diagonal has no inertia to scale")
    return float(np.trace(matrix) / np.diagonal(matrix).max())


def moved_matrices(matrix: Floats, inertia: Floats, optimism: Floats) -> Floats:
    """``two_parameter_matrix`` for many targets at once, capping without a warning."""
    targets = np.column_stack([inertia, optimism])
    for first, second in targets[~(np.isfinite(targets) & (targets >= 0)).all(axis=1)]:
        raise ModelError(f"inertia and optimism cannot be negative, not {first} and {second}")
    inertia_limit(matrix)  # Refuses an empty diagonal.
    diagonal = np.diagonal(matrix) * inertia[:, None] / np.trace(matrix)
    upgrades, downgrades = row_shares(np.tril(matrix, -1)), row_shares(np.triu(matrix, 1))
    rises, falls = upgrades.any(axis=1), downgrades.any(axis=1)
    rest = np.where(rises | falls, 1 - np.minimum(diagonal, 1), 0)
    up_share = np.where(rises & falls, (optimism / (1 + optimism))[:, None], rises)
    moved: Floats = upgrades * (rest * up_share)[..., None]
    moved += downgrades * (rest * (1 - up_share))[..., None]
    grades = np.arange(len(matrix))
    moved[:, grades, grades] = 1 - rest
    return moved
