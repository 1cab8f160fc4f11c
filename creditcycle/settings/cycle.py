"""The long-run matrix and the credit-cycle models."""

import re
from typing import Literal

from pydantic import Field, field_validator

from creditcycle.periods import Quarter
from creditcycle.settings.base import Correlation, Name, Section, Share


class CycleSettings(Section):
    model: Literal["belkin"] = "belkin"
    """The champion: the model whose matrices drive the allowance."""
    matrix: Name | None = None
    """A file, relative to the workspace, that fixes the long-run matrix: `from_rating`, then a
    column for each grade and for default, in fractions or percentages."""
    rho: Correlation | None = None
    """Fixes the correlation instead of fitting it."""
    objective: Literal["least_squares", "likelihood"] = "least_squares"
    """What each period's Z optimises. A population break distorts the likelihood less."""
    exclude: tuple[Name, ...] = ()
    """Periods to leave out of every fit. A year stands for all the periods that end in it."""
    min_obligors: float = Field(50, ge=0)
    """Periods with fewer obligors are left out, as a tiny cohort's Z is unbounded."""
    smoothing: Literal["isotonic", "none"] = "isotonic"
    """How a fitted matrix's default column is made to rise with the grade."""
    pd_floor: Share = 0.0001
    """The lowest one-year default probability of a fitted matrix."""

    def excludes(self, period: Quarter) -> bool:
        return str(period) in self.exclude or str(period.year) in self.exclude

    @field_validator("exclude")
    @classmethod
    def _years_or_quarters(cls, periods: tuple[str, ...]) -> tuple[str, ...]:
        for period in periods:
            if not re.fullmatch(r"[12][0-9]{3}(Q[1-4])?", period):
                raise ValueError(f"years or quarters such as 2021 or 2021Q4, not {period!r}")
        return periods


class VasicekSettings(Section):
    indicators: tuple[Name, ...] = Field(("gdp_growth",), min_length=1, max_length=1)
    """The macro driver that serves as the factor."""


class SegmentSettings(Section):
    matrix: Name | None = None
    """Fixes the segment's long-run matrix, as `cycle.matrix` does the portfolio's."""


class CycleKeys(Section):
    cycle: CycleSettings = CycleSettings()
    vasicek: VasicekSettings = VasicekSettings()
    segments: dict[Name, SegmentSettings] = Field(default_factory=dict)
    """Loan segments that get curves of their own, from the transitions of the same name."""
