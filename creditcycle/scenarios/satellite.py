"""The satellite model: ordinary least squares from macro drivers to Z."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.periods import Quarter
from creditcycle.scenarios.drivers import Driver, driver_named, driver_values, periods_covered
from creditcycle.scenarios.series import Economy

# One-year cohorts that end less than four quarters apart share their defaults.
_OVERLAP_QUARTERS = 4
_SPARE_PERIODS = 3


@dataclass(frozen=True)
class Satellite:
    intercept: float
    coefficients: dict[str, float]
    residual_variance: float
    """Out of sample: each period predicted without itself and those that overlap it."""
    ranges: dict[str, tuple[float, float]]
    """The lowest and highest value of each driver that the fit saw."""
    r_squared: float
    periods: int

    def predict(self, values: Floats) -> Floats:
        return np.asarray(self.intercept + values @ list(self.coefficients.values()))

    def driver_values(self, economy: Economy, ends: Sequence[Quarter]) -> Floats:
        drivers = [driver_named(name, economy) for name in self.coefficients]
        return driver_values(drivers, economy, ends)

    def fitted(self, economy: Economy, ends: Sequence[Quarter]) -> dict[Quarter, float]:
        return dict(zip(ends, self.predict(self.driver_values(economy, ends)), strict=True))

    def to_parameters(self) -> dict[str, float]:
        return {
            "intercept": self.intercept,
            **{f"coefficient.{name}": value for name, value in self.coefficients.items()},
            **{f"minimum.{name}": low for name, (low, _) in self.ranges.items()},
            **{f"maximum.{name}": high for name, (_, high) in self.ranges.items()},
            "residual_variance": self.residual_variance,
            "r_squared": self.r_squared,
            "periods": self.periods,
        }

    @classmethod
    def from_parameters(cls, values: Mapping[str, float]) -> Self:
        prefix = "coefficient."
        names = [name.removeprefix(prefix) for name in values if name.startswith(prefix)]
        return cls(
            values["intercept"],
            {name: values[prefix + name] for name in names},
            values["residual_variance"],
            {name: (values[f"minimum.{name}"], values[f"maximum.{name}"]) for name in names},
            values["r_squared"],
            int(values["periods"]),
        )


def has_enough_history(driver: Driver, economy: Economy, periods: Sequence[Quarter]) -> bool:
    values = driver_values([driver], economy, periods)
    known = values[np.isfinite(values)]
    return len(known) > 1 + _SPARE_PERIODS and bool(np.ptp(known) > 0)


def fit_satellite(
    index: Mapping[Quarter, float], economy: Economy, drivers: Sequence[Driver]
) -> Satellite:
    """Regress Z on the drivers, over the periods that have them all."""
    names = [driver.name for driver in drivers]
    values = driver_values(drivers, economy, list(index))
    known = periods_covered(values)
    if known.sum() <= len(drivers) + _SPARE_PERIODS:
        raise MissingInputError(
            f"only {known.sum()} period(s) have both a Z and {', '.join(names)}; "
            f"the satellite model needs {len(drivers) + _SPARE_PERIODS + 1}"
        )
    values, z = values[known], np.array(list(index.values()))[known]
    design = np.column_stack([np.ones(len(z)), values])
    solution = _least_squares(design, z, names)
    ends = np.array([period.index for period in index])[known]
    errors = _held_out_errors(design, z, ends, names)
    return Satellite(
        intercept=float(solution[0]),
        coefficients=dict(zip(names, solution[1:].tolist(), strict=True)),
        residual_variance=float(errors.var(ddof=1)),
        ranges={n: (float(v.min()), float(v.max())) for n, v in zip(names, values.T, strict=True)},
        r_squared=float(1 - (z - design @ solution).var() / z.var()),
        periods=len(z),
    )


def wrongly_signed(satellite: Satellite, drivers: Sequence[Driver]) -> list[Driver]:
    """Drivers under which a worse economy would lower the loss, the strongest effect first."""

    def effect(driver: Driver) -> float:
        low, high = satellite.ranges[driver.name]
        return satellite.coefficients[driver.name] * driver.sign * (high - low)

    return sorted((driver for driver in drivers if effect(driver) < 0), key=effect)


def fit_sign_consistent(
    index: Mapping[Quarter, float], economy: Economy, candidates: Sequence[Driver]
) -> Satellite:
    """Fit, dropping wrongly signed drivers one at a time until none is left."""
    drivers = list(candidates)
    while drivers:
        satellite = fit_satellite(index, economy, drivers)
        wrong = wrongly_signed(satellite, drivers)
        if not wrong:
            return satellite
        drivers.remove(wrong[0])
    raise ModelError(
        f"none of {', '.join(driver.name for driver in candidates)} moves Z in the expected "
        "direction. Name other satellite.drivers, or give the scenarios as z paths"
    )


def _least_squares(design: Floats, z: Floats, names: Sequence[str]) -> Floats:
    solution, _, rank, _ = np.linalg.lstsq(design, z)
    if rank < design.shape[1]:
        raise ModelError(
            f"the history is too short or too uniform to tell apart the effects of "
            f"{', '.join(names)}. Add history, or name fewer satellite.drivers"
        )
    return np.asarray(solution, dtype=np.float64)


def _held_out_errors(design: Floats, z: Floats, ends: Integers, names: Sequence[str]) -> Floats:
    errors = np.empty(len(z))
    for period, end in enumerate(ends):
        apart = np.abs(ends - end) >= _OVERLAP_QUARTERS
        errors[period] = z[period] - design[period] @ _least_squares(design[apart], z[apart], names)
    return errors
