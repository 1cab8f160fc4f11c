"""The link from the economy to the credit cycle."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from creditcycle.models.cycle.parameters import (
    booked_index_of,
    migration_loading_of,
    parameter_rows,
    parameters_of,
)
from creditcycle.models.scenarios.bridging import bridged
from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.forms import predictions
from creditcycle.models.scenarios.paths import (
    macro_futures,
    needs_forecast,
    unmodelled_futures,
)
from creditcycle.models.scenarios.ridge import contradicted
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.selection import (
    SatelliteInputs,
    choose_satellite,
    correlated_pairs,
    restore_satellite,
)
from creditcycle.models.scenarios.series import Economy, chosen_country, economy_of
from creditcycle.periods import spans
from creditcycle.report.charts.drawing import time_chart
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.settings import Settings
from creditcycle.settings.scenarios import GENERATED_SCENARIOS, ScenarioSettings
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin
from creditcycle_assets.close.booked_index import booked_index
from creditcycle_assets.close.ingest import defaults, macro, migrations, ratings, scenarios
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.close.two_parameter import two_parameter
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.account_books import for_accounts, has_only_accounts
from creditcycle_assets.helpers.fitting import Z_LABEL
from creditcycle_assets.helpers.matrix_links import matrix_link

LINK_INPUTS = (ratings, migrations, defaults, transitions, long_run_matrix, two_parameter)
_LEAST_SKILL = 0.05


def _no_macro_scenario(settings: Settings) -> bool:
    """Also true with no scenario at all: `scenario_paths` then says why none can be generated."""
    return not any(scenario.is_macro for scenario in settings.scenarios.values())


def measured_scenarios(step: Step) -> dict[str, ScenarioSettings]:
    return step.settings.scenarios or GENERATED_SCENARIOS


def _country(step: Step) -> str | None:
    named = chosen_country(step.optional(MACRO), step.settings.macro.country)
    return named or chosen_country(step.optional(SCENARIOS), None)


def history_and_futures(step: Step) -> tuple[Economy, dict[str, Economy]]:
    # Fixed coefficients can do without a history.
    rows = step.optional(MACRO) if step.settings.satellite.coefficients else step.read(MACRO)
    country, wanted = _country(step), measured_scenarios(step)
    history = economy_of(rows, country)
    supplied = macro_futures(wanted, step.optional(SCENARIOS), country)
    years = step.settings.forecast.years
    return history, unmodelled_futures(wanted, supplied, history, step.quarter, years)


def satellite_inputs(step: Step) -> SatelliteInputs:
    """For an asset that comes after `belkin`, `booked_index`, `macro` and `scenarios`."""
    (history, futures), wanted = history_and_futures(step), measured_scenarios(step)
    if step.settings.satellite.gaps == "bridge":
        futures = {name: bridged(history, own, step.quarter)[0] for name, own in futures.items()}
    inputs = SatelliteInputs(
        booked_index_of(step.optional(CYCLE_INDEX)),
        history,
        {name: future for name, future in futures.items() if not wanted[name].fill},
        step.quarter,
        step.settings.satellite,
        forecasts=any(map(needs_forecast, wanted.values())),
        migration_loading=migration_loading_of(step.optional(MODEL_PARAMETERS)),
    )
    return for_accounts(step, inputs)


def _warn_of_unbooked_influence(step: Step, inputs: SatelliteInputs) -> None:
    if inputs.settings.drivers or inputs.settings.coefficients:
        return
    booked = {
        name: path for name, path in inputs.futures.items() if measured_scenarios(step)[name].weight
    }
    available, _ = replace(inputs, futures=booked).usable(DEFAULT_DRIVERS)
    step.warn(
        "a scenario of weight 0 leaves the allowance alone",
        [
            f"the satellite of every scenario does without {name}, because {reason}"
            for name, reason in inputs.usable(available)[1].items()
        ],
    )


def _report_history(step: Step, inputs: SatelliteInputs, model: Satellite) -> None:
    if model.sample and (lost := inputs.index.keys() - set(model.sample.periods)):
        values = model.driver_values(inputs.history, sorted(lost))
        lacking = ", ".join(compress(model.names, np.isnan(values).sum(axis=0)))
        detail = f"the macro history lacks {lacking} for {spans(lost)}, so the fit does without"
        step.warn("the satellite is fitted on the whole history of Z", detail)
    if model.persistence and step.quarter not in inputs.index:
        last = max(inputs.index, default=None)
        detail = (
            f"the history of Z {f'ends in {last}' if last else 'is empty'}, so the model bridges "
            f"the year to {step.quarter}, at {model.last_year:.2f}"
        )
        if last and step.quarter.index - last.index >= 4:
            step.warn("the history of Z reaches the reporting date", detail)
        else:
            step.notice(detail)


def _report_skill(step: Step, model: Satellite) -> None:
    if model.skill is None:
        return
    step.highlight(skill_out_of_sample=model.skill)
    if model.skill < _LEAST_SKILL:
        detail = (
            f"The satellite model has no skill out of sample: {', '.join(model.names)} "
            f"{'remove' if model.skill > 0 else 'add'} {abs(model.skill):.0%} "
            f"{'of' if model.skill > 0 else 'to'} the squared error of doing without them. What "
            "macro scenarios do to the allowance is not backed by the history; choose other "
            "satellite.drivers, or give the scenarios as z paths"
        )
        step.warn("the satellite has skill out of sample", detail)
        is_booked = any(own.is_macro and own.weight for own in measured_scenarios(step).values())
        if is_booked and (step.settings.cycle.matrix or not has_only_accounts(step)):
            step.headline(detail + ".")


@asset(
    "scenarios",
    after=[belkin, booked_index, macro, scenarios],
    writes=[MODEL_PARAMETERS],
    challenger=_no_macro_scenario,
)
def satellite(step: Step) -> None:
    """The regression of Z on macro drivers, which turns a macro scenario into a path of Z."""
    inputs = satellite_inputs(step)
    model, left_out = choose_satellite(inputs)
    if inputs.settings.coefficients and not step.settings.satellite.coefficients:
        detail = (
            "the accounts' default rate is too short, or too contrary, to fit it on, so each "
            "driver is assumed to move Z equally. A model's own drivers do not depend on that"
        )
        step.warn("the satellite is fitted", detail)
    for name, reason in left_out.items():
        step.notice(f"the driver {name} is left out: {reason}")
    if model.sample and inputs.settings.model == "ridge":
        step.warn(
            "the history agrees with every driver's sign",
            [
                f"{n} moves Z the wrong way, so its effect is held near 0"
                for n in contradicted(model.sample)
            ],
        )
    _warn_of_unbooked_influence(step, inputs)
    step.warn(
        "every driver has an expected sign",
        [
            f"nothing checks the sign of {d.name}; give it in satellite.signs"
            for d in model.drivers
            if not d.sign
        ],
    )
    _report_history(step, inputs, model)
    _report_skill(step, model)
    parameters = model.to_parameters()
    step.write(MODEL_PARAMETERS, parameter_rows("satellite", parameters))
    step.highlight(
        form="fixed" if model.sample is None else inputs.settings.model,
        drivers=", ".join(model.names),
        coefficients={**model.coefficients} or dict(zip(model.names, model.slopes, strict=True)),
        residual_variance=model.residual_variance,
    )
    if (sample := model.sample) is not None:
        # A ridge shares the effect between close drivers, where least squares would swing.
        close = [] if inputs.settings.model == "ridge" else correlated_pairs(sample)
        step.warn(
            "the drivers are distinct",
            [f"{a} and {b} have a correlation of {r:.2f}" for a, b, r in close],
        )
        step.highlight(r_squared=parameters["r_squared"])
        fitted = dict(zip(sample.periods, predictions(model.predict, sample), strict=True))
        lines = {"measured": inputs.index, "fitted": fitted}
        step.plot("Z and its fit", partial(time_chart, lines, Z_LABEL))


FORECASTER_ASSETS = (satellite, belkin, booked_index, macro, scenarios, *LINK_INPUTS)


def read_forecaster(step: Step) -> Forecaster:
    """The champion satellite and the macro model, for an asset after all of `FORECASTER_ASSETS`."""
    inputs, settings, country = satellite_inputs(step), step.settings.forecast, _country(step)
    parameters = parameters_of(step.optional(MODEL_PARAMETERS), "satellite")
    # If the satellite was skipped, choosing it again raises the reason.
    model = restore_satellite(inputs, parameters) if parameters else choose_satellite(inputs)[0]
    model = replace(model, matrices=matrix_link(step, inputs, model))
    partners = {
        partner: economy_of(step.optional(MACRO).filter(country=partner), partner)
        for partner in settings.trade_weights
        if partner != country
    }
    return Forecaster(step.quarter, inputs.history, model, settings, country, partners)
