"""From macro paths and given paths to each scenario's credit cycle."""

from dataclasses import replace
from functools import cache, partial
from itertools import compress

import polars as pl

from creditcycle.errors import InputError, ModelError, Problem
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.given import matrices_to_frame, matrix_scenario, z_shocked
from creditcycle.models.scenarios.paths import (
    Scenario,
    build_scenario,
    given_scenario,
    needs_forecast,
    scenarios_to_frame,
)
from creditcycle.report.charts.drawing import by_year_chart
from creditcycle.report.charts.macro import macro_chart
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.models import MODEL_PARAMETERS, SCENARIO_MACRO, SCENARIO_PATHS
from creditcycle.schema.stress import GIVEN_MATRICES
from creditcycle.settings.scenarios import ScenarioSettings
from creditcycle.warehouse.step import Step
from creditcycle.workspace import SETTINGS_FILE
from creditcycle_assets.close.belkin import CALIBRATION
from creditcycle_assets.close.satellite import (
    FORECASTER_ASSETS,
    history_and_futures,
    measured_scenarios,
    read_forecaster,
)
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.distributions import read_distributions


def _macro_scenarios(step: Step, wanted: dict[str, ScenarioSettings]) -> dict[str, Scenario]:
    forecaster, (_, starts) = read_forecaster(step), history_and_futures(step)
    paths, futures, bridge = {}, {}, step.settings.satellite.gaps == "bridge"
    for name, settings in wanted.items():
        paths[name], futures[name] = build_scenario(
            name, settings, starts.get(name), forecaster, bridge
        )
        step.warn("a scenario is current and within the model's experience", paths[name].warnings)
    rows = (f.to_frame().with_columns(scenario=pl.lit(name)) for name, f in futures.items())
    step.write(SCENARIO_MACRO, pl.concat(rows))
    if any(map(needs_forecast, wanted.values())):
        _report_macro_model(step, forecaster)
    if forecaster.satellite.matrices:
        step.notice(
            "satellite.matrices gives each year one matrix, with no variance around it, and so may "
            "book less than the route through Z: compare with whatif --set satellite.matrices=cycle"
        )
    for indicator in dict.fromkeys(
        n for driver in forecaster.satellite.drivers for n in driver.reads
    ):
        chart = partial(macro_chart, indicator, forecaster.history, futures, step.quarter)
        step.plot(f"Paths of {indicator}", chart)
    return paths


def _report_macro_model(step: Step, forecaster: Forecaster) -> None:
    model, panel = forecaster.model, forecaster.model.panel
    first, last = panel.label(panel.periods[0]), panel.label(panel.periods[-1])
    step.write(MODEL_PARAMETERS, parameter_rows("forecast", model.to_parameters()))
    step.highlight(
        macro_model=f"{forecaster.choice.kind} with {model.lags} lag(s) of "
        f"{', '.join(panel.variables)}, {first} to {last}"
    )
    step.warn("the macro model gives plausible paths", forecaster.choice.warnings)
    if left_out := [panel.label(period) for period in compress(panel.periods, panel.excluded)]:
        step.notice(f"forecast.exclude leaves {', '.join(left_out)} out of the macro model")
    if panel.periods[-1] + panel.step <= step.quarter:
        step.warn(
            "the macro history reaches the reporting date",
            f"it is complete only to {last}; what it lacks since then is forecast",
        )


def _matrix_scenarios(step: Step, wanted: dict[str, ScenarioSettings]) -> dict[str, Scenario]:
    fitted = cache(partial(read_distributions, step))
    return {n: matrix_scenario(n, s, step.scale.grades, fitted) for n, s in wanted.items()}


@asset(
    "scenarios",
    after=[*FORECASTER_ASSETS, *CALIBRATION],
    writes=[SCENARIO_PATHS, SCENARIO_MACRO, GIVEN_MATRICES, MODEL_PARAMETERS],
)
def scenario_paths(step: Step) -> None:
    """The mean and variance of Z in each year of each scenario, and the macro paths behind them."""
    wanted = measured_scenarios(step)
    paths = {name: given_scenario(name, s) for name, s in wanted.items() if s.z is not None}
    if outright := {name: s for name, s in wanted.items() if s.matrices}:
        paths |= _matrix_scenarios(step, outright)
    try:
        if from_macro := {name: s for name, s in wanted.items() if s.is_macro}:
            paths |= _macro_scenarios(step, from_macro)
    except ModelError as error:
        if step.settings.scenarios:
            raise
        cause = error if step.optional(MACRO).height else "there is no macro history"
        expected = (
            "at least one scenario, such as `base: {weight: 1, z: [0.0]}`. "
            f"None can be generated: {cause}"
        )
        raise InputError([Problem(SETTINGS_FILE, expected, column="scenarios")]) from None
    if not step.settings.scenarios:
        step.notice("the settings name no scenarios, so base, upside and downside are generated")
        if unused := sorted(step.optional(SCENARIOS)["scenario"].unique()):
            detail = f"the settings give no weight to {', '.join(unused)}"
            step.warn("supplied scenarios are used", detail)
    paths = {n: replace(s, path=z_shocked(n, s.path, wanted[n])) for n, s in paths.items()}
    if given := [scenario for scenario in paths.values() if scenario.path.matrices]:
        step.write(GIVEN_MATRICES, matrices_to_frame(given, step.scale))
    step.write(SCENARIO_PATHS, scenarios_to_frame([paths[name] for name in wanted]))
    step.highlight(weights={name: scenario.weight for name, scenario in wanted.items()})
    lines = {name: paths[name].path.mean for name in wanted}
    step.plot("Paths of Z", partial(by_year_chart, lines, "Expected Z (positive is good)"))
