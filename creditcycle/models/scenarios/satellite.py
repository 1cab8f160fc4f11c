"""The satellite model: from macro drivers to the mean and variance of Z."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.folds import blocked_folds
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.drivers import Driver, driver_values
from creditcycle.models.scenarios.forms import Form, Linear, fit_form, predictions
from creditcycle.models.scenarios.last_year import z_of_last_year
from creditcycle.models.scenarios.monotone import wrong_way
from creditcycle.models.scenarios.ridge import Ridge, contradicted, fit_ridge
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.settings.satellite import INTERCEPT, FixedRidge, SatelliteSettings

_FOLDS_OF_A_SLOW_FORM = 10


class MatrixLink(Protocol):
    def __call__(self, values: Floats, /) -> tuple[Floats, ...]:
        """A matrix for each year, from driver values by year."""

    def standing_at(self, quarter: Quarter, history: Economy) -> Self: ...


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
    skill: float | None = None
    """The share of the squared error out of sample that the drivers remove."""
    index: Mapping[Quarter, float] = field(default_factory=dict)
    """The history of Z, for a form that remembers last year."""
    last_year: float = np.nan
    """Z in the year before a path starts; see ``standing_at``."""
    migration_loading: float = 1.0
    """As in ``CyclePath``."""
    matrices: MatrixLink | None = None
    """Set if the drivers give each year's matrix directly."""

    def standing_at(self, quarter: Quarter, history: Economy) -> Self:
        """For paths that start after that quarter."""
        link = self.matrices and self.matrices.standing_at(quarter, history)
        if not isinstance(self.predict, Ridge):
            return replace(self, matrices=link)
        z = z_of_last_year(
            self.predict, self.index, lambda end: self.driver_values(history, [end])[0], quarter
        )
        return replace(self, last_year=z, matrices=link)

    @property
    def persistence(self) -> float:
        return self.predict.persistence if isinstance(self.predict, Ridge) else 0.0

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
        if self.sample is None and isinstance(self.predict, Ridge):
            seen = self.predict.centre + np.outer([-1, 1], self.predict.scale)
        low, high = (
            np.where(np.eye(count), edge, seen.mean(axis=0))
            for edge in (seen.min(axis=0), seen.max(axis=0))
        )
        return np.asarray((self.predict(high) - self.predict(low)) / np.ptp(seen, axis=0))

    def driver_values(self, economy: Economy, ends: Sequence[Quarter]) -> Floats:
        return driver_values(self.drivers, economy, ends)

    def expected(self, values: Floats) -> Floats:
        """Z by year, from driver values by year and driver. Further axes may come before those."""
        z = np.array(self.predict(values.reshape(-1, values.shape[-1]))).reshape(values.shape[:-1])
        if isinstance(self.predict, Ridge):
            for year in range(np.size(z, -1)):
                z[..., year] += self.predict.carried(z[..., year - 1] if year else self.last_year)
        return z

    def gradient(self, values: Floats) -> Floats:
        """How the sum of those years' Z moves with each value."""
        if not isinstance(self.predict, Ridge):
            return np.tile(self.slopes, (len(values), 1))
        form, echoes = self.predict, np.cumsum(self.persistence ** np.arange(len(values)))
        local = form.slopes / np.hypot(form.scale, values - form.centre)
        return np.asarray(echoes[::-1, None] * local)

    def path(self, values: Floats) -> CyclePath:
        """From driver values by year. Each year inherits a part of the last one's error."""
        variance = self.residual_variance * np.cumsum(
            self.persistence ** (2 * np.arange(len(values)))
        )
        matrices = self.matrices(values) if self.matrices else ()
        return CyclePath(
            self.expected(values), np.minimum(variance, 1.0), matrices, self.migration_loading
        )

    def to_parameters(self) -> dict[str, float]:
        parameters = {
            name if name == INTERCEPT else f"coefficient.{name}": value
            for name, value in self.coefficients.items()
        }
        if isinstance(form := self.predict, Ridge):
            parameters = {INTERCEPT: form.intercept, "persistence": form.persistence}
            parameters |= {"usual_z": form.usual, "last_year_z": self.last_year}
            by_driver = {"asinh_slope": form.slopes, "centre": form.centre, "scale": form.scale}
            for kind, values in by_driver.items():
                parameters |= {f"{kind}.{n}": v for n, v in zip(self.names, values, strict=True)}
        parameters |= {f"slope.{n}": s for n, s in zip(self.names, self.slopes, strict=True)}
        parameters |= {f"minimum.{name}": low for name, (low, _) in self.ranges.items()}
        parameters |= {f"maximum.{name}": high for name, (_, high) in self.ranges.items()}
        parameters["residual_variance"] = self.residual_variance
        if self.sample is not None:
            z = self.sample.target
            errors = z - predictions(self.predict, self.sample)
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
    variance, skill = settings.residual_variance, None
    if variance is None:
        is_quick = isinstance(form, Linear | Ridge)
        errors, blind = _errors_out_of_sample(sample, settings, is_quick)
        variance, skill = float(errors.var(ddof=1)), 1 - float(np.mean(errors**2)) / blind
    return Satellite(sample.drivers, form, variance, sample, coefficients, skill)


def _errors_out_of_sample(
    sample: Sample, settings: SatelliteSettings, is_quick: bool
) -> tuple[Floats, float]:
    """Each period's error; and the mean squared error of doing without any driver, by the mean of
    Z or, if the form has a memory, by last year's Z where that does better."""
    errors = np.empty((3, len(sample.target)))
    count = len(sample.target) if is_quick else _FOLDS_OF_A_SLOW_FORM
    for train, test in blocked_folds(sample.ends, count):
        seen, unseen = sample.split(train, test)
        if len(seen.target) < 2:
            raise MissingInputError("the history of Z is too short to test a satellite model on")
        form = fit_form(seen, settings)
        errors[:, test] = unseen.target - seen.target.mean()
        errors[0, test] = unseen.target - predictions(form, unseen)
        if isinstance(form, Ridge):
            errors[2, test] = unseen.target - predictions(fit_ridge(seen.only([])), unseen.only([]))
    return errors[0], float((errors[1:] ** 2).mean(axis=1).min()) or np.inf


def objection_to(form: Form, sample: Sample) -> str | None:
    """Why a fitted form cannot be the champion."""
    # A ridge keeps its signs whatever the history says, which is no use if it all says otherwise.
    is_forced = isinstance(form, Ridge) and contradicted(sample) == sample.names
    if wrong := sample.names if is_forced else wrong_way(form, sample):
        return (
            f"the fitted sign of {' and '.join(wrong)} is wrong, everywhere or in places: "
            "a worse economy would lower the loss"
        )
    if np.ptp(form(sample.values)) <= 1e-9 * np.ptp(sample.target):
        return "the fitted model does not respond to the economy"
    return None


def fixed_satellite(
    drivers: Sequence[Driver],
    intercept: float,
    slopes: Sequence[float],
    residual_variance: float,
    ridge: FixedRidge | None = None,
) -> Satellite:
    for driver, slope in zip(drivers, slopes, strict=True):
        if driver.sign * slope < 0:
            raise ModelError(
                f"satellite.coefficients gives {driver.name} the wrong sign: a worse economy would "
                "lower the loss. Z is positive in good years"
            )
    if not any(slopes):
        raise ModelError("under satellite.coefficients Z does not respond to the economy")
    if ridge:
        centre, scale = np.array(ridge.centres), np.array(ridge.scales)
        shrunk = Ridge(intercept, np.array(slopes), centre, scale, ridge.persistence, ridge.usual_z)
        loading = ridge.migration_loading
        return Satellite(tuple(drivers), shrunk, residual_variance, migration_loading=loading)
    terms = [INTERCEPT, *(driver.name for driver in drivers)]
    coefficients = dict(zip(terms, [intercept, *slopes], strict=True))
    form = Linear(np.array([intercept, *slopes]))
    return Satellite(tuple(drivers), form, residual_variance, None, coefficients)
