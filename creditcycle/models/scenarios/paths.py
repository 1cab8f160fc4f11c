"""Each scenario of the settings as a path of Z."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError, suggestion
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.bridging import bridged
from creditcycle.models.scenarios.episodes import replayed
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.series import SPREAD, Economy, economy_of
from creditcycle.periods import Quarter, spans
from creditcycle.settings.forecast import quarters_of
from creditcycle.settings.scenarios import ScenarioSettings

_TAIL = 0.1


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


def unmodelled_futures(
    scenarios: Mapping[str, ScenarioSettings],
    supplied: Mapping[str, Economy],
    history: Economy,
    quarter: Quarter,
    years: int,
) -> dict[str, Economy]:
    """The supplied and the replayed paths, before any filling or shock."""
    futures = dict(supplied)
    for name, scenario in scenarios.items():
        if scenario.replay is not None:
            with naming_errors(name):
                futures[name] = replayed(history, quarters_of(scenario.replay)[0], years, quarter)
    return futures


def needs_forecast(settings: ScenarioSettings) -> bool:
    return settings.generated is not None or settings.fill or settings.propagate


def build_scenario(
    name: str,
    settings: ScenarioSettings,
    start: Economy | None,
    forecaster: Forecaster,
    bridge: bool = False,
) -> tuple[Scenario, Economy]:
    """A macro scenario and its final macro path. Without a ``start``, one is generated."""
    warnings: list[str] = []
    if start is None:
        tail = settings.tail or _TAIL
        percentile = {"downside": tail, "upside": 1 - tail}.get(settings.generated or "", 0.5)
        future = forecaster.generated(percentile)
    else:
        future = start
        _full_years(name, future, forecaster.quarter)
        warnings += _timing_warnings(name, future, forecaster, settings.fill)
        if bridge and not settings.fill:
            future, filled = bridged(forecaster.history, future, forecaster.quarter)
            reads = {own for driver in forecaster.satellite.drivers for own in driver.reads}
            warnings += [
                f"the macro history lacks {indicator} in {spans(periods)}, so scenario {name} "
                "bridges it with a straight line"
                for indicator, periods in filled.items()
                if indicator in reads
            ]
    with naming_errors(name):
        if settings.fill:
            future = forecaster.filled(future)
        unshocked = future
        if settings.shocks:
            future = forecaster.shocked(future, settings.shocks, settings.propagate)
    if SPREAD in future.indicators:
        future = future.with_spread()
    warnings += _spread_warnings(name, future, forecaster.quarter)
    scenario = macro_scenario(name, settings.weight, future, forecaster)
    if settings.shocks and np.array_equal(
        scenario.path.mean, macro_scenario(name, 0, unshocked, forecaster).path.mean
    ):
        warnings.append(
            f"the shocks of scenario {name} do not move Z, whose drivers are "
            f"{', '.join(forecaster.satellite.names)} (see scenarios.{name}.propagate)"
        )
    return replace(scenario, warnings=(*warnings, *scenario.warnings)), future


def macro_scenario(name: str, weight: float, future: Economy, forecaster: Forecaster) -> Scenario:
    """Year k is the k-th block of four quarters after the reporting date. Only full years count."""
    satellite, years = forecaster.satellite, _full_years(name, future, forecaster.quarter)
    values = forecaster.driver_values(future, years)
    for year, column in np.argwhere(np.isnan(values)):
        end = forecaster.year_ends(years)[year]
        raise ModelError(
            f"scenario {name} cannot give {satellite.names[column]} for {end - 3} to {end}: "
            "a value is missing from it, or from the history that it continues. "
            f"Supply it, or have it forecast with scenarios.{name}.fill"
        )
    warnings = tuple(_range_warnings(name, satellite, values))
    return Scenario(name, weight, satellite.path(values), warnings)


@contextmanager
def naming_errors(scenario: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"scenario {scenario}: {error}") from None


def _full_years(name: str, future: Economy, quarter: Quarter) -> int:
    if not future.periods:
        raise ModelError(f"scenario {name} has no whole quarter: a quarter needs its three months")
    years = (future.periods[-1].index - quarter.index) // 4
    if years < 1:
        raise ModelError(
            f"scenario {name} ends in {future.periods[-1]}, less than a year after {quarter}"
        )
    return years


def _timing_warnings(
    name: str, future: Economy, forecaster: Forecaster, fill: bool
) -> Iterator[str]:
    quarter = forecaster.quarter
    first = min(
        [period for series in future.quarterly.values() for period in series]
        + [end - 3 for series in future.annual.values() for end in series]
    )
    # A path may repeat the reporting date's actual values, as its starting point.
    gaps = [future.at(n, quarter) - forecaster.history.at(n, quarter) for n in future.indicators]
    if future.periods[0] < quarter or (future.periods[0] == quarter and (np.abs(gaps) > 0).any()):
        yield (
            f"scenario {name} starts in {first}, before the reporting date; "
            f"only its values from {quarter + 1} on are projected"
        )
    if fill and first > quarter + 1:
        yield f"scenario {name} starts in {first}; the quarters from {quarter + 1} are forecast"


def _spread_warnings(name: str, future: Economy, quarter: Quarter) -> Iterator[str]:
    """Each yield is replayed or shocked on its own, so no floor holds their difference."""
    path = future.with_spread()
    spreads = path.annual.get(SPREAD, {}) | path.quarterly.get(SPREAD, {})
    if below := [(value, p) for p, value in spreads.items() if value < 0 and p > quarter]:
        lowest, period = min(below)
        yield (
            f"scenario {name} takes {SPREAD} below 0, to {lowest:.3g} in {period}, as if BBB "
            "bonds were safer than Treasuries"
        )


def _range_warnings(name: str, satellite: Satellite, values: Floats) -> Iterator[str]:
    for driver, (low, high) in satellite.ranges.items():
        path = values[:, satellite.names.index(driver)]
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
        .with_columns(
            scenario=pl.lit(scenario.name),
            weight=scenario.weight,
            migration_loading=scenario.path.migration_loading,
        )
        for scenario in scenarios
    )


def scenarios_from_frame(rows: pl.DataFrame) -> list[Scenario]:
    return [
        Scenario(
            years["scenario"][0],
            years["weight"][0],
            CyclePath(
                years["z_mean"].to_numpy(),
                years["z_variance"].to_numpy(),
                migration_loading=years["migration_loading"][0],
            ),
        )
        for years in rows.partition_by("scenario", maintain_order=True)
    ]
