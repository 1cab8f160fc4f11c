"""The long-run matrix and the credit-cycle models."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.base import Correlation, Name, Section, Share

ModelName = Literal["belkin", "vasicek", "two_parameter"]


class CycleSettings(Section):
    model: ModelName = "belkin"
    """The champion: the model whose matrices drive the allowance."""
    matrix: Name | None = None
    """A file, relative to the workspace, that fixes the long-run matrix: `from_rating`, then a
    column for each grade and for default, in fractions or percentages."""
    rho: Correlation | None = None
    """Fixes the correlation instead of fitting it: Belkin's, and a Vasicek champion's unless
    `vasicek.rho` or `vasicek.rho_by_grade` is given."""
    objective: Literal["least_squares", "likelihood"] = "least_squares"
    """What each period's Z optimises. A population break distorts the likelihood less."""
    exclude: tuple[Name, ...] = ()
    """Periods to leave out of every fit. A year stands for all the periods that end in it."""
    min_obligors: float = Field(50, ge=0)
    """Periods with fewer obligors are left out, as a tiny cohort's Z is unbounded."""
    smoothing: Literal["isotonic", "qmm", "none"] = "isotonic"
    """How a fitted matrix's default column is made to rise with the grade."""
    ordered: bool = True
    """Whether a smoothed matrix, and its curves, keep the grades' cumulative PDs in order at every
    horizon."""
    estimator: Literal["cohort", "duration", "aalen_johansen"] = "cohort"
    """How the long-run matrix is fitted. The last two need dated ratings."""
    breaks: Literal["leave_out", "fit"] = "leave_out"
    """Whether a population break, or a year that the default table lacks, stays out of the history
    of Z that other models are fitted on."""
    min_defaults: float = Field(1, ge=0)
    """No matrix is fitted to a history with fewer, unless a low-default method is chosen."""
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
    indicators: tuple[Name, ...] | Literal["single", "small", "large"] = "single"
    """The macro drivers that make up the factor: a list, or one of the sets `single` (GDP
    growth), `small` and `large`."""
    components: int | None = Field(None, ge=1)
    """Builds the factor from this many principal components of the indicators."""
    rho_by_grade: bool = False
    """Fits a correlation for each grade instead of one for all."""
    smoothing: Literal["qmm", "none"] | None = None
    """How each period's default rates are smoothed before the cycle is removed from them. By
    default `qmm` with a correlation for each grade, else `none`."""
    sector_groups: int | None = Field(None, ge=1)
    """Clusters the sectors into this many groups, and fits a segment on its whole group."""
    rho: Correlation | dict[Name, Correlation] | None = None
    """Fixes the correlation: one number, or one for each grade by name."""
    coefficients: dict[Name, float] | None = Field(None, min_length=1)
    """Fixes the factor, in place of `indicators`: F = intercept + Σ coefficient × driver."""
    intercept: float | None = None
    """The fixed factor's intercept."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.coefficients is None) != (self.intercept is None):
            raise ValueError("coefficients and intercept together")
        if self.coefficients and (self.components or self.indicators != "single"):
            raise ValueError("either coefficients, or indicators and components")
        if self.rho is not None and self.rho_by_grade:
            raise ValueError("either rho or rho_by_grade")
        names = self.indicators
        if isinstance(names, tuple) and not 0 < len(names) == len(set(names)):
            raise ValueError("at least one indicator, and each only once")
        return self


class VasicekGridSettings(Section):
    small: tuple[Name, ...] | None = Field(None, min_length=1)
    """The `small` set of indicators. By default, those of Malinen's 11 that the history has."""
    large: tuple[Name, ...] | None = Field(None, min_length=1)
    """The `large` set. By default, those of Malinen's 50 that the history has; if that is fewer
    than 10, all its indicators."""
    folds: int = Field(5, ge=2)
    """Blocks of periods that the review leaves out in turn."""


class TwoParameterSettings(Section):
    inertia_intercept: float = Field(gt=0)
    """Inertia at Z = 0."""
    inertia_slope: float
    """Its rise for each unit of Z."""
    log_optimism_intercept: float = Field(ge=-10, le=10)
    """The natural logarithm of optimism at Z = 0."""
    log_optimism_slope: float = Field(ge=-10, le=10)
    """Its rise for each unit of Z."""


class SegmentSettings(Section):
    matrix: Name | None = None
    """Fixes the segment's long-run matrix, as `cycle.matrix` does the portfolio's."""
    model: ModelName | None = None
    """The segment's champion. By default `cycle.model`."""
    rho: Correlation | None = None
    """Fixes the segment's correlation, as `cycle.rho` does the portfolio's."""
    vasicek: VasicekSettings | None = None
    """Replaces the whole `vasicek` section for this segment."""
    two_parameter: TwoParameterSettings | None = None
    """Fixes the segment's two-parameter model."""


class CycleKeys(Section):
    cycle: CycleSettings = CycleSettings()
    vasicek: VasicekSettings = VasicekSettings()
    vasicek_grid: VasicekGridSettings = VasicekGridSettings()
    two_parameter: TwoParameterSettings | None = None
    """Fixes how inertia and optimism follow Z, instead of regressing them on it."""
    segments: dict[Name, SegmentSettings] = Field(default_factory=dict)
    """Loan segments that get curves of their own, from the transitions of the same name."""

    @field_validator("segments")
    @classmethod
    def _not_the_portfolio(cls, segments: dict[str, SegmentSettings]) -> dict[str, SegmentSettings]:
        if PORTFOLIO in segments:
            raise ValueError(f"no segment named {PORTFOLIO}, which stands for the whole portfolio")
        return segments


def champion_of(settings: CycleKeys, segment: str) -> ModelName:
    return settings.segments.get(segment, SegmentSettings()).model or settings.cycle.model


def is_champion(settings: CycleKeys, model: ModelName) -> bool:
    """Whether the model drives the allowance of the portfolio or of any segment."""
    return any(champion_of(settings, name) == model for name in (PORTFOLIO, *settings.segments))


def keeps_order(settings: CycleKeys, segment: str) -> bool:
    """A fixed matrix is used as given, and an unsmoothed one as it was seen."""
    own, cycle = settings.segments.get(segment), settings.cycle
    fixed = own.matrix if own else cycle.matrix
    return cycle.ordered and cycle.smoothing != "none" and not fixed


def fixed_rho(settings: CycleKeys, segment: str) -> float | None:
    own = settings.segments.get(segment, SegmentSettings()).rho
    return settings.cycle.rho if own is None else own


def vasicek_of(settings: CycleKeys, segment: str) -> VasicekSettings:
    """The segment's Vasicek settings. A plain `rho` counts where it is set beside that champion,
    and the segment's own keys outrank the portfolio's."""
    own = settings.segments.get(segment, SegmentSettings())
    own_rho = own.rho if champion_of(settings, segment) == "vasicek" else None
    shared_rho = settings.cycle.rho if settings.cycle.model == "vasicek" else None
    section = own.vasicek or settings.vasicek
    if own_rho is not None and not own.vasicek:
        return section.model_copy(update={"rho": own_rho})
    if section.rho is not None or section.rho_by_grade:
        return section
    return section.model_copy(update={"rho": shared_rho if own_rho is None else own_rho})
