"""The satellite model, which turns a macro path into a path of Z."""

from typing import Literal, Self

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


class SatelliteSettings(Section):
    model: Literal["linear", "additive", "xgboost", "svr", "ensemble"] = "linear"
    """The champion's form. `ensemble` is the mean of the other four."""
    drivers: tuple[Name, ...] | None = Field(None, min_length=1)
    """The drivers of Z. By default, those of `gdp_growth`, `bbb_spread` and
    `unemployment_change` that history and scenarios supply and whose fitted sign is right."""
    interactions: tuple[tuple[Name, Name], ...] = ()
    """Pairs of `drivers` whose product enters the linear form."""
    signs: dict[Name, Literal["positive", "negative"]] = Field(default_factory=dict)
    """The expected effect on Z of drivers to which the catalogue gives none."""
    coefficients: dict[Name, float] | None = None
    """Fixes a linear model instead of fitting one: `intercept`, and a slope for each driver."""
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

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if self.coefficients is not None:
            if self.model != "linear" or self.drivers or self.interactions:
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
