"""Choosing the satellite model's drivers from the settings and the data."""

from collections.abc import Mapping

import numpy as np

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.periods import Quarter
from creditcycle.scenarios.drivers import DEFAULT_DRIVERS, Driver, driver_named
from creditcycle.scenarios.satellite import (
    Satellite,
    fit_satellite,
    fit_sign_consistent,
    has_enough_history,
    wrongly_signed,
)
from creditcycle.scenarios.series import Economy
from creditcycle.settings.scenarios import SatelliteSettings


def choose_satellite(
    index: Mapping[Quarter, float],
    history: Economy,
    futures: Mapping[str, Economy],
    quarter: Quarter,
    settings: SatelliteSettings,
) -> tuple[Satellite, dict[str, str]]:
    """The fitted model, and why each default driver that it lacks was left out."""
    if settings.drivers is not None:
        drivers = [driver_named(name, history) for name in settings.drivers]
        satellite = fit_satellite(index, history, drivers)
        for driver in wrongly_signed(satellite, drivers):
            raise ModelError(
                f"the fitted sign of {driver.name} is wrong: a worse economy would lower the "
                "loss. Remove it from satellite.drivers"
            )
        return satellite, {}

    left_out = {
        driver.name: reason
        for driver in DEFAULT_DRIVERS
        if (reason := _obstacle(driver, list(index), history, futures, quarter))
    }
    candidates = [driver for driver in DEFAULT_DRIVERS if driver.name not in left_out]
    if not candidates:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise MissingInputError(
            f"no default driver can be used ({reasons}). Supply one, or name satellite.drivers"
        )
    satellite = fit_sign_consistent(index, history, candidates)
    dropped = [driver.name for driver in candidates if driver.name not in satellite.coefficients]
    return satellite, left_out | dict.fromkeys(dropped, "its fitted sign is wrong")


def _obstacle(
    driver: Driver,
    periods: list[Quarter],
    history: Economy,
    futures: Mapping[str, Economy],
    quarter: Quarter,
) -> str | None:
    if not has_enough_history(driver, history, periods):
        return "the macro history has too little of it"
    for name, future in futures.items():
        if np.isnan(driver.value(history.followed_by(future), quarter + 4)):
            return f"scenario {name} does not give it for {quarter + 1} to {quarter + 4}"
    return None
