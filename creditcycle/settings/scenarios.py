"""Scenarios: where each one's path comes from, and its weight."""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from creditcycle.settings.base import Name, Section, Share, Years
from creditcycle.settings.forecast import ForecastSettings, YearOrQuarter
from creditcycle.settings.satellite import SatelliteSettings

# Beyond ten deviations a value is a typing error, not a scenario.
Z = Annotated[float, Field(ge=-10, le=10)]
DEPRESSION = 1932


def _percentile_or_depression(year: float) -> float:
    if not (0.0001 <= year <= 0.9999 or year == DEPRESSION):
        raise ValueError(f"a percentile from 0.0001 to 0.9999, such as 0.995, or {DEPRESSION}")
    return year


MatrixYear = Annotated[float, AfterValidator(_percentile_or_depression)]
Distribution = Literal["two_parameter", "vasicek", "strengthened_vasicek", "k_means", "bootstrap"]


class ScenarioSettings(Section):
    weight: Share
    """Its share of the allowance. A scenario of weight 0 is measured but not booked."""
    z: tuple[Z, ...] | None = Field(None, min_length=1, max_length=50)
    """A path of Z, one value a year, positive in good years."""
    z_variance: Share | tuple[Share, ...] | None = None
    """The uncertainty around `z`: one variance, or one a year. By default 0."""
    source: Name | None = None
    """Instead of `z`: the name of a macro path in the `scenarios` drop."""
    generated: Literal["base", "upside", "downside"] | None = None
    """Instead of `z`: a path from the forecast of the macro history."""
    tail: float | None = Field(None, ge=0.0001, lt=0.5)
    """For a generated upside or downside: the chance of a path more extreme. By default 0.1."""
    replay: YearOrQuarter | None = None
    """Instead of `z`: the period in which an episode of the macro history began."""
    matrices: tuple[MatrixYear, ...] | None = Field(None, min_length=1, max_length=50)
    """Instead of `z`: a whole matrix for each year. Each is a percentile of `distribution`, such
    as 0.995 for the worst year in 200, or 1932 for that year's."""
    distribution: Distribution | None = None
    """The distribution of matrices that those percentiles are taken from."""
    z_shock: Z | Annotated[tuple[Z, ...], Field(min_length=1)] | None = None
    """Added to the path's Z, and to Merton-Vasicek's factor. One number holds throughout; a list
    gives one a year, and none after its end."""
    fill: bool = False
    """Whether what a `source` or `replay` omits is forecast, given the values that it has."""
    shocks: dict[Name, float | Annotated[tuple[float, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """By indicator, added to the macro path: points, or percent for a price index. One number
    holds throughout; a list gives one a year, and none after its end."""
    propagate: bool = False
    """Whether the other indicators respond to the `shocks`, as the macro model expects."""
    collateral_index: tuple[Annotated[float, Field(ge=0, le=10)], ...] = ()
    """Collateral prices at each year end, against 1 at the reporting date. Linear within a year
    and flat after the last."""

    @property
    def is_macro(self) -> bool:
        return self.z is None and self.matrices is None

    @model_validator(mode="after")
    def _one_kind_of_path(self) -> Self:
        paths = (self.z, self.source, self.generated, self.replay, self.matrices)
        if sum(path is not None for path in paths) != 1:
            raise ValueError(
                "exactly one path: either z or source, or generated, or replay, or matrices"
            )
        return self

    @model_validator(mode="after")
    def _keys_that_suit_matrices(self) -> Self:
        if self.matrices and (self.shocks or self.z_shock is not None):
            raise ValueError("no shocks or z_shock beside matrices")
        has_percentile = any(year != DEPRESSION for year in self.matrices or ())
        if has_percentile and not self.distribution:
            raise ValueError(
                f"a distribution for the percentile: {', '.join(get_args(Distribution))}"
            )
        if self.distribution and not has_percentile:
            raise ValueError("distribution only beside a percentile in matrices")
        return self

    @model_validator(mode="after")
    def _keys_that_suit_other_paths(self) -> Self:
        if self.tail is not None and self.generated not in ("upside", "downside"):
            raise ValueError("tail only beside a generated upside or downside")
        if self.fill and self.source is None and self.replay is None:
            raise ValueError("fill only beside source or replay")
        if self.shocks and self.z is not None:
            raise ValueError("shocks only on a macro path, not beside z")
        if self.propagate and not self.shocks:
            raise ValueError("propagate only beside shocks")
        if self.z is None and self.z_variance is not None:
            raise ValueError("z_variance only beside z")
        if isinstance(self.z_variance, tuple) and len(self.z_variance) != len(self.z or ()):
            raise ValueError("one z_variance for each value of z")
        return self


# Swanson's rule: these weights on the 50th, 90th and 10th percentiles keep a normal
# distribution's mean and 98.5% of its variance.
GENERATED_SCENARIOS = {
    "base": ScenarioSettings(weight=0.4, generated="base"),
    "upside": ScenarioSettings(weight=0.3, generated="upside"),
    "downside": ScenarioSettings(weight=0.3, generated="downside"),
}


class ScenarioKeys(Section):
    satellite: SatelliteSettings = SatelliteSettings()
    forecast: ForecastSettings = ForecastSettings()
    scenarios: dict[Name, ScenarioSettings] = Field(default_factory=dict)
    """The scenarios to measure, by name. Their weights sum to 1. Without any, `base` (0.4),
    `upside` (0.3) and `downside` (0.3) are generated from the macro history."""
    reversion_years: Years = 2
    """Years between the end of a scenario and its return to the long-run matrix."""

    @field_validator("scenarios")
    @classmethod
    def _weights_sum_to_one(
        cls, scenarios: dict[str, ScenarioSettings]
    ) -> dict[str, ScenarioSettings]:
        total = math.fsum(scenario.weight for scenario in scenarios.values())
        if scenarios and abs(total - 1) > 1e-9:
            raise ValueError(f"weights that sum to 1, not {total:.10g}")
        return scenarios
