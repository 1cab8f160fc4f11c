"""One-year transition counts by period, as an array."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Flags, Floats
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO, WITHDRAWN, RatingScale
from creditcycle.settings.cycle import CycleSettings


@dataclass(frozen=True)
class TransitionCounts:
    """``counts[period, from, to]``, with default last and withdrawals left out."""

    periods: tuple[Quarter, ...]
    counts: Floats

    @classmethod
    def from_frame(
        cls, transitions: pl.DataFrame, scale: RatingScale, segment: str = PORTFOLIO
    ) -> Self:
        rows = transitions.filter(pl.col("segment") == segment, pl.col("to_rating") != WITHDRAWN)
        periods = sorted(rows["period"].unique())
        counts = np.zeros((len(periods), len(scale.grades), len(scale.states)))
        axes = {"period": periods, "from_rating": scale.grades, "to_rating": scale.states}
        where = tuple(
            rows[name].cast(pl.Enum(list(labels))).to_physical().to_numpy()
            for name, labels in axes.items()
        )
        np.add.at(counts, where, rows["count"].to_numpy())
        return cls(tuple(map(Quarter.parse, periods)), counts)

    @classmethod
    def from_defaults(cls, defaults: pl.DataFrame, scale: RatingScale) -> Self:
        """From a table of one-year default counts, whose survivors are taken to stay put."""
        rows = defaults.with_columns(segment=pl.lit(PORTFOLIO), from_rating="rating")
        survivors = pl.col("obligors") - pl.col("defaults")
        stayed = rows.with_columns(to_rating="rating", count=survivors)
        lost = rows.with_columns(to_rating=pl.lit(scale.default), count="defaults")
        return cls.from_frame(pl.concat([stayed, lost]), scale)

    @property
    def obligors(self) -> Floats:
        """By period and grade."""
        return np.asarray(self.counts.sum(axis=2))

    @property
    def defaults(self) -> Floats:
        return self.counts[:, :, -1]

    @property
    def pooled(self) -> Floats:
        return np.asarray(self.counts.sum(axis=0))

    def where(self, keep: Flags) -> Self:
        return type(self)(tuple(compress(self.periods, keep)), self.counts[keep])

    def by_year(self) -> Self:
        """Consecutive years that do not overlap, so that no default counts twice. A missing year
        is empty.

        They end in the quarter of the last period, passing over quarters of the year that have
        less than half the history of another, as where yearly and quarterly sources are pooled.
        """
        if not self.periods:
            return self
        indices = np.array([period.index for period in self.periods])
        sizes = np.bincount(indices % 4, self.obligors.sum(axis=1))
        last = indices[sizes[indices % 4] >= sizes.max() / 2].max()
        kept = indices % 4 == last % 4
        first = indices[kept].min()
        counts = np.zeros(((last - first) // 4 + 1, *self.counts.shape[1:]))
        counts[(indices[kept] - first) // 4] = self.counts[kept]
        return type(self)(tuple(map(Quarter.from_index, range(first, last + 1, 4))), counts)

    def not_excluded(self, settings: CycleSettings) -> Self:
        return self.where(np.array([not settings.excludes(p) for p in self.periods], dtype=bool))

    def usable(self, settings: CycleSettings) -> Self:
        """The periods that models are fitted on: not excluded, and large enough."""
        kept = self.not_excluded(settings)
        sizes = kept.obligors.sum(axis=1)
        return kept.where((sizes >= settings.min_obligors) & (sizes > 0))
