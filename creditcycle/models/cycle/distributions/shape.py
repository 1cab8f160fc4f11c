"""How a set of matrices varies: the moments of its moves, and its weighted components."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.distributions.base import default_rates
from creditcycle.models.cycle.distributions.pearson import Pearson
from creditcycle.models.transitions.matrix import row_shares, sums_to_one

MOVES = ("upgrade", "downgrade", "default")
_NEGLIGIBLE = 1e-12


def move_moments(matrices: ArrayLike) -> dict[tuple[str, int], Pearson]:
    """Four moments for each kind of move and each grade that can make it.

    Downgrades leave out defaults. A row of zeros is a year in which nobody held the grade; a grade
    held in fewer than two years is left out.
    """
    stack = np.asarray(matrices, dtype=np.float64)
    if stack.ndim != 3 or stack.shape[2] != stack.shape[1] + 1:
        raise ModelError(f"matrices need the shape (years, grades, grades + 1), not {stack.shape}")
    _check_rows(stack)
    performing, held = stack[..., :-1], stack.sum(axis=2) > 0
    rates = np.tril(performing, -1).sum(2), np.triu(performing, 1).sum(2), default_rates(stack)
    impossible = {("upgrade", 0), ("downgrade", stack.shape[1] - 1)}
    return {
        (move, grade): Pearson.fit(rate[held[:, grade], grade])
        for move, rate in zip(MOVES, rates, strict=True)
        for grade in range(stack.shape[1])
        if (move, grade) not in impossible and held[:, grade].sum() > 1
    }


@dataclass(frozen=True)
class WeightedComponents:
    eigenvalues: Floats
    """From the largest, without the zero that comes from rows summing to 1."""
    loadings: Floats
    """One unit row a component, signed so that more of it means fewer defaults."""
    observations: int

    @property
    def shares(self) -> Floats:
        """Of the weighted variance."""
        return row_shares(self.eigenvalues)

    @property
    def herfindahl_bound(self) -> float | None:
        """The most that granulation can be, since it lifts every eigenvalue to at least h.

        It is the smallest eigenvalue above 0; None with no more observations than components.
        """
        if self.eigenvalues.any() and len(self.eigenvalues) < self.observations:
            return float(self.eigenvalues[self.eigenvalues > 0][-1])
        return None

    def systematic(self, herfindahl: float) -> Floats:
        """The eigenvalues of an infinite portfolio, from λ = (1 − h)·λ_systematic + h. With n
        equal obligors h is 1/n. Sampling noise can give less than 0, which is held at 0."""
        if not 0 <= herfindahl < 1:
            raise ModelError(f"a Herfindahl index is at least 0 and below 1, not {herfindahl}")
        return np.maximum((self.eigenvalues - herfindahl) / (1 - herfindahl), 0)


def weighted_pca(rows: ArrayLike) -> WeightedComponents:
    """Components of one grade's row over the years, weighting rare moves up: the eigenvectors of
    diag(π)^−½·V·diag(π)^−½, for the mean π and covariance V. Rows of zeros are left out."""
    shares = np.asarray(rows, dtype=np.float64)
    if shares.ndim != 2 or shares.any(axis=1).sum() < 2:
        raise ModelError("components need one grade's row from at least 2 years")
    _check_rows(shares)
    shares = row_shares(shares[shares.any(axis=1)])
    mean = shares.mean(axis=0)
    seen = mean > _NEGLIGIBLE
    root = np.sqrt(mean[seen])
    basis = null_space(root[None])
    scores = (shares - mean)[:, seen] / root @ basis
    eigenvalues, vectors = np.linalg.eigh(scores.T @ scores / (len(shares) - 1))
    loadings = np.zeros((len(eigenvalues), len(mean)))
    loadings[:, seen] = (basis @ vectors).T[::-1]
    for loading in loadings:
        worst_outcome = np.flatnonzero(np.abs(loading) > _NEGLIGIBLE)[-1]
        loading[seen] *= -np.sign(loading[worst_outcome])
    eigenvalues = np.where(eigenvalues > _NEGLIGIBLE, eigenvalues, 0)[::-1]
    return WeightedComponents(eigenvalues, loadings, len(shares))


def _check_rows(rows: Floats) -> None:
    sums = rows.sum(axis=-1)
    if not (np.all(rows >= 0) and np.all(sums_to_one(sums) | (sums == 0))):
        raise ModelError("each row must be fractions that sum to 1, or all zero")
