"""Stress results: the book's projection, sensitivities and reverse stress."""

from typing import Annotated, Literal

from pydantic import Field

from creditcycle.settings.base import Section

Positive = Annotated[float, Field(gt=0)]


class StressSettings(Section):
    years: int = Field(3, ge=1, le=10)
    """How far the book is projected, and how long a reverse stress lasts."""
    driver_deviations: float = Field(1.0, gt=0, le=5)
    """The move of each driver, and of Z, in the sensitivities: in standard deviations."""
    weight_step: float = Field(0.1, gt=0, le=1)
    """The weight that each scenario gains from the others in the sensitivities."""
    rho_change: float = Field(0.25, gt=0, le=1)
    """The move of ρ in the sensitivities, as a share of its value."""
    reverse_basis: Literal["ifrs9", "cecl"] = "ifrs9"
    """The allowance that reverse stress raises."""
    reverse_shares: tuple[Positive, ...] = (0.5,)
    """The rises that reverse stress looks for, as shares of the modelled allowance."""
    reverse_amounts: tuple[Positive, ...] = ()
    """Further rises to look for, in the reporting currency."""


class StressKeys(Section):
    stress: StressSettings = StressSettings()
