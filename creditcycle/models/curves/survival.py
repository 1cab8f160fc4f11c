"""Survival curves by scenario, segment and rating."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats


def survival_by_year(matrices: Floats) -> Floats:
    """``survival[grade, year]`` from year 0, after multiplying the yearly matrices."""
    position = np.eye(matrices.shape[1])
    survival = [np.ones(len(position))]
    for matrix in matrices:
        position = position @ matrix[:, :-1]
        survival.append(position.sum(axis=1))
    # Rounding must not let a curve without defaults creep upwards.
    return np.minimum.accumulate(np.array(survival), axis=0).T


def survival_by_month(yearly: Floats) -> Floats:
    """Month-end survival from year-end survival, along the last axis, at a constant hazard."""
    start, end = yearly[..., :-1, None], yearly[..., 1:, None]
    ratio = np.divide(end, start, out=np.zeros(end.shape), where=start > 0)
    months = start * ratio ** (np.arange(12) / 12)
    months = months.reshape(*yearly.shape[:-1], 12 * end.shape[-2])
    return np.concatenate([months, yearly[..., -1:]], axis=-1)


@dataclass(frozen=True)
class SurvivalCurves:
    scenarios: tuple[str, ...]
    weights: Floats
    keys: tuple[tuple[str, str], ...]
    """The (segment, rating) of each curve."""
    yearly: Floats
    """``yearly[scenario, curve, year]``, from year 0."""

    @cached_property
    def monthly(self) -> Floats:
        return survival_by_month(self.yearly)

    @cached_property
    def weighted_monthly(self) -> Floats:
        """``[curve, month]``, weighted over the scenarios."""
        return np.asarray((self.weights[:, None, None] * self.monthly).sum(axis=0))

    def weighted_cumulative_pd(self, segment: str, years: int) -> dict[str, Floats]:
        """By rating, at the first year ends."""
        cumulative_pd = 1 - self.weighted_monthly[:, 12 : 12 * years + 1 : 12]
        keyed = zip(self.keys, cumulative_pd, strict=True)
        return {rating: curve for (own, rating), curve in keyed if own == segment}

    def to_frame(self) -> pl.DataFrame:
        scenario, curve, year = np.indices(self.yearly[:, :, 1:].shape).reshape(3, -1)
        segments, ratings = np.array(self.keys).T
        return pl.DataFrame(
            {
                "scenario": np.array(self.scenarios)[scenario],
                "weight": self.weights[scenario],
                "segment": segments[curve],
                "rating": ratings[curve],
                "year": year + 1,
                "survival": self.yearly[:, :, 1:].ravel(),
            }
        )

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Self:
        """The inverse of ``to_frame``, whose row order it relies on."""
        scenarios = rows.select("scenario", "weight").unique(maintain_order=True)
        keys = rows.select("segment", "rating").unique(maintain_order=True)
        survival = rows["survival"].to_numpy().reshape(scenarios.height, keys.height, -1)
        return cls(
            tuple(scenarios["scenario"]),
            scenarios["weight"].to_numpy(),
            tuple(keys.iter_rows()),
            np.pad(survival, ((0, 0), (0, 0), (1, 0)), constant_values=1.0),
        )
