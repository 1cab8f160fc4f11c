"""Transition matrices: one row for each performing grade, and default as the last column."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.scale import RatingScale

# Published matrices are rounded; a row further than this from 1 has lost a column.
ROW_SUM_TOLERANCE = 0.025


def sums_to_one(row_sums: Floats) -> Flags:
    return np.asarray(np.abs(row_sums - 1) <= ROW_SUM_TOLERANCE + 1e-12)


def checked_matrix(matrix: ArrayLike) -> Floats:
    """A copy of a supplied matrix whose rows sum to 1, or the reason it is no matrix."""
    cells = np.array(matrix, dtype=np.float64)
    if cells.ndim != 2 or cells.shape[1] != cells.shape[0] + 1 or not cells.size:
        raise ModelError(
            "a matrix needs a row for each performing grade and one more column, for default; "
            f"this one has shape {cells.shape}"
        )
    if not np.all(np.isfinite(cells) & (cells >= 0)):
        raise ModelError("a matrix's cells must be finite and not negative")
    sums = cells.sum(axis=1)
    for row in np.flatnonzero(~sums_to_one(sums)):
        raise ModelError(
            f"row {row + 1} of the matrix sums to {sums[row]:.6g}; "
            f"rows must be fractions that sum to 1, within {ROW_SUM_TOLERANCE}"
        )
    return row_shares(cells)


def row_shares(counts: Floats) -> Floats:
    """Each cell's share of its row; an empty row stays zero."""
    totals = counts.sum(axis=-1, keepdims=True)
    return np.asarray(np.divide(counts, totals, out=np.zeros(counts.shape), where=totals > 0))


def squared(matrix: Floats) -> Floats:
    """The matrix with a last row for default, which nobody leaves, so that it can be multiplied."""
    return np.vstack([matrix, np.eye(matrix.shape[1])[-1]])


def with_default_column(matrix: Floats, default_column: Floats) -> Floats:
    """The matrix with other default probabilities. The diagonal takes up the difference."""
    performing = matrix[:, :-1].copy()
    np.fill_diagonal(performing, 0)
    room = 1 - default_column
    moves = performing.sum(axis=1)
    # Where the diagonal is used up, the row's other moves shrink in proportion.
    crowded = moves > room
    performing[crowded] *= (room[crowded] / moves[crowded])[:, None]
    np.fill_diagonal(performing, np.maximum(room - moves, 0))
    return np.column_stack([performing, default_column])


def matrix_to_frame(matrix: Floats, scale: RatingScale) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "from_rating": np.repeat(scale.grades, len(scale.states)),
            "to_rating": np.tile(scale.states, len(scale.grades)),
            "probability": matrix.ravel(),
        }
    )


def matrix_from_frame(frame: pl.DataFrame, scale: RatingScale, column: str) -> Floats:
    cells = {(start, end): value for start, end, value in
             frame.select("from_rating", "to_rating", column).iter_rows()}  # fmt: skip
    return np.array([[cells[start, end] for end in scale.states] for start in scale.grades])
