"""Generators: yearly rates of moving between grades, which give a matrix for any horizon.

A generator is shaped like a matrix, with default last. Its rows sum to 0.
"""

import warnings
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.matrix import checked_matrix, row_shares, squared

Repair = Literal["diagonal", "weighted"]

_NEARLY_SINGULAR = 1e-8
POOR_FIT = 0.005
"""A generator that misses a cell of its matrix by more than this is no good guide to it."""


class PoorRootWarning(UserWarning):
    """No matrix for part of a year compounds to the one-year matrix."""


@dataclass(frozen=True)
class Generator:
    rates: Floats
    error: float
    """The largest difference between a cell of exp(rates) and of the matrix that it came from."""
    negative_rates: int
    """How many rates of the logarithm had to be repaired."""

    def matrix(self, years: float = 1.0) -> Floats:
        return exponential(self.rates, years)


def fit_generator(matrix: ArrayLike, repair: Repair = "weighted") -> Generator:
    """The logarithm of a one-year matrix, repaired so that no rate of moving is negative."""
    cells = checked_matrix(matrix)
    raw = logarithm(cells)
    rates = repaired(raw, repair)
    error = float(np.abs(exponential(rates) - cells).max())
    return Generator(rates, error, int((_moves(raw) < -1e-12).sum()))


def matrix_for_horizon(matrix: ArrayLike, years: float, repair: Repair = "weighted") -> Floats:
    """Whole years are exact powers; only the rest of a year goes through the generator.

    Gives a ``PoorRootWarning`` if that misses a cell of the matrix by over half a point.
    """
    _require_horizon(years)
    cells = checked_matrix(matrix)
    whole, rest = divmod(years, 1)
    power = np.linalg.matrix_power(squared(cells), int(whole))[:-1]
    if not rest:
        return power
    generator = fit_generator(cells, repair)
    if generator.error > POOR_FIT:
        message = (
            f"the matrix for {years:g} years is a poor approximation: compounded to one year, its "
            f"root misses a cell of the given matrix by {generator.error:.2%}"
        )
        warnings.warn(message, PoorRootWarning, stacklevel=2)
    return power @ squared(generator.matrix(rest))


def logarithm(matrix: ArrayLike) -> Floats:
    """The real part of the principal logarithm. It usually has some negative rates."""
    from scipy.linalg import logm

    square = squared(checked_matrix(matrix))
    if np.abs(np.linalg.eigvals(square)).min() < _NEARLY_SINGULAR:
        # A singular matrix has no logarithm; one in which a few more obligors stay put has.
        square += 100 * _NEARLY_SINGULAR * (np.eye(len(square)) - square)
    with warnings.catch_warnings():
        # SciPy's doubts about accuracy are superseded by the error measured after the repair.
        warnings.simplefilter("ignore")
        return np.asarray(logm(square).real[:-1], dtype=np.float64)


def repaired(rates: Floats, repair: Repair = "weighted") -> Floats:
    """Negative rates become 0 (Israel, Rosenthal and Wei 2001). What that adds to a row is taken
    from its diagonal, or from all its cells in proportion to their size."""
    if repair not in get_args(Repair):
        raise ModelError(f"repair must be diagonal or weighted, not {repair!r}")
    moves = _moves(rates)
    kept = np.maximum(moves, 0)
    if repair == "weighted":
        added = (kept - moves).sum(axis=1)
        size = kept.sum(axis=1) + np.abs(np.diagonal(rates))
        share = np.divide(added, size, out=np.zeros(len(size)), where=size > 0)
        kept *= np.maximum(1 - share, 0)[:, None]
    return with_diagonal(kept)


def with_diagonal(rates: Floats) -> Floats:
    """The rates of moving, with the diagonal that makes each row sum to 0."""
    moves = _moves(rates)
    np.fill_diagonal(moves, -moves.sum(axis=1))
    return moves


def exponential(rates: Floats, years: float = 1.0) -> Floats:
    """The matrix over ``years`` of a valid generator."""
    from scipy.linalg import expm

    _require_horizon(years)
    square = np.vstack([rates, np.zeros(rates.shape[1])])
    # Rounding can leave an impossible move a hair below zero.
    return row_shares(np.maximum(expm(years * square)[:-1], 0))


def _moves(rates: Floats) -> Floats:
    moves = np.array(rates, dtype=np.float64)
    np.fill_diagonal(moves, 0)
    return moves


def _require_horizon(years: float) -> None:
    if not (np.isfinite(years) and years >= 0):
        raise ModelError(f"a horizon must be finite and not negative, not {years}")
