"""Traffic lights, back-tests of earlier quarters, and the loss simulation."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from creditcycle.periods import HORIZON_YEARS
from creditcycle.settings.base import Correlation, Name, Section, Share

Level = Annotated[float, Field(gt=0, lt=1)]

_LEAST_TAIL_PATHS = 10


class Floor(Section):
    amber: float = Field(le=1)
    """A value below this is amber."""
    red: float = Field(le=1)
    """A value below this is red."""

    @model_validator(mode="after")
    def _red_is_worse(self) -> Self:
        if self.red > self.amber:
            raise ValueError("red to be no higher than amber, because low values are bad")
        return self


class Ceiling(Section):
    amber: float = Field(ge=0)
    """A value above this, ignoring its sign, is amber."""
    red: float = Field(ge=0)
    """A value above this, ignoring its sign, is red."""

    @model_validator(mode="after")
    def _red_is_worse(self) -> Self:
        if self.red < self.amber:
            raise ValueError("red to be no lower than amber, because high values are bad")
        return self


class Lights(Section):
    auc: Floor | None = Floor(amber=0.7, red=0.6)
    """The area under the ROC curve. It also lights the Gini coefficient, which is 2·AUC − 1."""
    ks: Floor | None = Floor(amber=0.3, red=0.2)
    """The Kolmogorov-Smirnov distance between the PDs of defaulters and of survivors."""
    brier: Ceiling | None = None
    """The mean squared error of PDs. It grows with the default rate, so has no default."""
    concordance: Floor | None = Floor(amber=0.7, red=0.6)
    """Harrell's index, for times to default."""
    binomial_p: Floor | None = Floor(amber=0.05, red=0.01)
    """The p-value of the binomial test that a PD is not too low. It also lights the forms of that
    test which allow for correlation: `correlated_p` and `residual_p`."""
    jeffreys_p: Floor | None = Floor(amber=0.05, red=0.01)
    """The p-value of the Jeffreys test of the same."""
    psi: Ceiling | None = Ceiling(amber=0.1, red=0.25)
    """The population stability index."""
    relative_bias: Ceiling | None = Ceiling(amber=0.1, red=0.2)
    """The mean predicted LGD or exposure over the mean observed one, less 1."""
    r_squared: Floor | None = Floor(amber=0.1, red=0)
    """The share of the variance of LGD or exposure that is explained."""
    rmse: Ceiling | None = None
    """The root mean squared error of LGD or exposure."""
    mae: Ceiling | None = None
    """Its mean absolute error."""
    stage_2_capture: Floor | None = Floor(amber=0.5, red=0.25)
    """The share of defaulted loans that were in stage 2 beforehand."""


class ValidationSettings(Section):
    confidence: Level = 0.95
    """The level of the intervals around the metrics."""
    lights: Lights = Lights()
    """Each metric's thresholds; `null` switches its light off."""
    quarters: int = Field(4, ge=1, le=40)
    """How many quarters back the booked PDs and stages are tested."""
    calibration: Literal["correlated", "independent"] = "correlated"
    """Which tests of the booked PDs get the lights. `correlated` tests the whole book under the
    default correlation that its close assumed, and each grade and segment for what it missed
    beyond the whole book. `independent` lights the plain binomial and Jeffreys tests of each."""
    min_defaults: int = Field(10, ge=2)
    """With fewer defaults since an earlier quarter, its ranking and staging get no light."""
    past_years: int = Field(20, ge=0, le=100)
    """At how many of the latest year ends the booked route is refitted."""
    bootstrap_draws: int = Field(100, ge=0, le=10_000)
    """The resampled histories behind `allowance_uncertainty`. Each remeasures the whole book."""
    seed: int = Field(0, ge=0)
    """Seeds that bootstrap."""


class SimulationSettings(Section):
    paths: int = Field(10_000, ge=100, le=5_000_000)
    """How many futures of the book are simulated."""
    seed: int = Field(1, ge=0)
    """The same seed gives the same losses, on any number of threads."""
    years: tuple[Annotated[int, Field(ge=2, le=HORIZON_YEARS)], ...] = (3, 5)
    """Horizons to report beside one year, the lifetime and the booked horizon."""
    levels: tuple[Level, ...] = Field((0.99, 0.999), min_length=1)
    """The confidence levels of value at risk and expected shortfall."""
    scenarios: Literal["drawn", "weighted"] = "drawn"
    """Whether each path draws a scenario by its weight, with the sectors' shocks on top, or all
    follow the weighted curves, so that those shocks alone stand for the cycle."""
    copula: Literal["gaussian", "student_t"] = "gaussian"
    """What joins the sectors' factors. Under `student_t` their extremes coincide more often."""
    degrees_of_freedom: float | None = Field(None, ge=2, le=1000)
    """Fixes those of `student_t`."""
    rho: Correlation | None = None
    """Fixes the correlation between two obligors of a sector; 0 makes defaults independent."""
    sector_correlation: Share | None = None
    """Fixes the correlation between the factors of any two sectors."""
    persistence: Correlation = 0.0
    """The correlation of a sector's factor with that of the year before."""
    sectors: dict[Name, Name] = Field(default_factory=dict)
    """The sector of each loan segment. By default a loan has its obligor's latest sector in
    `ratings`, else the sector named like its segment, else the portfolio's factor."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.degrees_of_freedom is not None and self.copula != "student_t":
            raise ValueError("degrees_of_freedom only with the copula student_t")
        level = max(self.levels)
        if round(self.paths * (1 - level), 6) < _LEAST_TAIL_PATHS:
            raise ValueError(
                f"at least {_LEAST_TAIL_PATHS / (1 - level):,.0f} paths for the level {level}, or "
                f"lower levels, so that {_LEAST_TAIL_PATHS} paths lie beyond it"
            )
        return self


class ValidationKeys(Section):
    validation: ValidationSettings = ValidationSettings()
    simulation: SimulationSettings = SimulationSettings()
