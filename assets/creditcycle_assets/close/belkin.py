"""Belkin's model: the credit cycle Z, which other models follow."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.belkin import MIN_PERIODS, fit_belkin
from creditcycle.models.cycle.carlehed_petrov import fit_carlehed_petrov
from creditcycle.models.cycle.parameters import SegmentFit
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.settings.cycle import fixed_rho, is_champion
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.cycle_series import default_series, index_choice
from creditcycle_assets.helpers.fitting import about, fit_segments, key_of, publish_fits
from creditcycle_assets.helpers.long_run import read_long_run

_LARGEST_MEAN, _LARGEST_DEVIATION = 0.5, 2.0


def usable_counts(step: Step, segment: str = PORTFOLIO) -> TransitionCounts:
    counts = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale, segment)
    usable = counts.usable(step.settings.cycle)
    if not usable.periods:
        raise MissingInputError("cycle.min_obligors and cycle.exclude leave no period to fit")
    return usable


def is_segment_without_history(step: Step, segment: str) -> bool:
    return segment != PORTFOLIO and segment not in step.optional(TRANSITIONS)["segment"]


def _report_periods_left_out(step: Step, segment: str) -> None:
    settings = step.settings.cycle
    history = TransitionCounts.from_frame(step.optional(TRANSITIONS), step.scale, segment)
    kept, usable = history.not_excluded(settings).periods, history.usable(settings).periods
    excluded = [str(period) for period in history.periods if period not in kept]
    if excluded and segment == PORTFOLIO:
        step.warn("no period is left out", f"cycle.exclude leaves out {', '.join(excluded)}")
    if history.periods and segment == PORTFOLIO:
        _report_idle_exclusions(step, history.periods)
    if small := [str(period) for period in kept if period not in usable]:
        detail = f"fewer obligors than cycle.min_obligors leaves out {', '.join(small)}"
        step.warn("no period is left out", about(segment, detail))


def _report_idle_exclusions(step: Step, periods: Sequence[Quarter]) -> None:
    """A quarter such as 2021Q2 leaves a yearly history, whose periods end in Q4, as it was."""
    held, years = set(map(str, periods)), {str(period.year) for period in periods}
    excluded = step.settings.cycle.exclude
    step.warn(
        "cycle.exclude names periods of the history",
        [
            f"no cohort ends in {period}; to leave out those of its year, name {period[:4]}"
            for period in excluded
            if period not in held and period[:4] in years and period[:4] not in excluded
        ],
    )


def _report_fixed_values(step: Step, segment: str, index: Mapping[Quarter, float]) -> None:
    """Z makes up for a fixed value that the history contradicts, and fits on Z follow it."""
    if len({period.year for period in index}) < MIN_PERIODS:
        return
    z, own = np.array(list(index.values())), step.settings.segments.get(segment)
    faults = []
    if (own.matrix if own else step.settings.cycle.matrix) and abs(z.mean()) > _LARGEST_MEAN:
        faults.append(f"against the fixed matrix, Z averages {z.mean():.2f} rather than 0")
    # A fitted ρ gives exactly 1.
    if not 1 / _LARGEST_DEVIATION <= (deviation := z.std(ddof=1)) <= _LARGEST_DEVIATION:
        faults.append(f"at the fixed ρ, Z has a deviation of {deviation:.2f} rather than 1")
    effect = "A satellite or two-parameter model that is fitted on this history undoes that value"
    details = [about(segment, f"{fault}. {effect}") for fault in faults]
    step.warn("fixed values agree with the history", details)


def _fit_belkin(step: Step, segment: str) -> SegmentFit | None:
    rho = fixed_rho(step.settings, segment)
    if rho is None and segment == PORTFOLIO and index_choice(step) == "carlehed_petrov":
        series = default_series(step)[1]
        rho = fit_carlehed_petrov(series.rates, series.obligors).rho
        step.notice("ρ is Carlehed and Petrov's, whose Z the satellite is fitted on")
    if is_segment_without_history(step, segment):
        return None if rho is None else SegmentFit({"rho": rho})
    _report_periods_left_out(step, segment)
    try:
        counts = usable_counts(step, segment)
        if rho == 0:
            raise MissingInputError("at a correlation of 0 there is no cycle")
    except MissingInputError as error:
        if rho is None:
            advice = f"Add rating history, or fix {key_of(segment, 'cycle.rho')}"
            raise MissingInputError(f"{error}. {advice}") from None
        step.notice(about(segment, f"Z is not measured: {error}"))
        return SegmentFit({"rho": rho})
    observed = read_long_run(step, "observed", segment)
    try:
        fit = fit_belkin(counts.counts, observed, rho, step.settings.cycle.objective)
    except ModelError as error:
        raise ModelError(str(error).replace("cycle.rho", key_of(segment, "cycle.rho"))) from None
    if unbounded := [str(period) for period in compress(counts.periods, ~fit.bounded)]:
        detail = f"no finite Z fits {', '.join(unbounded)}"
        step.warn("no period is left out", about(segment, detail))
    index = dict(compress(zip(counts.periods, fit.z, strict=True), fit.bounded))
    _report_fixed_values(step, segment, index)
    return SegmentFit({"rho": fit.rho, "periods": len(index)}, index)


@asset(
    "cycle",
    after=[transitions, long_run_matrix, defaults],
    writes=[MODEL_PARAMETERS, CYCLE_INDEX],
    challenger=lambda settings: not is_champion(settings, "belkin"),
)
def belkin(step: Step) -> None:
    """Belkin's model: the credit-cycle index Z of each period, and the correlation ρ that gives
    it unit variance."""
    fits = fit_segments(step, "belkin", lambda segment, _: _fit_belkin(step, segment))
    publish_fits(step, "belkin", fits)
    if PORTFOLIO in fits:
        source = "fitted" if step.settings.cycle.rho is None else "cycle.rho"
        step.highlight(**fits[PORTFOLIO].parameters, rho_source=source)


CALIBRATION = (transitions, long_run_matrix, belkin)
"""What `read_distributions` comes after."""
