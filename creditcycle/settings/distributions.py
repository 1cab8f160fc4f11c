"""Distributions of matrices, and the credit cycle from default rates."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from creditcycle.settings.base import Correlation, InnerShare, Name, Section, Share


def _not_all_zero(weights: dict[str, float]) -> dict[str, float]:
    if not any(weights.values()):
        raise ValueError("a weight above 0 for at least one grade")
    return weights


GradeWeights = Annotated[dict[Name, Annotated[float, Field(ge=0)]], AfterValidator(_not_all_zero)]


class CycleIndexSettings(Section):
    confidence: InnerShare = 0.95
    """Of the intervals for ρ."""
    default_rates: Literal["transitions", "defaults"] | None = None
    """The table that Carlehed-Petrov reads its default rates from. By default `transitions`, or
    `defaults` if the drops hold no rating history."""
    weights: GradeWeights | None = None
    """A fixed mix of grades for that default rate; a grade not listed has none. By default each
    period's own obligors, or equal weights for rates without denominators."""
    alpha: Share | None = None
    """Fixes the degree of point-in-time of the ratings instead of fitting it."""
    proxy: Name | None = None
    """A macro indicator, such as a loss rate, that extends Z back before the rating history."""
    proxy_kind: Literal["loss_rate", "level"] = "loss_rate"
    """A `loss_rate` is in percent and rises in bad years. A `level` is any other series."""


class DistributionSettings(Section):
    percentiles: tuple[InnerShare, ...] = (0.5, 0.9, 0.99)
    """The matrices to publish, beside that of 0.995, the worst year in 200."""
    weights: GradeWeights | None = None
    """The portfolio whose default rate ranks matrices and is back-tested; a grade not listed has
    none. By default the history's mix of grades, or equal weights without history."""
    add_1932: bool = False
    """Counts 1932 as one more year of history, for the two-parameter and bootstrap models."""
    copula: Literal["gaussian", "t"] = "gaussian"
    """What joins inertia and optimism. Under `t` their extremes coincide more often."""
    copula_correlation: Annotated[float, Field(ge=-1, le=1)] | None = None
    """Fixes the copula's correlation instead of taking it from Kendall's tau."""
    degrees_of_freedom: float = Field(4, ge=1)
    """Of the `t` copula."""
    strengthened_rho: Correlation | None = None
    """The ρ of the strengthened Vasicek model. By default the lowest that passes the back-test
    against 1932, and at least Belkin's."""
    clusters: int = Field(6, ge=1)
    """How many groups K-means sorts the years into."""
    anchors: dict[Name, InnerShare] = Field(default_factory=dict)
    """Places the K-means group that holds a year at a percentile, as in `{2009: 0.97}`. By
    default each sits at the middle of its share of the years; the others make room."""
    draws: int = Field(10_000, ge=1000, le=200_000)
    """Matrices drawn from each model."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Of the draws and of K-means."""

    @field_validator("anchors")
    @classmethod
    def _years(cls, anchors: dict[str, float]) -> dict[str, float]:
        for year in anchors:
            if not re.fullmatch(r"[12][0-9]{3}", year):
                raise ValueError(f"years such as 2009, not {year!r}")
        return anchors


class DistributionKeys(Section):
    cycle_index: CycleIndexSettings = CycleIndexSettings()
    distributions: DistributionSettings = DistributionSettings()
