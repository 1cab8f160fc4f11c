"""The two-parameter model, which follows Belkin's Z."""

from dataclasses import asdict
from functools import partial

import numpy as np
import polars as pl

from creditcycle.errors import ModelError
from creditcycle.models.cycle.inertia_optimism import inertia_optimism, inertia_optimism_by_period
from creditcycle.models.cycle.parameters import SegmentFit, index_of
from creditcycle.models.cycle.two_parameter_model import fit_response, implied_response
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import time_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import CYCLE_INDEX, INERTIA_OPTIMISM, MODEL_PARAMETERS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.settings.cycle import champion_of, fixed_rho, is_champion
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin, is_segment_without_history, usable_counts
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.fitting import (
    about,
    broken_grades,
    fit_segments,
    key_of,
    publish_fits,
)
from creditcycle_assets.helpers.long_run import read_long_run


def _measure_periods(step: Step, segment: str) -> pl.DataFrame:
    history = TransitionCounts.from_frame(step.optional(TRANSITIONS), step.scale, segment)
    counts = history.usable(step.settings.cycle)
    values = inertia_optimism_by_period(counts.counts, read_long_run(step, segment=segment))
    periods = pl.Series([str(period) for period in counts.periods], dtype=pl.String)
    rows = pl.DataFrame({"period": periods, "inertia": values[:, 0], "optimism": values[:, 1]})
    return rows.fill_nan(None).with_columns(segment=pl.lit(segment))


def _fit_two_parameter(step: Step, segment: str, history: pl.DataFrame) -> SegmentFit | None:
    settings, long_run = step.settings, read_long_run(step, segment=segment)
    own = settings.segments.get(segment)
    if fixed := (own and own.two_parameter) or settings.two_parameter:
        # Approved parameters describe the matrix that they were approved for.
        approved_for = long_run if own and own.two_parameter else read_long_run(step)
        inertia, optimism = inertia_optimism(approved_for)
        return SegmentFit({"inertia": inertia, "optimism": optimism} | fixed.model_dump())
    rho, key = fixed_rho(settings, segment), key_of(segment, "two_parameter")
    only_rho = (own and own.rho is not None) or not step.optional(TRANSITIONS).height
    needed = champion_of(settings, segment) == "two_parameter"
    if needed and rho is not None and only_rho and not history.height:
        detail = f"without history or {key}, the slopes are those that a ρ of {rho:g} implies"
        step.warn("the two-parameter model is fitted or fixed", about(segment, detail))
        return SegmentFit(asdict(implied_response(long_run, rho)))
    if is_segment_without_history(step, segment):
        return None
    measured, broken = index_of(step.optional(CYCLE_INDEX), "belkin"), broken_grades(step)
    index = {str(period): z for period, z in measured.items() if period not in broken}
    try:
        usable_counts(step, segment)
        z = np.array([index.get(period, np.nan) for period in history["period"]])
        response = fit_response(history.select("inertia", "optimism").to_numpy(), z, long_run)
    except ModelError as error:
        raise type(error)(f"{error}. Add rating history, or fix {key}") from None
    if unmeasured := ", ".join(history.filter(pl.col("optimism").fill_null(0) == 0)["period"]):
        detail = (
            f"an optimism of 0, or none, leaves out {unmeasured}. Years without upgrades are "
            "often the worst, so the slopes may be too flat"
        )
        # Small histories always have such periods, which matter only to a champion.
        if needed:
            step.warn("no period is left out", about(segment, detail))
        else:
            step.notice(about(segment, detail))
    if not response.inertia_slope:
        step.notice(about(segment, "inertia does not rise with Z, so its slope is held at 0"))
    return SegmentFit(asdict(response))


@asset(
    "cycle",
    after=[transitions, long_run_matrix, belkin],
    writes=[MODEL_PARAMETERS, INERTIA_OPTIMISM],
    challenger=lambda settings: not is_champion(settings, "two_parameter"),
)
def two_parameter(step: Step) -> None:
    """The two-parameter model: each period's inertia and optimism, and how they follow Z."""
    history = {name: _measure_periods(step, name) for name in (PORTFOLIO, *step.settings.segments)}
    fits = fit_segments(step, "two_parameter", lambda s, _: _fit_two_parameter(step, s, history[s]))
    publish_fits(step, "two_parameter", fits)
    if PORTFOLIO in fits:
        step.highlight(**fits[PORTFOLIO].known_parameters)
    if measured := {segment: rows for segment, rows in history.items() if rows.height}:
        step.write(INERTIA_OPTIMISM, pl.concat(measured.values()))
        for name in ("inertia", "optimism"):
            lines = {
                segment: dict(zip(map(Quarter.parse, r["period"]), r[name].to_numpy(), strict=True))
                for segment, r in measured.items()
            }
            step.plot(
                f"{name.capitalize()} over time", partial(time_chart, lines, name.capitalize())
            )
