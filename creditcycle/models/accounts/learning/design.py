"""From features, with their gaps and categories, to a matrix of numbers."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.model import Stored, numbers, require_columns

_LEAST_SHARE = 0.01


class Term(Stored):
    """A number held within the range that was seen; or, without a range, a 0 or 1."""

    feature: str
    low: float | None = None
    high: float | None = None
    fill: float = 0.0
    category: str | None = None
    """None marks a missing value."""

    @property
    def name(self) -> str:
        if self.low is not None:
            return self.feature
        return f"{self.feature}={'(missing)' if self.category is None else self.category}"

    def held(self, given: Floats) -> Floats:
        return np.asarray(np.clip(np.where(np.isnan(given), self.fill, given), self.low, self.high))

    def values(self, rows: pl.DataFrame) -> Floats:
        if self.low is not None:
            return self.held(numbers(rows, self.feature))
        require_columns(rows, (self.feature,))
        cells = rows[self.feature]
        marked = cells.is_null() if self.category is None else cells.eq_missing(self.category)
        return marked.cast(pl.Float64).to_numpy()


class Design(Stored):
    terms: tuple[Term, ...]

    @classmethod
    def learn(cls, rows: pl.DataFrame, features: Sequence[str]) -> Self:
        """Leaves out what is constant, or follows from earlier terms."""
        every = cls(terms=tuple(term for name in features for term in _terms(rows[name])))
        kept = independent_columns(every.matrix(rows))
        return cls(terms=tuple(every.terms[number] for number in kept))

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    def matrix(self, rows: pl.DataFrame) -> Floats:
        columns = [term.values(rows) for term in self.terms]
        return np.array(columns).reshape(len(columns), rows.height).T


def _terms(values: pl.Series) -> Iterator[Term]:
    """A category or gap in under 1% of the rows counts as the commonest category, or the median."""
    name, least = values.name, _LEAST_SHARE * len(values)
    require_values(values)
    if values.dtype == pl.String:
        counts = values.drop_nulls().alias("category").value_counts()
        ranked = counts.sort("count", "category", descending=[True, False]).rows()
        yield from (Term(feature=name, category=c) for c, count in ranked[1:] if count >= least)
    else:
        low, fill, high = np.quantile(values.drop_nulls().cast(pl.Float64), [0, 0.5, 1]).tolist()
        yield Term(feature=name, low=low, high=high, fill=fill)
    if values.null_count() >= least:
        yield Term(feature=name)


def require_values(values: pl.Series) -> None:
    if values.null_count() == len(values):
        raise ModelError(f"the feature {values.name} is missing: no case has a value for it")


def independent_columns(matrix: Floats) -> list[int]:
    """Each that neither a constant nor the columns kept before it can reproduce."""
    centred = matrix - matrix.mean(axis=0)
    left = centred.T @ centred
    whole, kept = left.diagonal().copy(), []
    for number, varies in enumerate(np.ptp(matrix, axis=0) > 0):
        if varies and left[number, number] > 1e-9 * whole[number]:
            left = left - np.outer(left[number], left[number]) / left[number, number]
            kept.append(number)
    return kept


def combined(matrix: Floats, intercept: float, coefficients: Sequence[float]) -> Floats:
    """Summed in a fixed order, so that a loan's bits do not depend on its batch."""
    total = np.full(len(matrix), float(intercept))
    for column, coefficient in zip(matrix.T, coefficients, strict=True):
        total += coefficient * column
    return total


class Scaling:
    """Optimisers work on standardised columns; coefficients are stored in the features' units."""

    def __init__(self, matrix: Floats) -> None:
        self.centre, self.spread = matrix.mean(axis=0), matrix.std(axis=0)
        self.columns = (matrix - self.centre) / self.spread
        self.with_constant = np.column_stack([np.ones(len(matrix)), self.columns])

    def restored(self, fitted: Floats) -> Floats:
        """The intercept comes first, in both."""
        slopes = fitted[1:] / self.spread
        return np.asarray(np.r_[fitted[0] - slopes @ self.centre, slopes])
