"""Account history and workouts, and the account-level models that the close applies."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import polars as pl

from creditcycle.allowance.inputs import Inputs, Policy, approach
from creditcycle.allowance.loss.gaps import absent_segments
from creditcycle.errors import InputError, MissingInputError, ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.models.cycle.parameters import booked_index_of, parameter_rows
from creditcycle.schema.accounts import (
    ACCOUNT_ESTIMATES,
    ACCOUNT_HISTORY,
    ACCOUNT_MODELS,
    ACCOUNT_STATES,
    REALISED_LGD,
    WORKOUTS,
)
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS, SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.schema.reading import QUARANTINE
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin
from creditcycle_assets.close.booked_index import booked_index
from creditcycle_assets.close.curves import survival_curves
from creditcycle_assets.close.ingest import drop_files, load_history
from creditcycle_assets.close.loans import loans
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.declare import asset

# The models are imported where they are used, so that a close without them does not load them.
if TYPE_CHECKING:
    from creditcycle.models.accounts.samples import SegmentHistory


@asset("ingest", after=[drop_files], writes=[ACCOUNT_HISTORY, WORKOUTS, QUARANTINE], skippable=True)
def account_history(step: Step) -> None:
    """Account history and workout cash flows, from all drops so far."""
    load_history(step, ACCOUNT_HISTORY, WORKOUTS)


def segment_histories(step: Step, segments: Iterable[str]) -> list["SegmentHistory"]:
    from creditcycle.models.accounts.history import prepare
    from creditcycle.models.accounts.samples import SegmentHistory

    settings, history = step.settings.accounts, step.optional(ACCOUNT_HISTORY)
    if not history.height:
        raise MissingInputError(f"the drops hold no account_history up to {step.quarter}")
    rows = prepare(history, settings, step.settings.staging.stage_3_days_past_due)
    flows, index = step.optional(WORKOUTS), booked_index_of(step.optional(CYCLE_INDEX))
    return [SegmentHistory(name, rows, flows, step.quarter, index, settings) for name in segments]


def _fit(step: Step, history: "SegmentHistory", purpose: str, name: str) -> tuple[str, str]:
    from creditcycle.models.accounts.fitting import fit_definition, options_for, reservations

    key = f"accounts.segments.{history.segment}.{purpose} ({name})"
    try:
        options = options_for(history, step.settings.ecl)
        definition = fit_definition(history, purpose, name, options)
    except ModelError as error:
        raise ModelError(f"{key}: {error}") from None
    details = [f"{key}: {detail}" for detail in reservations(history, purpose, definition)]
    step.warn("the account models follow the cycle", details)
    return str(step.quarter), definition.model_dump_json()


def _chosen_models(step: Step, histories: list["SegmentHistory"]) -> pl.DataFrame:
    from creditcycle.ingest.approved_models import ApprovedModels
    from creditcycle.models.accounts.catalogue import published_name

    file = step.settings.accounts.approved
    approved = ApprovedModels(step.file(file), file, step.quarter) if file else None
    rows, realised = [], []
    for history in histories:
        for purpose, name in history.choice.chosen.items():
            key = (history.segment, purpose, published_name(purpose, name))
            found = approved.find(*key) if approved else _fit(step, history, purpose, name)
            rows.append((*key, *found))
        if history.choice.lgd and not approved:
            realised.append(history.workouts.cases.with_columns(segment=pl.lit(history.segment)))
            step.warn("every default and cash flow is used", history.unused_workouts())
    if realised:
        step.write(REALISED_LGD, pl.concat(realised))
    return pl.DataFrame(rows, ACCOUNT_MODELS.empty().schema, orient="row")


def _modelled_loans(step: Step, models: pl.DataFrame) -> pl.DataFrame:
    from creditcycle.models.accounts.history import listed_segment

    chosen = listed_segment(step.settings.accounts.segments).is_in(models["segment"].implode())
    return step.scan(LOANS).filter(chosen, approach(step.settings.ecl) != "simplified").collect()


def _states(
    step: Step, tape: pl.DataFrame, everyone: pl.DataFrame, models: pl.DataFrame
) -> pl.DataFrame:
    from creditcycle.models.accounts.catalogue import read_definition
    from creditcycle.models.accounts.fitting import APPLIES
    from creditcycle.models.accounts.history import listed_segment
    from creditcycle.models.accounts.states import (
        lines_without_ccf,
        missing_features,
        reporting_rows,
        state_rows,
        unfamiliar,
    )

    settings = step.settings.accounts
    listed = listed_segment(settings.segments)
    modelled = tape.with_columns(segment=listed)
    now, remarks = reporting_rows(everyone, modelled, step.quarter), list[str]()
    month = everyone.filter(period=step.quarter.last_day.strftime("%Y-%m"))
    problems = list(lines_without_ccf(modelled, now))
    for segment, purpose, text in models.select("segment", "purpose", "definition").rows():
        rows, known = now.filter(APPLIES[purpose], segment=segment), read_definition(text).features
        problems += missing_features(rows, month.filter(APPLIES[purpose], listed == segment), known)
        remarks += [] if problems else [f"{segment}: {r}" for r in unfamiliar(rows, known)]
    if problems:
        raise InputError(dict.fromkeys(problems))
    step.warn("features look as they did in history", list(dict.fromkeys(remarks)))
    absent = absent_segments(step.scan(LOANS), {"accounts.segments": models["segment"].to_list()})
    step.warn("every input and setting is used", list(absent))
    return state_rows(everyone, now, settings)


@asset(
    "allowance",
    after=[account_history, loans, belkin, booked_index, scenario_paths, survival_curves],
    writes=[ACCOUNT_MODELS, ACCOUNT_STATES, ACCOUNT_ESTIMATES, REALISED_LGD, MODEL_PARAMETERS],
)
def account_models(step: Step) -> None:
    """Each segment's chosen PD, LGD, EAD and prepayment models, and what they give its loans."""
    segments = [name for name, own in step.settings.accounts.segments.items() if own.chosen]
    if not segments:
        return
    from creditcycle.allowance.loan_curves.modelled import estimates
    from creditcycle.models.accounts.catalogue import read_definition

    histories = segment_histories(step, segments)
    models = step.write(ACCOUNT_MODELS, _chosen_models(step, histories))
    stored = models.select("model", "segment", "definition").rows()
    parameters = (
        parameter_rows(name, read_definition(text).parameters(), own) for name, own, text in stored
    )
    step.write(MODEL_PARAMETERS, pl.concat(parameters))
    modelled = _modelled_loans(step, models)
    states = _states(step, modelled, histories[0].everyone, models)
    inputs = Inputs(
        step.quarter,
        modelled,
        Projection.from_frame(step.read(SURVIVAL_CURVES)),
        Policy.of(step.settings, step.release),
        account_models=models,
        account_states=step.write(ACCOUNT_STATES, states),
        scenario_paths=step.read(SCENARIO_PATHS),
    )
    rows = step.write(ACCOUNT_ESTIMATES, estimates(inputs))
    step.highlight(loans=rows.height, models=[f"{own}: {name}" for name, own, _ in stored])
