"""From macro paths and given paths to each scenario's credit cycle."""

import polars as pl

from assets.cycle import belkin
from assets.declare import asset
from assets.ingest import macro, scenarios
from creditcycle.cycle.parameters import index_of, parameter_rows, parameters_of
from creditcycle.errors import InputError, MissingInputError, Problem
from creditcycle.report.plots import by_year_chart, time_chart
from creditcycle.scenarios.paths import (
    given_scenario,
    macro_futures,
    macro_scenario,
    scenarios_to_frame,
)
from creditcycle.scenarios.satellite import Satellite
from creditcycle.scenarios.selection import choose_satellite
from creditcycle.scenarios.series import Economy, chosen_country, economy_of
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS, SCENARIO_MACRO, SCENARIO_PATHS
from creditcycle.settings import Settings
from creditcycle.warehouse.step import Step
from creditcycle.workspace import SETTINGS_FILE


def _no_macro_scenario(settings: Settings) -> bool:
    return all(scenario.source is None for scenario in settings.scenarios.values())


def _history_and_futures(step: Step) -> tuple[Economy, dict[str, Economy]]:
    history, paths = step.read(MACRO), step.optional(SCENARIOS)
    country = chosen_country(history, step.settings.macro.country) or chosen_country(paths, None)
    return economy_of(history, country), macro_futures(step.settings.scenarios, paths, country)


@asset(
    "scenarios",
    after=[belkin, macro, scenarios],
    writes=[MODEL_PARAMETERS],
    challenger=_no_macro_scenario,
)
def satellite(step: Step) -> None:
    """The regression of Z on macro drivers, which turns a macro scenario into a path of Z."""
    history, futures = _history_and_futures(step)
    index = index_of(step.optional(CYCLE_INDEX), "belkin")
    if not index:
        raise MissingInputError("a macro scenario needs a history of Z, from ratings or migrations")
    model, left_out = choose_satellite(
        index, history, futures, step.quarter, step.settings.satellite
    )
    for driver, reason in left_out.items():
        step.notice(f"the driver {driver} is left out: {reason}")
    step.write(MODEL_PARAMETERS, parameter_rows("satellite", model.to_parameters()))
    step.highlight(
        coefficients={"intercept": model.intercept, **model.coefficients},
        r_squared=model.r_squared,
        residual_variance=model.residual_variance,
    )
    lines = {"measured": index, "fitted": model.fitted(history, list(index))}
    step.plot("Z and its fit", time_chart(lines, "Z (positive is good)"))


@asset("scenarios", after=[satellite, macro, scenarios], writes=[SCENARIO_PATHS, SCENARIO_MACRO])
def scenario_paths(step: Step) -> None:
    """The mean and variance of Z in each year of each scenario."""
    settings = step.settings.scenarios
    if not settings:
        expected = "at least one scenario, such as `base: {weight: 1, z: [0.0]}`"
        raise InputError([Problem(SETTINGS_FILE, expected, column="scenarios")])
    paths = {name: given_scenario(name, s) for name, s in settings.items() if s.source is None}
    if not _no_macro_scenario(step.settings):
        history, futures = _history_and_futures(step)
        model = Satellite.from_parameters(parameters_of(step.read(MODEL_PARAMETERS), "satellite"))
        macro_rows = (f.to_frame().with_columns(scenario=pl.lit(n)) for n, f in futures.items())
        step.write(SCENARIO_MACRO, pl.concat(macro_rows))
        for name, future in futures.items():
            weight = settings[name].weight
            paths[name] = macro_scenario(name, weight, future, history, model, step.quarter)
            step.warn(
                "a scenario is current and within the model's experience", paths[name].warnings
            )
    step.write(SCENARIO_PATHS, scenarios_to_frame([paths[name] for name in settings]))
    step.highlight(weights={name: scenario.weight for name, scenario in settings.items()})
    lines = {name: paths[name].path.mean for name in settings}
    step.plot("Paths of Z", by_year_chart(lines, "Expected Z (positive is good)"))
