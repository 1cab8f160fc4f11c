"""The top-level keys."""

import math

from pydantic import Field, ValidationInfo, field_validator

from creditcycle.scale import WITHDRAWN, RatingScale
from creditcycle.settings.base import Name, Section, Years
from creditcycle.settings.cycle import CycleSettings, VasicekSettings
from creditcycle.settings.ecl import CeclSettings, EclSettings, LoanSettings, StagingSettings
from creditcycle.settings.macro import MacroSettings
from creditcycle.settings.scenarios import SatelliteSettings, ScenarioSettings
from creditcycle.settings.transitions import TransitionSettings


class Settings(Section):
    scale: tuple[Name, ...] = Field(RatingScale().grades, min_length=1)
    """Performing grades, best to worst. Agency symbols map onto them."""
    default_label: Name = Field(RatingScale().default, validate_default=True)
    """The rating that means default. A scale with a grade D needs another label."""
    transitions: TransitionSettings = TransitionSettings()
    cycle: CycleSettings = CycleSettings()
    vasicek: VasicekSettings = VasicekSettings()
    macro: MacroSettings = MacroSettings()
    satellite: SatelliteSettings = SatelliteSettings()
    scenarios: dict[Name, ScenarioSettings] = Field(default_factory=dict)
    """The scenarios to measure, by name. Their weights sum to 1."""
    reversion_years: Years = 2
    """Years between the end of a scenario and its return to the long-run matrix."""
    loans: LoanSettings = LoanSettings()
    staging: StagingSettings = StagingSettings()
    ecl: EclSettings = EclSettings()
    cecl: CeclSettings = CeclSettings()

    @property
    def rating_scale(self) -> RatingScale:
        return RatingScale(self.scale, self.default_label)

    @field_validator("scale")
    @classmethod
    def _grades_are_distinct(cls, scale: tuple[str, ...]) -> tuple[str, ...]:
        if len({*scale, WITHDRAWN}) != len(scale) + 1:
            raise ValueError(f"each grade once, and no {WITHDRAWN}, which means withdrawn")
        return scale

    @field_validator("default_label")
    @classmethod
    def _default_is_no_grade(cls, label: str, info: ValidationInfo) -> str:
        if label in (*info.data.get("scale", ()), WITHDRAWN):
            raise ValueError(f"a default_label that is neither a grade nor {WITHDRAWN}")
        return label

    @field_validator("scenarios")
    @classmethod
    def _weights_sum_to_one(
        cls, scenarios: dict[str, ScenarioSettings]
    ) -> dict[str, ScenarioSettings]:
        total = math.fsum(scenario.weight for scenario in scenarios.values())
        if scenarios and abs(total - 1) > 1e-9:
            raise ValueError(f"weights that sum to 1, not {total:.10g}")
        return scenarios
