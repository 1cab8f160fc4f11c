"""The long-run matrix: pooled counts, with a default column fit for projection."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import polars as pl
from scipy.optimize import isotonic_regression

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.scale import RatingScale
from creditcycle.transitions.matrix import matrix_to_frame, row_shares, with_default_column


@dataclass(frozen=True)
class LongRunMatrix:
    observed: Floats
    """Pooled shares. A grade that nobody held stays put."""
    matrix: Floats
    """The same with a smoothed default column."""
    unobserved: Flags
    """Grades that nobody held, whose default probability comes from their neighbours."""

    @classmethod
    def fixed(cls, matrix: Floats) -> Self:
        return cls(matrix, matrix, np.zeros(len(matrix), dtype=bool))

    def to_frame(self, scale: RatingScale) -> pl.DataFrame:
        observed = pl.Series(self.observed.ravel())
        return matrix_to_frame(self.matrix, scale).with_columns(observed=observed)


def pooled_matrix(pooled_counts: Floats) -> Floats:
    shares = row_shares(pooled_counts)
    empty = np.flatnonzero(pooled_counts.sum(axis=1) == 0)
    shares[empty, empty] = 1
    return shares


def fit_long_run(
    pooled_counts: Floats,
    smoothing: Literal["isotonic", "none"] = "isotonic",
    pd_floor: float = 0.0001,
) -> LongRunMatrix:
    obligors = pooled_counts.sum(axis=1)
    held = obligors > 0
    if not held.any():
        raise ModelError("there are no transitions to pool")
    observed = pooled_matrix(pooled_counts)
    rates = observed[held, -1]
    if smoothing == "isotonic":
        rates = isotonic_regression(rates, weights=obligors[held]).x
    default_column = _fill_unobserved(np.maximum(rates, pd_floor), held)
    return LongRunMatrix(observed, with_default_column(observed, default_column), ~held)


def _fill_unobserved(rates: Floats, held: Flags) -> Floats:
    """Log-linear between observed grades; the nearest one's rate beyond them."""
    logs = np.log(np.maximum(rates, np.finfo(float).tiny))
    filled: Floats = np.exp(np.interp(np.arange(len(held)), np.flatnonzero(held), logs))
    filled[held] = rates
    return filled
