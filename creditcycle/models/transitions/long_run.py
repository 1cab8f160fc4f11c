"""The long-run matrix: pooled counts, with a default column fit for projection."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import polars as pl

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.matrix import matrix_to_frame, row_shares, with_default_column
from creditcycle.models.transitions.qmm import fit_qmm
from creditcycle.scale import RatingScale


@dataclass(frozen=True)
class LongRunMatrix:
    observed: Floats
    """Pooled shares. A grade that nobody held stays put."""
    matrix: Floats
    """The same with a smoothed default column."""
    unobserved: Flags
    """Grades that nobody held, whose default probability comes from their neighbours."""
    matched: bool = True
    """False if QMM smoothing could not reproduce the observed accuracy ratio."""

    @classmethod
    def fixed(cls, matrix: Floats) -> Self:
        return cls(matrix, matrix, np.zeros(len(matrix), dtype=bool))

    def completed_from(self, portfolio: Floats) -> Self:
        """A segment's matrix in which the grades that nobody held move as in the portfolio, with
        a default probability that stays between those of the held grades on either side."""
        own, absent = self.matrix[:, -1], self.unobserved
        lowest = np.maximum.accumulate(np.where(absent, 0, own))
        highest = np.minimum.accumulate(np.where(absent, 1, own)[::-1])[::-1]
        borrowed = with_default_column(portfolio, np.clip(portfolio[:, -1], lowest, highest))
        return replace(self, matrix=np.where(absent[:, None], borrowed, self.matrix))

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
    smoothing: Literal["isotonic", "qmm", "none"] = "isotonic",
    pd_floor: float = 0.0001,
) -> LongRunMatrix:
    from scipy.optimize import isotonic_regression

    obligors = pooled_counts.sum(axis=1)
    held = obligors > 0
    if not held.any():
        raise ModelError("there are no transitions to pool")
    observed = pooled_matrix(pooled_counts)
    rates, matched = observed[held, -1], True
    if smoothing == "isotonic":
        rates = isotonic_regression(rates, weights=obligors[held]).x
    elif smoothing == "qmm":
        curve = fit_qmm(obligors[held], pooled_counts[held, -1])
        rates, matched = curve.pd_by_grade, curve.matched
    default_column = _fill_unobserved(np.maximum(rates, pd_floor), held)
    return LongRunMatrix(observed, with_default_column(observed, default_column), ~held, matched)


def _fill_unobserved(rates: Floats, held: Flags) -> Floats:
    """Log-linear between observed grades; the nearest one's rate beyond them."""
    logs = np.log(np.maximum(rates, np.finfo(float).tiny))
    filled: Floats = np.exp(np.interp(np.arange(len(held)), np.flatnonzero(held), logs))
    filled[held] = rates
    return filled


def in_grade_order(matrix: Floats, obligors: Floats) -> Floats:
    """The nearest matrix in which a worse grade is never less likely to end in any grade or below.

    Its powers keep the grades' cumulative PDs in order, and so do its one-factor shifts. Without
    it, one fall from the best grade to the worst outweighs all of the next grade's risk.
    """
    from scipy.optimize import isotonic_regression

    tails = np.cumsum(matrix[:, ::-1], axis=1)[:, ::-1]
    if (np.diff(tails, axis=0) >= -1e-12).all():
        return matrix
    weights = np.maximum(obligors, 1e-9)
    tails = np.array([isotonic_regression(tail, weights=weights).x for tail in tails.T]).T
    return row_shares(np.maximum(-np.diff(tails, axis=1, append=0), 0))
