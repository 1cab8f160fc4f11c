"""A portfolio's default rate over time, from transitions or from a table of defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.default_tables import yearly_rates
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.cycle import CycleSettings
from creditcycle.settings.transitions import TransitionSettings


@dataclass(frozen=True)
class DefaultSeries:
    periods: tuple[Quarter, ...]
    rates: Floats
    obligors: Floats | None
    left_out: dict[Quarter, str]
    """Each other period, and why."""


@dataclass(frozen=True)
class GradeDefaults:
    """One-year default rates by period and grade; NaN where there is none."""

    periods: tuple[Quarter, ...]
    rates: Floats
    obligors: Floats | None
    """None if any rate came without its denominator."""

    @classmethod
    def from_counts(cls, counts: TransitionCounts) -> Self:
        return cls._of(counts.periods, counts.defaults, counts.obligors)

    @classmethod
    def _of(cls, periods: tuple[Quarter, ...], defaults: Floats, obligors: Floats) -> Self:
        unknown = np.full(obligors.shape, np.nan)
        return cls(
            periods, np.divide(defaults, obligors, out=unknown, where=obligors > 0), obligors
        )

    @classmethod
    def from_table(
        cls, defaults: pl.DataFrame, grades: Sequence[str], settings: TransitionSettings
    ) -> Self:
        """From the one-year rows of ``defaults``. Counts of sectors and countries add up."""
        rows = yearly_rates(defaults, PORTFOLIO, settings)
        if not rows.height:
            where = "" if settings.countries is None else " in transitions.countries"
            raise MissingInputError(f"the drops hold no one-year default rates by period{where}")
        rows = rows.sort("period", "source_file", "source_line")
        periods = rows["period"].unique(maintain_order=True).to_list()
        cell = (
            [periods.index(period) for period in rows["period"]],
            [grades.index(grade) for grade in rows["rating"]],
        )

        def totals(values: pl.Series) -> Floats:
            sums = np.zeros((len(periods), len(grades)))
            np.add.at(sums, cell, values.to_numpy())
            return sums

        quarters = tuple(map(Quarter.parse, periods))
        if not rows["obligors"].has_nulls():
            return cls._of(quarters, totals(rows["defaults"]), totals(rows["obligors"]))
        repeated = rows.filter(~pl.struct("period", "rating").is_first_distinct())
        for row in repeated.head(1).iter_rows(named=True):
            raise ModelError(
                f"{row['source_file']}, line {row['source_line']}: a second default rate for "
                f"{row['rating']} in {row['period']}; pooling needs obligors in every row"
            )
        rates = np.full((len(periods), len(grades)), np.nan)
        rates[cell] = rows["default_rate"].to_numpy()
        return cls(quarters, rates, None)

    def portfolio(self, weights: Floats | None, settings: CycleSettings) -> DefaultSeries:
        """On a fixed mix of grades, or else on each period's own obligors, or else on equal
        weights. A period that lacks a grade of a fixed mix would jump, so it is left out."""
        known = np.isfinite(self.rates)
        if weights is None and self.obligors is not None:
            mix = self.obligors
        else:
            mix = np.broadcast_to(known.any(axis=0) if weights is None else weights, known.shape)
        sizes = None if self.obligors is None else (self.obligors * (mix > 0)).sum(axis=1)
        left_out = {}
        for row, period in enumerate(self.periods):
            if settings.excludes(period):
                left_out[period] = "cycle.exclude"
            elif sizes is not None and (sizes[row] < settings.min_obligors or not sizes[row]):
                left_out[period] = "fewer obligors than cycle.min_obligors"
            elif not known[row, mix[row] > 0].all():
                left_out[period] = "a grade without a rate (see cycle_index.weights)"
        kept = np.array([period not in left_out for period in self.periods], dtype=bool)
        rates = (np.nan_to_num(self.rates) * mix)[kept].sum(axis=1) / mix[kept].sum(axis=1)
        periods = tuple(compress(self.periods, kept))
        return DefaultSeries(periods, rates, None if sizes is None else sizes[kept], left_out)


def weights_by_grade(
    weights: Mapping[str, float] | None, grades: Sequence[str], setting: str
) -> Floats | None:
    """A setting's weights in the order of the scale."""
    if weights is None:
        return None
    for grade in weights:
        if grade not in grades:
            raise ModelError(
                f"{setting} names {grade!r}, but the grades are {', '.join(grades)}"
                f"{suggestion(grade, grades)}"
            )
    return np.array([weights.get(grade, 0.0) for grade in grades], dtype=np.float64)
