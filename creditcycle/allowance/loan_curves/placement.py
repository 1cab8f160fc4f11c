"""Which survival curve a loan follows: its grade's, or a blend of the two around its own PD."""

from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import segment_key
from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.curves.projection import Projection
from creditcycle.models.curves.survival import SurvivalCurves
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.ecl import EclSettings


class Placement(NamedTuple):
    """Rows of ``with_bounds(curves.monthly)``."""

    curve: Integers
    worse_curve: Integers
    blend: Floats
    known: Flags

    def survival(self, monthly: Floats, month: Integers) -> Floats:
        """Each loan's survival to its own month, on ``[curve, month]``; NaN if it has no curve."""
        curves = with_bounds(monthly)
        found = curves[self.curve, month]
        if self.blend.any():
            found += self.blend * (curves[self.worse_curve, month] - found)
        return np.where(self.known, found, np.nan)


def with_bounds(monthly: Floats) -> Floats:
    """The curves, then one that never defaults and one that does at once."""
    bounds = np.ones((*monthly.shape[:-2], 2, monthly.shape[-1]))
    bounds[..., 1, 1:] = 0
    return np.concatenate([monthly, bounds], axis=-2)


def anchor_of(projection: Projection, settings: EclSettings) -> SurvivalCurves:
    """The curves whose first-year PD the tape's ``pd_12m`` is comparable with."""
    return projection.long_run if settings.pd_12m_basis == "long_run" else projection.ifrs9


def place(loans: pl.DataFrame, anchor: SurvivalCurves, prefix: str = "") -> Placement:
    """By ``pd_12m``, else ``rating``; with a prefix, by the columns that start with it."""
    graded = curve_numbers(loans, anchor, f"{prefix}rating")
    curve = graded.fill_null(0).to_numpy(writable=True)
    worse, blend = curve.copy(), np.zeros(len(curve))
    own_pd = loans[f"{prefix}pd_12m"].to_numpy()
    given = ~np.isnan(own_pd) & any(segment == PORTFOLIO for segment, _ in anchor.keys)
    if given.any():
        first_year = 1 - with_bounds(anchor.weighted_monthly)[:, 12]
        segments = np.array([segment for segment, _ in anchor.keys])
        modelled = loans.select(segment_key(segments.tolist())).to_series()
        for segment in np.unique(segments).tolist():
            rows = np.flatnonzero(given & (modelled == segment).to_numpy())
            grades = np.flatnonzero(segments == segment)
            grades = grades[np.argsort(first_year[grades], kind="stable")]
            ladder = np.array([len(segments), *grades, len(segments) + 1])
            rung = np.searchsorted(first_year[ladder], own_pd[rows]).clip(1, len(ladder) - 1)
            curve[rows], worse[rows] = ladder[rung - 1], ladder[rung]
            low, width = first_year[curve[rows]], first_year[worse[rows]] - first_year[curve[rows]]
            share = np.divide(own_pd[rows] - low, width, out=np.zeros(len(rows)), where=width > 0)
            blend[rows] = share.clip(0, 1)
    return Placement(curve, worse, blend, given | graded.is_not_null().to_numpy())


def curve_numbers(loans: pl.DataFrame, curves: SurvivalCurves, rating: str) -> pl.Series:
    """Each loan's curve: its segment's if there is one, else the portfolio's; or null."""
    numbers = {key: number for number, key in enumerate(curves.keys)}
    segments = list(dict.fromkeys(segment for segment, _ in numbers if segment != PORTFOLIO))
    grades = list(dict.fromkeys(grade for _, grade in numbers))
    table = [
        numbers.get((segment, grade), numbers.get((PORTFOLIO, grade)))
        for segment in (*segments, PORTFOLIO)
        for grade in grades
    ]

    def position(name: str, values: list[str]) -> pl.Series:
        return loans[name].cast(pl.Enum(values), strict=False).to_physical().cast(pl.UInt32)

    cell = position(rating, grades)
    if segments:
        cell += position("segment", segments).fill_null(len(segments)) * len(grades)
    return pl.Series(table, dtype=pl.Int64).gather(cell)
