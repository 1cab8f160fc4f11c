"""A segment's macro drivers, and their values along each scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.scenarios.drivers import Driver, driver_named, driver_values
from creditcycle.models.scenarios.selection import SatelliteInputs
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.schema.accounts import DRIVER_PATHS
from creditcycle.settings.accounts import AccountSettings, SegmentModels

# Of the borrowers' incomes. The first that the history and every scenario have is taken.
_USUAL = ("unemployment_change", "unemployment_rate", "gdp_growth")


def drivers_for(
    settings: AccountSettings, segment: str, indices: Iterable[str | None], inputs: SatelliteInputs
) -> list[Driver]:
    """Those that are named. Else the growth of the collateral's ``indices``, and the satellite's
    named drivers or the usual ones, as far as the scenarios supply them."""
    choice = settings.segments.get(segment, SegmentModels())
    if choice.drivers is not None:
        return inputs.drivers(dict.fromkeys(choice.drivers))
    if choice.z_slope is not None or not (inputs.futures or inputs.forecasts):
        return []
    if not (periods := inputs.history.periods):
        return []
    inputs = replace(inputs, index=dict.fromkeys(periods, 0.0))

    def supplied(names: Sequence[str]) -> list[Driver]:
        found = []
        for name in names:
            try:
                found += inputs.usable(inputs.drivers([name]))[0]
            except MissingInputError:
                continue
        return [driver for driver in found if _lasts(driver, inputs)]

    growths = [f"{index}_growth" for index in indices if index]
    prices, usual = supplied(growths), supplied(_USUAL)[:1]
    if growths and settings.is_structural:
        # An owner runs down savings first, so defaults go on for as long as work is scarce.
        usual += supplied(["unemployment_rate"])
    general = supplied(inputs.settings.drivers or ()) or usual
    return list({driver.name: driver for driver in (*prices, *general)}.values())


def _lasts(driver: Driver, inputs: SatelliteInputs) -> bool:
    """Whether every scenario gives it for all of its years."""
    for future in inputs.futures.values():
        years = (max(future.periods, default=inputs.quarter).index - inputs.quarter.index) // 4
        ends = [inputs.quarter + ahead for ahead in range(1, 4 * years + 1)]
        if np.isnan(driver_values([driver], inputs.history.followed_by(future), ends)).any():
            return False
    return True


def driver_paths(
    names: Sequence[str],
    history: Economy,
    futures: Mapping[str, Economy],
    implied_z: Mapping[str, Floats],
    quarter: Quarter,
) -> pl.DataFrame:
    """The rows of ``driver_paths``. ``implied_z`` is each macro path's Z by year."""
    frames = [DRIVER_PATHS.empty()]
    for scenario, future in futures.items():
        economy, z = history.followed_by(future), np.repeat(implied_z[scenario], 4)
        ends = [quarter + ahead for ahead in range(1, len(z) + 1)]
        for name in names:
            values = driver_values([driver_named(name, economy)], economy, ends)[:, 0]
            if np.isnan(values).any():
                raise ModelError(
                    f"scenario {scenario} cannot give the account models' driver {name} for the "
                    f"year to {ends[int(np.isnan(values).argmax())]}. Supply it, have it forecast "
                    f"(scenarios.{scenario}.fill, forecast.variables), or name other drivers"
                )
            rows = {"scenario": scenario, "driver": name, "quarters_ahead": range(1, len(z) + 1)}
            frames.append(DRIVER_PATHS.conform(pl.DataFrame(rows | {"value": values, "z": z})))
    return pl.concat(frames)
