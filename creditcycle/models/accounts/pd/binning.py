"""Weight of evidence: ln(share of survivors / share of defaults), by bin of a feature."""

from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.learning.design import require_values
from creditcycle.models.accounts.learning.model import Stored, numbers, require_columns

_FINE_BINS = 50
_LEAST_SHARE = 0.02
# Neighbours closer than this, in standard errors, are one bin.
_LEAST_GAP = 1.64
_SMOOTHING = 0.5


class Binning(Stored):
    feature: str
    edges: tuple[float, ...] = ()
    """Each is the top of its bin."""
    categories: tuple[str, ...] | None = None
    """For text. A last bin holds all others."""
    woe: tuple[float, ...]
    """By bin, and then for a missing value. A bin that was never seen has 0."""
    information_value: float

    @classmethod
    def fit(cls, values: pl.Series, target: Floats, weight: Floats) -> Self:
        """A number's default rate only rises, or only falls, from bin to bin."""
        require_values(values)
        empty = cls(feature=values.name, woe=(), information_value=0)
        if values.dtype == pl.String:
            counts = values.drop_nulls().alias("category").value_counts()
            common = counts.filter(pl.col("count") >= _LEAST_SHARE * len(values))["category"]
            options = [empty.model_copy(update={"categories": tuple(common.sort())})]
        else:
            x = values.cast(pl.Float64).to_numpy()
            known = ~np.isnan(x)
            cuts = (_monotone_edges(x[known], target[known], weight[known], s) for s in (1, -1))
            options = [empty.model_copy(update={"edges": edges}) for edges in cuts]
        weighed = [option._weighed(values.to_frame(), target, weight) for option in options]
        return max(weighed, key=lambda binning: binning.information_value)

    def _weighed(self, rows: pl.DataFrame, target: Floats, weight: Floats) -> Self:
        bins, size = self.bins(rows), len(self.labels)
        bad, good = (np.bincount(bins, weight * part, size) for part in (target, 1 - target))
        seen, smoothing = bad + good > 0, _SMOOTHING * ((bad == 0) | (good == 0))
        bad, good = (bad + smoothing) / bad.sum(), (good + smoothing) / good.sum()
        woe = np.where(seen, np.log(good / bad), 0)
        found = {"woe": tuple(woe.tolist()), "information_value": float((good - bad) @ woe)}
        return self.model_copy(update=found)

    @property
    def labels(self) -> list[str]:
        if self.categories is not None:
            return [*(f"={name}" for name in self.categories), " (other)", " (missing)"]
        limits = pairwise((-np.inf, *self.edges, np.inf))
        return [*(f" ({low:.12g}, {high:.12g}]" for low, high in limits), " (missing)"]

    def bins(self, rows: pl.DataFrame) -> Integers:
        require_columns(rows, (self.feature,))
        cells = rows[self.feature]
        if self.categories is None:
            found = np.searchsorted(self.edges, numbers(rows, self.feature))
        else:
            known = {name: number for number, name in enumerate(self.categories)}
            found = cells.replace_strict(
                known, default=len(known), return_dtype=pl.Int64
            ).to_numpy()
        return np.where(cells.is_null(), len(self.labels) - 1, found)

    def values(self, rows: pl.DataFrame) -> Floats:
        return np.array(self.woe)[self.bins(rows)]


def _monotone_edges(x: Floats, target: Floats, weight: Floats, sign: int) -> tuple[float, ...]:
    """From fine bins, merging the two neighbours that differ least in the direction of ``sign``,
    until every step is clear and every bin is large enough and has both outcomes."""
    shares = np.arange(1, _FINE_BINS) / _FINE_BINS
    edges = np.unique(np.quantile(x, shares, method="inverted_cdf"))
    edges = edges[edges < x.max()]
    bins = np.searchsorted(edges, x)
    size, bad = np.bincount(bins, weight), np.bincount(bins, weight * target)
    while len(edges):
        pooled = (bad[1:] + bad[:-1]) / (size[1:] + size[:-1])
        error = np.sqrt(np.maximum(pooled * (1 - pooled), 1e-12) * (1 / size[1:] + 1 / size[:-1]))
        gap = sign * np.diff(bad / size) / error
        if gap.min() >= _LEAST_GAP:
            thin = (size < _LEAST_SHARE * size.sum() / 2) | (bad == 0) | (bad >= size)
            if not thin.any():
                break
            gap[~(thin[1:] | thin[:-1])] = np.inf
        at = int(gap.argmin())
        size[at + 1] += size[at]
        bad[at + 1] += bad[at]
        edges, size, bad = (np.delete(values, at) for values in (edges, size, bad))
    return tuple(edges.tolist())
