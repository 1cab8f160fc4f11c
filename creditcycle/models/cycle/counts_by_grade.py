"""Obligors and defaults by period and grade: all that Merton-Vasicek needs of a history."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Flags, Floats
from creditcycle.models.transitions.default_tables import yearly_counts
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO, WITHDRAWN, RatingScale
from creditcycle.settings.cycle import CycleSettings
from creditcycle.settings.transitions import TransitionSettings


@dataclass(frozen=True)
class DefaultCounts:
    periods: tuple[Quarter, ...]
    obligors: Floats
    defaults: Floats
    """Both are ``[period, grade]``."""

    def where(self, keep: Flags) -> Self:
        periods = tuple(compress(self.periods, keep))
        return type(self)(periods, self.obligors[keep], self.defaults[keep])

    @property
    def default_rate(self) -> Floats:
        """Over all grades, by period; NaN in a period without obligors."""
        total = self.obligors.sum(axis=1)
        return np.asarray(self.defaults.sum(axis=1) / np.where(total > 0, total, np.nan))


def counts_by_segment(
    rows: pl.DataFrame, scale: RatingScale, settings: CycleSettings
) -> dict[str, DefaultCounts]:
    """From segment, period, rating, obligors and defaults. Every segment gets the periods that
    the portfolio is fitted on: those not excluded, and large enough."""
    if not rows.height:
        return {}
    labels = {
        "segment": [PORTFOLIO, *sorted(set(rows["segment"]) - {PORTFOLIO})],
        "period": sorted(rows["period"].unique()),
        "rating": list(scale.grades),
    }
    where = tuple(
        rows[name].cast(pl.Enum(own)).to_physical().to_numpy() for name, own in labels.items()
    )
    cells = np.zeros((*map(len, labels.values()), 2))
    np.add.at(cells, where, rows.select("obligors", "defaults").to_numpy())
    periods = tuple(map(Quarter.parse, labels["period"]))
    sizes = cells[0, :, :, 0].sum(axis=1)
    excluded = np.array([settings.excludes(period) for period in periods])
    keep = ~excluded & (sizes >= settings.min_obligors) & (sizes > 0)
    return {
        segment: DefaultCounts(periods, own[..., 0], own[..., 1]).where(keep)
        for segment, own in zip(labels["segment"], cells, strict=True)
        if own[keep].any()
    }


def rows_of_transitions(transitions: pl.DataFrame, scale: RatingScale) -> pl.DataFrame:
    return transitions.filter(pl.col("to_rating") != WITHDRAWN).select(
        "segment",
        "period",
        rating="from_rating",
        obligors="count",
        defaults=pl.col("count") * (pl.col("to_rating") == scale.default),
    )


def rows_of_default_table(defaults: pl.DataFrame, settings: TransitionSettings) -> pl.DataFrame:
    """The one-year counts of the chosen agencies and countries, for `all` and each segment."""
    rows = yearly_counts(defaults, PORTFOLIO, settings)
    own = rows.with_columns(segment=settings.segment_by).filter(pl.col("segment") != PORTFOLIO)
    return pl.concat([rows.with_columns(segment=pl.lit(PORTFOLIO)), own])
