"""From macro paths and given paths to each scenario's credit cycle."""

from dataclasses import replace
from functools import cache, partial
from itertools import compress

import polars as pl

from creditcycle.errors import InputError, ModelError, Problem
from creditcycle.models.cycle.parameters import index_of, parameter_rows, parameters_of
from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.given import matrices_to_frame, matrix_scenario, z_shocked
from creditcycle.models.scenarios.paths import (
    Scenario,
    build_scenario,
    given_scenario,
    macro_futures,
    needs_forecast,
    scenarios_to_frame,
    unmodelled_futures,
)
from creditcycle.models.scenarios.selection import (
    SatelliteInputs,
    choose_satellite,
    correlated_pairs,
    restore_satellite,
)
from creditcycle.models.scenarios.series import Economy, chosen_country, economy_of
from creditcycle.report.charts.drawing import by_year_chart, time_chart
from creditcycle.report.charts.macro import macro_chart
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS, SCENARIO_MACRO, SCENARIO_PATHS
from creditcycle.schema.stress import GIVEN_MATRICES
from creditcycle.settings import Settings
from creditcycle.settings.scenarios import GENERATED_SCENARIOS, ScenarioSettings
from creditcycle.warehouse.step import Step
from creditcycle.workspace import SETTINGS_FILE
from creditcycle_assets.close.belkin import CALIBRATION, belkin
from creditcycle_assets.close.ingest import macro, scenarios
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.distributions import read_distributions
from creditcycle_assets.helpers.fitting import Z_LABEL


def _no_macro_scenario(settings: Settings) -> bool:
    """Also true with no scenario at all: `scenario_paths` then says why none can be generated."""
    return not any(scenario.is_macro for scenario in settings.scenarios.values())


def _measured(step: Step) -> dict[str, ScenarioSettings]:
    return step.settings.scenarios or GENERATED_SCENARIOS


def _country(step: Step) -> str | None:
    named = chosen_country(step.optional(MACRO), step.settings.macro.country)
    return named or chosen_country(step.optional(SCENARIOS), None)


def _history_and_futures(step: Step) -> tuple[Economy, dict[str, Economy]]:
    # Fixed coefficients can do without a history.
    rows = step.optional(MACRO) if step.settings.satellite.coefficients else step.read(MACRO)
    country, wanted = _country(step), _measured(step)
    history = economy_of(rows, country)
    supplied = macro_futures(wanted, step.optional(SCENARIOS), country)
    years = step.settings.forecast.years
    return history, unmodelled_futures(wanted, supplied, history, step.quarter, years)


def satellite_inputs(step: Step) -> SatelliteInputs:
    """For an asset that comes after `belkin`, `macro` and `scenarios`."""
    (history, futures), wanted = _history_and_futures(step), _measured(step)
    return SatelliteInputs(
        index_of(step.optional(CYCLE_INDEX), "belkin"),
        history,
        {name: future for name, future in futures.items() if not wanted[name].fill},
        step.quarter,
        step.settings.satellite,
        forecasts=any(map(needs_forecast, wanted.values())),
    )


def _warn_of_unbooked_influence(step: Step, inputs: SatelliteInputs) -> None:
    if inputs.settings.drivers or inputs.settings.coefficients:
        return
    booked = {name: path for name, path in inputs.futures.items() if _measured(step)[name].weight}
    available, _ = replace(inputs, futures=booked).usable(DEFAULT_DRIVERS)
    step.warn(
        "a scenario of weight 0 leaves the allowance alone",
        [
            f"the satellite of every scenario does without {name}, because {reason}"
            for name, reason in inputs.usable(available)[1].items()
        ],
    )


@asset(
    "scenarios",
    after=[belkin, macro, scenarios],
    writes=[MODEL_PARAMETERS],
    challenger=_no_macro_scenario,
)
def satellite(step: Step) -> None:
    """The regression of Z on macro drivers, which turns a macro scenario into a path of Z."""
    inputs = satellite_inputs(step)
    model, left_out = choose_satellite(inputs)
    for name, reason in left_out.items():
        step.notice(f"the driver {name} is left out: {reason}")
    _warn_of_unbooked_influence(step, inputs)
    step.warn(
        "every driver has an expected sign",
        [
            f"nothing checks the sign of {d.name}; give it in satellite.signs"
            for d in model.drivers
            if not d.sign
        ],
    )
    parameters = model.to_parameters()
    step.write(MODEL_PARAMETERS, parameter_rows("satellite", parameters))
    step.highlight(
        form="fixed" if model.sample is None else inputs.settings.model,
        drivers=", ".join(model.names),
        coefficients={**model.coefficients},
        residual_variance=model.residual_variance,
    )
    if (sample := model.sample) is not None:
        step.warn(
            "the drivers are distinct",
            [f"{a} and {b} have a correlation of {r:.2f}" for a, b, r in correlated_pairs(sample)],
        )
        step.highlight(r_squared=parameters["r_squared"])
        fitted = dict(zip(sample.periods, model.predict(sample.values), strict=True))
        lines = {"measured": inputs.index, "fitted": fitted}
        step.plot("Z and its fit", time_chart(lines, Z_LABEL))


FORECASTER_ASSETS = (satellite, belkin, macro, scenarios)


def read_forecaster(step: Step) -> Forecaster:
    """The champion satellite and the macro model, for an asset after all of `FORECASTER_ASSETS`."""
    inputs, settings, country = satellite_inputs(step), step.settings.forecast, _country(step)
    parameters = parameters_of(step.optional(MODEL_PARAMETERS), "satellite")
    # If the satellite was skipped, choosing it again raises the reason.
    model = restore_satellite(inputs, parameters) if parameters else choose_satellite(inputs)[0]
    partners = {
        partner: economy_of(step.optional(MACRO).filter(country=partner), partner)
        for partner in settings.trade_weights
        if partner != country
    }
    return Forecaster(step.quarter, inputs.history, model, settings, country, partners)


def _macro_scenarios(step: Step, wanted: dict[str, ScenarioSettings]) -> dict[str, Scenario]:
    forecaster, (_, starts) = read_forecaster(step), _history_and_futures(step)
    paths, futures = {}, {}
    for name, settings in wanted.items():
        paths[name], futures[name] = build_scenario(name, settings, starts.get(name), forecaster)
        step.warn("a scenario is current and within the model's experience", paths[name].warnings)
    rows = (f.to_frame().with_columns(scenario=pl.lit(name)) for name, f in futures.items())
    step.write(SCENARIO_MACRO, pl.concat(rows))
    if any(map(needs_forecast, wanted.values())):
        _report_macro_model(step, forecaster)
    for indicator in dict.fromkeys(
        n for driver in forecaster.satellite.drivers for n in driver.reads
    ):
        chart = macro_chart(indicator, forecaster.history, futures, step.quarter)
        step.plot(f"Paths of {indicator}", chart)
    return paths


def _report_macro_model(step: Step, forecaster: Forecaster) -> None:
    model, panel = forecaster.model, forecaster.model.panel
    first, last = panel.label(panel.periods[0]), panel.label(panel.periods[-1])
    step.write(MODEL_PARAMETERS, parameter_rows("forecast", model.to_parameters()))
    step.highlight(
        macro_model=f"{forecaster.settings.model} with {model.lags} lag(s) of "
        f"{', '.join(panel.variables)}, {first} to {last}"
    )
    if left_out := [panel.label(period) for period in compress(panel.periods, panel.excluded)]:
        step.notice(f"forecast.exclude leaves {', '.join(left_out)} out of the macro model")
    if panel.periods[-1] + panel.step <= step.quarter:
        step.warn(
            "the macro history reaches the reporting date",
            f"it is complete only to {last}; what it lacks since then is forecast",
        )


def _matrix_scenarios(step: Step, wanted: dict[str, ScenarioSettings]) -> dict[str, Scenario]:
    fitted = cache(partial(read_distributions, step))
    paths = {n: matrix_scenario(n, s, step.scale.grades, fitted) for n, s in wanted.items()}
    step.write(GIVEN_MATRICES, matrices_to_frame(list(paths.values()), step.scale))
    return paths


@asset(
    "scenarios",
    after=list(dict.fromkeys([*FORECASTER_ASSETS, *CALIBRATION])),
    writes=[SCENARIO_PATHS, SCENARIO_MACRO, GIVEN_MATRICES, MODEL_PARAMETERS],
)
def scenario_paths(step: Step) -> None:
    """The mean and variance of Z in each year of each scenario, and the macro paths behind them."""
    wanted = _measured(step)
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
    step.write(SCENARIO_PATHS, scenarios_to_frame([paths[name] for name in wanted]))
    step.highlight(weights={name: scenario.weight for name, scenario in wanted.items()})
    lines = {name: paths[name].path.mean for name in wanted}
    step.plot("Paths of Z", by_year_chart(lines, "Expected Z (positive is good)"))
