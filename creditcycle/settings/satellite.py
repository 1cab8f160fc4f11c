"""The satellite model, which turns a macro path into a path of Z."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from creditcycle.settings.base import Name, Section, Share

INTERCEPT = "intercept"


class AdditiveSettings(Section):
    smoothing: float | None = Field(None, gt=0)
    """The penalty on the splines' curvature. By default chosen by generalised cross-validation."""


class XgboostSettings(Section):
    trees: int = Field(40, ge=1, le=5000)
    """The number of boosting rounds."""
    depth: int = Field(2, ge=1, le=10)
    """The depth of each tree."""
    learning_rate: float = Field(0.1, gt=0, le=1)
    """The share of each tree's correction that is kept."""
    leaf_size: int = Field(3, ge=1)
    """The fewest periods in a leaf."""


class SvrSettings(Section):
    cost: float = Field(1.0, gt=0, le=1000)
    """The weight of errors against flatness, often written C."""
    epsilon: float = Field(0.1, ge=0)
    """Errors below this many deviations of Z cost nothing."""
    gamma: float = Field(0.0, ge=0)
    """The sharpness of the radial kernel, on standardised drivers; 0 is the linear kernel."""


class FixedRidge(Section):
    centres: tuple[float, ...]
    """Each driver's centre, in the order of `coefficients`."""
    scales: tuple[Annotated[float, Field(gt=0)], ...]
    """Each driver's scale. A coefficient multiplies asinh((driver − centre) / scale)."""
    persistence: float = Field(ge=0, lt=1)
    """The coefficient of last year's Z."""
    usual_z: float = 0.0
    """What stands in for last year's Z where it is unknown."""
    migration_loading: Share = 1.0
    """The share of Z that moves between grades feel."""


class SatelliteSettings(Section):
    model: Literal["ridge", "linear", "additive", "xgboost", "svr", "ensemble"] = "ridge"
    """The champion's form. `ridge` is shrunk, keeps its signs and remembers last year; `ensemble`
    is the mean of the four after it. Beside `interactions`, the default is `linear`."""
    index: (
        Literal[
            "defaults", "belkin", "carlehed_petrov",
            "defaults_extended", "belkin_extended", "carlehed_petrov_extended",
        ]
        | None
    ) = None  # fmt: skip
    """The history of Z that it is fitted on; an extended one goes back by `cycle_index.proxy`. By
    default `defaults`, the Z that gives each year's number of defaults; `belkin` with fewer than 5
    of those a year; and `carlehed_petrov` with default rates but no transitions."""
    gaps: Literal["bridge", "cut"] = "bridge"
    """`bridge` leaves out a default driver that would cost the fit its worst years, and
    interpolates a last year that the macro history lacks. `cut` keeps the driver and loses the
    periods, and interpolates nothing."""
    matrices: Literal["cycle", "intensities", "inertia_optimism"] = "cycle"
    """Where a macro scenario's matrices come from: the champion cycle model at the satellite's Z,
    transition intensities on its drivers, or satellites of inertia and optimism."""
    drivers: tuple[Name, ...] | None = Field(None, min_length=1)
    """The drivers of Z. By default, those of `gdp_growth`, `bbb_spread` and
    `unemployment_change` that history and scenarios supply and whose fitted sign is right."""
    interactions: tuple[tuple[Name, Name], ...] = ()
    """Pairs of `drivers` whose product enters the linear form."""
    signs: dict[Name, Literal["positive", "negative"]] = Field(default_factory=dict)
    """The expected effect on Z of drivers to which the catalogue gives none."""
    coefficients: dict[Name, float] | None = None
    """Fixes a model instead of fitting one: `intercept`, and a slope for each driver. It is linear,
    unless `ridge` is given."""
    ridge: FixedRidge | None = None
    """The rest of a fixed `ridge` model. `review` prints the lines that fix the fitted one."""
    residual_variance: Share | None = None
    """Fixes the variance of Z around the model's prediction. Required beside `coefficients`."""
    additive: AdditiveSettings = AdditiveSettings()
    xgboost: XgboostSettings = XgboostSettings()
    svr: SvrSettings = SvrSettings()
    candidates: tuple[Name, ...] = ()
    """Drivers that `review` tries, beside the default ones and the champion's."""
    trials: int = Field(8, ge=0, le=1000)
    """The steps of Bayesian tuning that follow each grid search in `review`."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds that tuning."""

    @model_validator(mode="before")
    @classmethod
    def _linear_where_only_that_can_be_meant(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("ridge"):
            return given
        is_linear = given.get("interactions") or given.get("coefficients")
        return {"model": "linear"} | given if is_linear else given

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if self.ridge:
            slopes = len(self.coefficients or ()) - 1
            if not slopes == len(self.ridge.centres) == len(self.ridge.scales):
                raise ValueError("ridge beside coefficients, with a centre and scale a driver")
        if self.coefficients is not None:
            if (
                self.model != ("ridge" if self.ridge else "linear")
                or self.drivers
                or self.interactions
            ):
                raise ValueError("coefficients without model, drivers or interactions")
            if INTERCEPT not in self.coefficients or len(self.coefficients) < 2:
                raise ValueError("coefficients for the intercept and for at least one driver")
            if self.residual_variance is None:
                raise ValueError("residual_variance beside coefficients")
        if self.interactions and self.model not in ("linear", "ensemble"):
            raise ValueError("interactions only in a linear model or an ensemble")
        for pair in self.interactions:
            if len(set(pair) & set(self.drivers or ())) < 2:
                raise ValueError(f"interactions of two different drivers, not {' and '.join(pair)}")
        return self
