"""Each segment's history with its drivers, and the models that the close fits on it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.errors import ModelError
from creditcycle.ingest.approved_models import ApprovedModels
from creditcycle.models.accounts.catalogue import published_name, read_definition
from creditcycle.models.accounts.driver_choice import driver_paths, drivers_for
from creditcycle.models.accounts.fitting import fit_definition, options_for, reservations
from creditcycle.models.accounts.history import in_segment
from creditcycle.models.accounts.learning.model import Options
from creditcycle.models.accounts.lgd.forced_sale import ForcedSale
from creditcycle.models.accounts.samples import SegmentHistory
from creditcycle.models.accounts.workout_gaps import unused_workouts
from creditcycle.models.cycle.parameters import booked_index_of, index_rows
from creditcycle.models.scenarios.given import z_shocked
from creditcycle.models.scenarios.paths import scenarios_from_frame
from creditcycle.models.scenarios.selection import SatelliteInputs
from creditcycle.models.scenarios.series import Economy, futures_of
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.accounts import ACCOUNT_MODELS, REALISED_LGD, WORKOUTS
from creditcycle.schema.ledger_inputs import COLLATERAL_SHARES
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import CYCLE_INDEX, SCENARIO_MACRO, SCENARIO_PATHS
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.account_books import (
    collateral_indices,
    has_only_accounts,
    histories_to_fit,
)
from creditcycle_assets.helpers.fitting import economy_in
from creditcycle_assets.helpers.plugins import require_chosen_models

_HOUSE_PRICES = "house_price_index"
# Fewer leave a rate uncertain by over a tenth of itself.
_LEAST_EVENTS_DRAWN = 100


def segment_histories(step: Step, segments: Iterable[str]) -> list[SegmentHistory]:
    require_chosen_models(step)
    settings, segments = step.settings.accounts, list(segments)
    # Among all that are listed, so that the close and the review draw the same accounts.
    names = list(dict.fromkeys([*settings.segments, *segments]))
    samples = histories_to_fit(step, [in_segment(name, settings) for name in names])
    flows, index = step.optional(WORKOUTS), booked_index_of(step.optional(CYCLE_INDEX))

    def drawn(name: str) -> SegmentHistory:
        rows, one_in, left_out = samples[names.index(name)]
        if one_in > 1:
            step.notice(
                f"the history is longer than accounts.fit_rows, so in {name} one account in "
                f"{one_in} is fitted on, and has its defaults in realised_lgd"
            )
        # The flows of an account that the history lacks stay, to be warned of.
        own = flows.filter(~pl.col("loan_id").is_in(left_out.implode()))
        return SegmentHistory(name, rows, own, step.quarter, index, settings, one_in=one_in)

    if not settings.projects:
        return list(map(drawn, segments))
    futures, economy = futures_of(step.optional(SCENARIO_MACRO)), Economy({}, {})
    if futures or any(own.drivers for own in settings.segments.values()) or _is_indexed(step):
        economy = economy_in(step, step.optional(MACRO))
    inputs = SatelliteInputs({}, economy, futures, step.quarter, step.settings.satellite)

    def history(name: str) -> SegmentHistory:
        prices = collateral_indices(step, name)
        try:
            drivers = drivers_for(settings, name, prices.values(), inputs)
        except ModelError as error:
            raise ModelError(f"accounts.segments.{name}.drivers: {error}") from None
        return replace(
            drawn(name),
            economy=economy,
            drivers=tuple(drivers),
            collateral_indices=prices,
            index_is_own=has_only_accounts(step),
        )

    return list(map(history, segments))


def _is_indexed(step: Step) -> bool:
    return any(kind.index for kind in step.settings.ecl.collateral.values())


def options_of(step: Step, history: SegmentHistory) -> Options:
    return options_for(history, step.settings.ecl, step.settings.staging.stage_3_days_past_due)


def _fit(step: Step, history: SegmentHistory, purpose: str, name: str) -> tuple[str, str]:
    key = f"accounts.segments.{history.segment}.{purpose} ({name})"
    try:
        definition = fit_definition(history, purpose, name, options_of(step, history))
    except ModelError as error:
        raise ModelError(f"{key}: {error}{history.sample_advice}") from None
    details = [f"{key}: {detail}" for detail in reservations(history, purpose, definition)]
    step.warn("the account models follow the cycle", details)
    if counts := " and ".join(f"{count:,} {what}" for what, count in definition.counts.items()):
        drivers = f", with {' and '.join(definition.drivers)}" if definition.drivers else ""
        step.notice(f"{key} is fitted on {counts}{drivers}")
        if history.one_in > 1 and min(definition.counts.values()) < _LEAST_EVENTS_DRAWN:
            step.warn("a sample is large enough", f"{key} rests on {counts}{history.sample_advice}")
    return str(step.quarter), definition.model_dump_json()


def chosen_models(step: Step, histories: list[SegmentHistory]) -> pl.DataFrame:
    """The rows of ``account_models``. What the fits measured on the way is written too."""
    file = step.settings.accounts.approved
    approved = ApprovedModels(step.file(file), file, step.quarter) if file else None
    rows, realised, cycles = [], [], []
    for history in histories:
        for purpose, name in history.choice.chosen.items():
            key = (history.segment, purpose, published_name(purpose, name))
            found = approved.find(*key) if approved else _fit(step, history, purpose, name)
            rows.append((*key, *found))
        if approved:
            continue
        if history.choice.lgd:
            realised.append(history.workouts.cases.with_columns(segment=pl.lit(history.segment)))
            step.warn("every default and cash flow is used", unused_workouts(history))
        if history.projected:
            _warn_of_drivers(step, history)
        if history.projected and history.settings.cycle == "own" and history.cycle:
            ends = [Quarter.from_index(month // 3) for month in history.cycle]
            z = np.array(list(history.cycle.values()))
            cycles.append(index_rows("accounts", ends, z, history.segment))
    for table, frames in ((REALISED_LGD, realised), (CYCLE_INDEX, cycles)):
        if frames:
            step.write(table, pl.concat(map(table.conform, frames)))
    models = pl.DataFrame(rows, ACCOUNT_MODELS.empty().schema, orient="row")
    _warn_of_junior_liens(step, models)
    return models


def _warn_of_junior_liens(step: Step, models: pl.DataFrame) -> None:
    fitted = (read_definition(text).model for text in models["definition"])
    if any(isinstance(model, ForcedSale) and not model.by_claim for model in fitted) and (
        step.optional(COLLATERAL_SHARES)["ahead"].gt(0).any()
    ):
        step.warn(
            "the haircut model values first liens",
            "a haircut model of accounts.method: projected understates the LGD of loans that rank "
            "behind other claims. Refit it by the default method",
        )


def _warn_of_drivers(step: Step, history: SegmentHistory) -> None:
    unsigned = (driver.name for driver in history.drivers if not driver.sign)
    details = [
        f"nothing checks the sign of {name}; give it in satellite.signs" for name in unsigned
    ]
    step.warn("every driver has an expected sign", details)
    if _HOUSE_PRICES not in step.optional(SCENARIO_MACRO)["indicator"]:
        return
    secured = history.rows.group_by(pl.col("segment").fill_null(PORTFOLIO)).agg(
        is_secured=pl.col("ltv").is_not_null().mean() > 0.5
    )
    kinds = step.settings.ecl.collateral
    details = [
        f"the scenarios' {_HOUSE_PRICES} does not move the ltv of {name}. If it should, set "
        f"ecl.collateral.{name}.index"
        for name in secured.filter("is_secured")["segment"].sort()
        if not ((kind := kinds.get(name) or kinds.get(PORTFOLIO)) and kind.index)
    ]
    step.warn("collateral follows its index", details)


def paths_of_drivers(step: Step, models: pl.DataFrame) -> pl.DataFrame:
    """The rows of ``driver_paths``, for the drivers that these models have."""
    names = sorted(
        {name for text in models["definition"] for name in read_definition(text).drivers}
    )
    futures = futures_of(step.optional(SCENARIO_MACRO)) if names else {}
    implied = {}
    for scenario in scenarios_from_frame(step.optional(SCENARIO_PATHS)):
        shocked = z_shocked(
            scenario.name, scenario.path, step.settings.scenarios.get(scenario.name)
        )
        implied[scenario.name] = scenario.path.mean - (shocked.mean - scenario.path.mean)
    history = economy_in(step, step.optional(MACRO)) if futures else Economy({}, {})
    return driver_paths(names, history, futures, implied, step.quarter)
