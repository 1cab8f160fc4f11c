"""The long-run matrix of the portfolio, and of each segment that the settings name."""

from itertools import compress

import polars as pl

from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.long_run import LongRunMatrix, fit_long_run
from creditcycle.report.charts.drawing import matrix_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.low_default import LOW_DEFAULT_PDS
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.transitions import LONG_RUN_MATRIX, TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.low_default import LowDefaults


@asset(
    "transitions",
    after=[transitions, defaults],
    writes=[LONG_RUN_MATRIX, LOW_DEFAULT_PDS, MODEL_PARAMETERS],
)
def long_run_matrix(step: Step) -> None:
    """The matrix of an average year, for the portfolio and each segment of the settings: pooled
    counts with a smoothed default column, or an approved matrix; then any low-default method."""
    settings, low_default = step.settings, LowDefaults(step)
    portfolio = _portfolio(step)
    fits = {PORTFOLIO: low_default.applied(PORTFOLIO, portfolio, portfolio)}
    for name in sorted({*settings.segments, *settings.low_default} - {PORTFOLIO}):
        own = _segment(step, name, fits[PORTFOLIO])
        fits[name] = low_default.applied(name, own, fits[PORTFOLIO])
    low_default.publish()
    rows = [f.to_frame(step.scale).with_columns(segment=pl.lit(name)) for name, f in fits.items()]
    step.write(LONG_RUN_MATRIX, pl.concat(rows))
    step.highlight(source=step.settings.cycle.matrix or "fitted")
    for name, fit in fits.items():
        title = "Long-run matrix" if name == PORTFOLIO else f"Long-run matrix of {name}"
        step.plot(title, matrix_chart(fit.matrix, step.scale))


def _fixed(step: Step, file: str) -> LongRunMatrix:
    return LongRunMatrix.fixed(read_fixed_matrix(step.file(file), file, step.scale))


def _portfolio(step: Step) -> LongRunMatrix:
    if file := step.settings.cycle.matrix:
        return _fixed(step, file)
    try:
        history = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale)
    except MissingInputError as error:
        raise ModelError(f"{error}. Add rating history, or fix cycle.matrix") from None
    fit = _pooled(step, history, "the portfolio")
    step.warn(
        "every grade has history",
        [
            f"no obligor was rated {grade}: it is taken to stay put, with a default probability "
            "from the nearest grades. Fix cycle.matrix if loans hold it"
            for grade in compress(step.scale.grades, fit.unobserved)
        ],
    )
    return fit


def _segment(step: Step, segment: str, portfolio: LongRunMatrix) -> LongRunMatrix:
    if (own := step.settings.segments.get(segment)) and own.matrix:
        return _fixed(step, own.matrix)
    rows = step.optional(TRANSITIONS)
    history = TransitionCounts.from_frame(rows, step.scale, segment)
    if not history.periods:
        if segment in step.settings.low_default:
            step.notice(f"{segment} has no transitions: it moves between grades as the portfolio")
            return portfolio
        known = sorted(set(rows["segment"]) - {PORTFOLIO})
        raise ModelError(
            f"segments names {segment!r}, but no transitions have that "
            f"{step.settings.transitions.segment_by}{suggestion(segment, known)}. "
            f"Add its history, or fix segments.{segment}.matrix"
        )
    fit = _pooled(step, history, f"segment {segment}")
    if absent := ", ".join(compress(step.scale.grades, fit.unobserved)):
        detail = f"no obligor of segment {segment} was rated {absent}: the portfolio's rows serve"
        step.warn("every grade has history", detail)
    return fit.completed_from(portfolio.matrix)


def _pooled(step: Step, history: TransitionCounts, whose: str) -> LongRunMatrix:
    settings = step.settings.cycle
    counts = history.usable(settings)
    if not counts.periods:
        counts = history.not_excluded(settings)
        if not counts.periods:
            raise ModelError(f"there are no transitions of {whose} to pool outside cycle.exclude")
        detail = f"no period of {whose} has cycle.min_obligors obligors, so smaller ones are pooled"
        step.warn("the history is large enough", detail)
    fit = fit_long_run(counts.pooled, settings.smoothing, settings.pd_floor)
    if not fit.matched:
        detail = f"defaults in {whose} do not rise with the grade, so its QMM curve is flat"
        step.warn("QMM matches the accuracy ratio", detail)
    return fit
