"""Each scenario of the settings as a path of Z."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.cycle.projection import CyclePath
from creditcycle.errors import ModelError, suggestion
from creditcycle.periods import Quarter
from creditcycle.scenarios.satellite import Satellite
from creditcycle.scenarios.series import Economy, economy_of
from creditcycle.settings.scenarios import ScenarioSettings


@dataclass(frozen=True)
class Scenario:
    name: str
    weight: float
    path: CyclePath
    warnings: tuple[str, ...] = ()


def macro_futures(
    scenarios: Mapping[str, ScenarioSettings], rows: pl.DataFrame, country: str | None
) -> dict[str, Economy]:
    """The macro path of each scenario that has a ``source``, by its name in the settings."""
    supplied = sorted(rows["scenario"].unique())
    futures = {}
    for name, scenario in scenarios.items():
        if scenario.source is None:
            continue
        if scenario.source not in supplied:
            raise ModelError(
                f"scenarios.{name}.source is {scenario.source!r}, but the drops' scenarios are: "
                f"{', '.join(supplied) or 'none'}{suggestion(scenario.source, supplied)}"
            )
        futures[name] = economy_of(rows.filter(scenario=scenario.source), country)
    return futures


def given_scenario(name: str, settings: ScenarioSettings) -> Scenario:
    mean = np.array(settings.z, dtype=np.float64)
    variance = np.zeros(len(mean)) + np.array(settings.z_variance or 0.0)
    return Scenario(name, settings.weight, CyclePath(mean, variance))


def macro_scenario(
    name: str,
    weight: float,
    future: Economy,
    history: Economy,
    satellite: Satellite,
    quarter: Quarter,
) -> Scenario:
    """Year k is the k-th block of four quarters after the reporting date. Only full years count."""
    full_years = (future.periods[-1].index - quarter.index) // 4
    if full_years < 1:
        raise ModelError(
            f"scenario {name} ends in {future.periods[-1]}, less than a year after {quarter}"
        )
    ends = [quarter + 4 * year for year in range(1, full_years + 1)]
    names = list(satellite.coefficients)
    values = satellite.driver_values(history.followed_by(future), ends)
    for year, column in np.argwhere(np.isnan(values)):
        raise ModelError(
            f"scenario {name} cannot give {names[column]} for {ends[year] + -3} to {ends[year]}: "
            "a value is missing from it, or from the history that it continues"
        )
    variance = np.full(full_years, min(satellite.residual_variance, 1.0))
    warnings = tuple(_warnings(name, future, satellite, values, quarter))
    return Scenario(name, weight, CyclePath(satellite.predict(values), variance), warnings)


def _warnings(
    name: str, future: Economy, satellite: Satellite, values: Floats, quarter: Quarter
) -> Iterator[str]:
    if future.periods[0] < quarter:
        yield (
            f"scenario {name} starts in {future.periods[0]}, before the reporting date; "
            f"only its values from {quarter + 1} on are projected"
        )
    for (driver, (low, high)), path in zip(satellite.ranges.items(), values.T, strict=True):
        if path.min() < low or path.max() > high:
            extreme = path.min() if path.min() < low else path.max()
            yield (
                f"scenario {name} takes {driver} to {extreme:.3g}, outside the {low:.3g} to "
                f"{high:.3g} that the satellite model was fitted on"
            )


def scenarios_to_frame(scenarios: list[Scenario]) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame({"z_mean": scenario.path.mean, "z_variance": scenario.path.variance})
        .with_row_index("year", offset=1)
        .with_columns(scenario=pl.lit(scenario.name), weight=scenario.weight)
        for scenario in scenarios
    )


def scenarios_from_frame(rows: pl.DataFrame) -> list[Scenario]:
    return [
        Scenario(
            years["scenario"][0],
            years["weight"][0],
            CyclePath(years["z_mean"].to_numpy(), years["z_variance"].to_numpy()),
        )
        for years in rows.partition_by("scenario", maintain_order=True)
    ]
