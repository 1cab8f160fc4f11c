"""Every account-level model of every segment, fitted and validated side by side."""

from typing import TYPE_CHECKING

import polars as pl

from creditcycle.allowance.inputs import projection_of
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.validation.lights import result_rows
from creditcycle.report.charts.drawing import by_year_chart, line_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.accounts import ACCOUNT_HISTORY, PURPOSES
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.validation import VALIDATION_RESULTS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.accounts import FIT_INPUTS
from creditcycle_assets.declare import asset

if TYPE_CHECKING:
    from creditcycle.models.accounts.catalogue import Definition
    from creditcycle.models.accounts.comparison import Validator

_TITLES = {"pd": "PD", "lgd": "LGD", "ead": "EAD over the limit", "prepayment": "Prepayment"}


def _fit_all(step: Step, validator: "Validator", purpose: str) -> dict[str, "Definition"]:
    from creditcycle.models.accounts.comparison import candidates
    from creditcycle.models.accounts.fitting import fit_definition

    history, fitted = validator.history, {}
    failures: dict[str, list[str]] = {}
    try:
        names = candidates(history, purpose)
    except ModelError as error:
        step.notice(f"{history.segment}: no {purpose} model is fitted: {error}")
        return {}
    for name in names:
        try:
            fitted[name] = fit_definition(history, purpose, name, validator.options)
        except ModelError as error:
            failures.setdefault(str(error), []).append(name)
    for cause, failed in failures.items():
        detail = f"{history.segment}, {purpose} by {', '.join(failed)}: {cause}"
        step.warn("the optional model can be fitted", detail)
    return fitted


def _validate(
    step: Step, validator: "Validator", purpose: str, fitted: dict[str, "Definition"]
) -> pl.DataFrame:
    from creditcycle.models.accounts.catalogue import published_name
    from creditcycle.models.accounts.comparison import league_table

    segment, lights = validator.history.segment, step.settings.validation.lights
    frames = [VALIDATION_RESULTS.empty()]
    for name, definition in fitted.items():
        model = published_name(purpose, name)
        found, failures = validator.validate(purpose, name)
        found |= validator.stability(purpose, definition.model)
        frames += [result_rows(model, segment, label, own, lights) for label, own in found.items()]
        step.warn("the model can be validated", [f"{segment}, {model}: {f}" for f in failures])
    results, chosen = pl.concat(frames), validator.history.choice.chosen.get(purpose)
    if results.height:
        table = league_table(results, purpose, chosen and published_name(purpose, chosen))
        step.summarise(f"{_TITLES[purpose]} in {segment}, out of sample", table)
    return results


def _plot(
    step: Step, validator: "Validator", purpose: str, fitted: dict[str, "Definition"]
) -> None:
    from creditcycle.models.accounts.comparison import mean_cumulative_pd

    history = validator.history
    if purpose == "pd":
        lines = {name: 100 * mean_cumulative_pd(history, d.model) for name, d in fitted.items()}
        chart = by_year_chart(lines, "Mean cumulative PD, long run (%)")
        step.plot(f"Lifetime PD in {history.segment}, by model", chart)
    elif purpose == "lgd" and (losses := history.workouts.in_default):
        curve = {"Open cases": (list(losses), [100 * loss for loss in losses.values()])}
        chart = line_chart(curve, "Months in default", "Loss on what is still owed (%)")
        step.plot(f"LGD in {history.segment}, by time in default", chart)


@asset(
    "allowance",
    after=FIT_INPUTS,
    writes=[VALIDATION_RESULTS, MODEL_PARAMETERS],
    job="review",
)
def account_review(step: Step) -> None:
    """All the PD, LGD, EAD and prepayment models, compared out of sample and out of time."""
    segments = step.scan(ACCOUNT_HISTORY).select(pl.col("segment").fill_null(PORTFOLIO)).unique()
    if not len(delivered := segments.collect().to_series().sort()):
        raise MissingInputError(f"the drops hold no account_history up to {step.quarter}")

    from creditcycle.allowance.loan_curves.modelled import grade_pds
    from creditcycle.models.accounts.catalogue import published_name
    from creditcycle.models.accounts.comparison import Validator
    from creditcycle_assets.helpers.account_fits import options_of, segment_histories

    histories = segment_histories(step, step.settings.accounts.segments or delivered)
    grades = grade_pds(projection_of(step.optional))
    results, parameters, booked = [], [], set()
    for history in histories:
        options = options_of(step, history)
        booked |= {(history.segment, published_name(*own)) for own in history.choice.chosen.items()}
        validator = Validator(history, options, grades, step.settings.validation.confidence)
        for purpose in PURPOSES:
            if fitted := _fit_all(step, validator, purpose):
                results.append(_validate(step, validator, purpose, fitted))
                _plot(step, validator, purpose, fitted)
            # The close publishes the chosen model's parameters.
            parameters += [
                parameter_rows(
                    published_name(purpose, name), definition.parameters(), history.segment
                )
                for name, definition in fitted.items()
                if name != history.choice.chosen.get(purpose)
            ]
    if not results:
        raise MissingInputError("account_history is too short for any account-level model")
    red = step.write(VALIDATION_RESULTS, pl.concat(results)).filter(light="red")
    if others := sum(pair not in booked for pair in red.select("segment", "model").iter_rows()):
        step.notice(f"{others} of the {red.height} red light(s) are of models that are not booked")
    if parameters:
        step.write(MODEL_PARAMETERS, pl.concat(parameters))
