"""Scenarios, and the satellite model that turns a macro path into a path of Z."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from creditcycle.settings.base import Name, Section, Share, Years

# Beyond ten deviations a value is a typing error, not a scenario.
Z = Annotated[float, Field(ge=-10, le=10)]


class ScenarioSettings(Section):
    weight: Share
    """Its share of the allowance. A scenario of weight 0 is measured but not booked."""
    z: tuple[Z, ...] | None = Field(None, min_length=1, max_length=50)
    """A path of Z, one value a year, positive in good years."""
    z_variance: Share | tuple[Share, ...] | None = None
    """The uncertainty around `z`: one variance, or one a year. By default 0."""
    source: Name | None = None
    """Instead of `z`: the name of a macro path in the `scenarios` drop."""
    collateral_index: tuple[Annotated[float, Field(ge=0, le=10)], ...] = ()
    """Collateral prices at each year end, against 1 at the reporting date. Linear within a year
    and flat after the last."""

    @model_validator(mode="after")
    def _one_kind_of_path(self) -> Self:
        if (self.z is None) == (self.source is None):
            raise ValueError("either z or source")
        if self.z is None and self.z_variance is not None:
            raise ValueError("z_variance only beside z")
        if isinstance(self.z_variance, tuple) and len(self.z_variance) != len(self.z or ()):
            raise ValueError("one z_variance for each value of z")
        return self


class SatelliteSettings(Section):
    drivers: tuple[Name, ...] | None = Field(None, min_length=1)
    """The drivers of Z. By default, those of `gdp_growth`, `bbb_spread` and
    `unemployment_change` that history and scenarios supply and whose fitted sign is right."""


class ScenarioKeys(Section):
    satellite: SatelliteSettings = SatelliteSettings()
    scenarios: dict[Name, ScenarioSettings] = Field(default_factory=dict)
    """The scenarios to measure, by name. Their weights sum to 1."""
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
