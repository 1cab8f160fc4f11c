"""Estimators of transitions beyond the pooled cohort matrix."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from creditcycle.periods import HORIZON_YEARS
from creditcycle.settings.base import Correlation, InnerShare, Name, Section

LowDefaultMethod = Literal[
    "forrest", "pluto_tasche", "pluto_tasche_multi_year", "van_der_burgt", "qmm"
]

_KEYS_OF_METHOD = {
    "forrest": ("confidence", "rho", "theta"),
    "pluto_tasche": ("confidence", "rho"),
    "pluto_tasche_multi_year": ("confidence", "rho", "theta"),
    "van_der_burgt": ("target_pd", "accuracy_ratio"),
    "qmm": ("target_pd", "accuracy_ratio"),
}


class LowDefaultSettings(Section):
    method: LowDefaultMethod
    """What replaces the default column of the segment's long-run matrix."""
    grades: tuple[Name, ...] | None = Field(None, min_length=1)
    """The sparse grades, which are then estimated as a portfolio of their own. By default, all."""
    confidence: InnerShare | None = None
    """The confidence level of a bound; 0.75 unless given."""
    rho: Correlation | None = None
    """A bound's asset correlation; 0.12 unless given, but 0 for `pluto_tasche`."""
    theta: Correlation | None = None
    """A multi-year bound's correlation between one year's cycle and the next; 0.3 unless given."""
    target_pd: InnerShare | None = None
    """The average PD that `qmm` or `van_der_burgt` aims at. By default, the observed one."""
    accuracy_ratio: InnerShare | None = None
    """How well the grades rank, for `qmm` or `van_der_burgt`. By default, from the defaults."""

    @model_validator(mode="after")
    def _keys_belong_to_the_method(self) -> Self:
        own = _KEYS_OF_METHOD[self.method]
        for key, value in self:
            if value is not None and key not in ("method", "grades", *own):
                raise ValueError(f"only {', '.join(own)} and grades for {self.method}, not {key}")
        return self


class TermStructureSettings(Section):
    fit_years: int | None = Field(None, ge=2, le=HORIZON_YEARS)
    """Fit on horizons up to this one, and test on the longer ones. By default, fit on all."""
    agency: Name | None = None
    """Whose cumulative default table to use, if the drops hold several."""
    afresh: bool = True
    """Whether a loan that holds a grade at a later date starts that grade's curve afresh, in the
    staging test and in projections of the book."""


class EstimatorSettings(Section):
    confidence: InnerShare = 0.95
    """The level of the intervals around estimated matrices, rates and effects."""
    horizons: tuple[Annotated[float, Field(gt=0, le=HORIZON_YEARS)], ...] = Field(
        (0.25, 0.5, 2, 5), min_length=1
    )
    """The horizons, in years, that `horizon_matrices` holds."""
    repair: Literal["diagonal", "weighted"] = "weighted"
    """How negative rates are removed from a matrix's logarithm."""
    drivers: tuple[Name, ...] | None = Field(None, min_length=1)
    """The macro drivers of transition intensities. By default, those of `gdp_growth`,
    `bbb_spread` and `unemployment_change` that the history has."""
    effects: Literal["direction", "move"] = "direction"
    """Whether a driver has one effect each on upgrades, downgrades and defaults, or one on every
    move between two grades."""


class EstimatorKeys(Section):
    low_default: dict[Name, LowDefaultSettings] = Field(default_factory=dict)
    """Low-default methods, by loan segment or for `all`. A segment named here gets curves of its
    own."""
    term_structure: TermStructureSettings | Literal["unused"] | None = None
    """Calibrates the years after the first to a cumulative default table of the `defaults` drop.
    By default one is used if there is one. `{}` requires one, and `unused` passes it over."""
    estimators: EstimatorSettings = EstimatorSettings()
