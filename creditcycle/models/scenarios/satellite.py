"""The satellite model: from macro drivers to the mean and variance of Z."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.folds import blocked_folds
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.drivers import Driver, driver_values
from creditcycle.models.scenarios.forms import Form, Linear, fit_form
from creditcycle.models.scenarios.monotone import wrong_way
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.settings.satellite import INTERCEPT, SatelliteSettings

_FOLDS_OF_A_SLOW_FORM = 10


@dataclass(frozen=True)
class Satellite:
    drivers: tuple[Driver, ...]
    predict: Form
    """Z for each row of driver values."""
    residual_variance: float
    """Out of sample: each period predicted without itself and those that overlap it."""
    sample: Sample | None = None
    """What it was fitted on; None if it is fixed."""
    coefficients: dict[str, float] = field(default_factory=dict)
    """Of a linear form, by driver and by product of drivers."""

    @property
    def names(self) -> list[str]:
        return [driver.name for driver in self.drivers]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of each driver that the fit saw."""
        if self.sample is None:
            return {}
        columns = zip(self.names, self.sample.values.T, strict=True)
        return {name: (float(seen.min()), float(seen.max())) for name, seen in columns}

    @property
    def slopes(self) -> Floats:
        """Z for a unit of each driver: across its range, with the others at their means."""
        count = len(self.drivers)
        seen = np.outer([0, 1], np.ones(count)) if self.sample is None else self.sample.values
        low, high = (
            np.where(np.eye(count), edge, seen.mean(axis=0))
            for edge in (seen.min(axis=0), seen.max(axis=0))
        )
        return np.asarray((self.predict(high) - self.predict(low)) / np.ptp(seen, axis=0))

    def driver_values(self, economy: Economy, ends: Sequence[Quarter]) -> Floats:
        return driver_values(self.drivers, economy, ends)

    def path(self, values: Floats) -> CyclePath:
        """From driver values by year."""
        variance = np.full(len(values), min(self.residual_variance, 1.0))
        return CyclePath(self.predict(values), variance)

    def to_parameters(self) -> dict[str, float]:
        parameters = {
            name if name == INTERCEPT else f"coefficient.{name}": value
            for name, value in self.coefficients.items()
        }
        parameters |= {f"slope.{n}": s for n, s in zip(self.names, self.slopes, strict=True)}
        parameters |= {f"minimum.{name}": low for name, (low, _) in self.ranges.items()}
        parameters |= {f"maximum.{name}": high for name, (_, high) in self.ranges.items()}
        parameters["residual_variance"] = self.residual_variance
        if self.sample is not None:
            z = self.sample.target
            errors = z - self.predict(self.sample.values)
            parameters |= {"r_squared": 1 - np.mean(errors**2) / z.var(), "periods": len(z)}
        return parameters


def drivers_in(parameters: Mapping[str, float]) -> list[str]:
    """The drivers' names, in order, from ``Satellite.to_parameters``."""
    return [name.removeprefix("slope.") for name in parameters if name.startswith("slope.")]


def fit_satellite(sample: Sample, settings: SatelliteSettings) -> Satellite:
    """Fit the form that the settings name, or refuse it."""
    form = fit_form(sample, settings)
    if objection := objection_to(form, sample):
        raise ModelError(f"{objection}. Change satellite.drivers or satellite.model")
    coefficients = {}
    if isinstance(form, Linear):
        terms = [INTERCEPT, *sample.names, *map("*".join, settings.interactions)]
        coefficients = dict(zip(terms, form.coefficients.tolist(), strict=True))
    variance = settings.residual_variance
    if variance is None:
        errors = np.empty(len(sample.target))
        count = len(errors) if isinstance(form, Linear) else _FOLDS_OF_A_SLOW_FORM
        for train, test in blocked_folds(sample.ends, count):
            held_out = fit_form(sample.where(train), settings)(sample.values[test])
            errors[test] = sample.target[test] - held_out
        variance = float(errors.var(ddof=1))
    return Satellite(sample.drivers, form, variance, sample, coefficients)


def objection_to(form: Form, sample: Sample) -> str | None:
    """Why a fitted form cannot be the champion."""
    if wrong := wrong_way(form, sample):
        return (
            f"the fitted sign of {' and '.join(wrong)} is wrong, everywhere or in places: "
            "a worse economy would lower the loss"
        )
    if np.ptp(form(sample.values)) <= 1e-9 * np.ptp(sample.target):
        return "the fitted model does not respond to the economy"
    return None


def fixed_satellite(
    drivers: Sequence[Driver], intercept: float, slopes: Sequence[float], residual_variance: float
) -> Satellite:
    for driver, slope in zip(drivers, slopes, strict=True):
        if driver.sign * slope < 0:
            raise ModelError(
                f"satellite.coefficients gives {driver.name} the wrong sign: a worse economy would "
                "lower the loss. Z is positive in good years"
            )
    if not any(slopes):
        raise ModelError("under satellite.coefficients Z does not respond to the economy")
    terms = [INTERCEPT, *(driver.name for driver in drivers)]
    coefficients = dict(zip(terms, [intercept, *slopes], strict=True))
    form = Linear(np.array([intercept, *slopes]))
    return Satellite(tuple(drivers), form, residual_variance, None, coefficients)
