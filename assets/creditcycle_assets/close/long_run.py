"""The long-run matrix of the portfolio, and of each segment that the settings name."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.estimators import aalen_johansen_estimate, duration_estimate
from creditcycle.models.transitions.long_run import (
    LongRunMatrix,
    fit_long_run,
    in_grade_order,
    pooled_matrix,
)
from creditcycle.models.transitions.term_structure import cumulative_pds
from creditcycle.report.charts.drawing import matrix_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.low_default import LOW_DEFAULT_PDS
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.transitions import LONG_RUN_MATRIX, TRANSITIONS
from creditcycle.settings.cycle import keeps_order
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults, migrations, ratings
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.fitting import about, key_of
from creditcycle_assets.helpers.low_default import LowDefaults
from creditcycle_assets.helpers.rating_history import dated_history

_YEARS_IN_ORDER = 30


@asset(
    "transitions",
    after=[transitions, ratings, migrations, defaults],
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
    _warn_of_grades_out_of_order(step, fits)
    rows = [f.to_frame(step.scale).with_columns(segment=pl.lit(name)) for name, f in fits.items()]
    step.write(LONG_RUN_MATRIX, pl.concat(rows))
    step.highlight(source=step.settings.cycle.matrix or "fitted")
    for name, fit in fits.items():
        title = "Long-run matrix" if name == PORTFOLIO else f"Long-run matrix of {name}"
        step.plot(title, partial(matrix_chart, fit.matrix, step.scale))


def _fixed(step: Step, file: str) -> LongRunMatrix:
    return LongRunMatrix.fixed(read_fixed_matrix(step.file(file), file, step.scale))


def _portfolio(step: Step) -> LongRunMatrix:
    if file := step.settings.cycle.matrix:
        return _fixed(step, file)
    try:
        history = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale)
    except MissingInputError as error:
        raise ModelError(f"{error}. Add rating history, or fix cycle.matrix") from None
    fit = _pooled(step, history, PORTFOLIO)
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
    fit = _pooled(step, history, segment)
    if absent := ", ".join(compress(step.scale.grades, fit.unobserved)):
        detail = f"no obligor of segment {segment} was rated {absent}: the portfolio's rows serve"
        step.warn("every grade has history", detail)
    return fit.completed_from(portfolio.matrix)


def _pooled(step: Step, history: TransitionCounts, segment: str) -> LongRunMatrix:
    settings = step.settings.cycle
    whose = "the portfolio" if segment == PORTFOLIO else f"segment {segment}"
    counts = history.usable(settings)
    if not counts.periods:
        counts = history.not_excluded(settings)
        if not counts.periods:
            raise ModelError(f"there are no transitions of {whose} to pool outside cycle.exclude")
        detail = f"no period of {whose} has cycle.min_obligors obligors, so smaller ones are pooled"
        step.warn("the history is large enough", detail)
    _require_defaults(step, segment, whose, counts.defaults.sum())
    moves = _moves(step, segment, counts)
    fit = fit_long_run(moves, settings.smoothing, settings.pd_floor)
    # The cycle is measured on cohorts, against their own average.
    fit = replace(fit, observed=pooled_matrix(counts.pooled))
    if keeps_order(step.settings, segment):
        fit = replace(fit, matrix=in_grade_order(fit.matrix, moves.sum(axis=1)))
    if not fit.matched:
        detail = f"defaults in {whose} do not rise with the grade, so its QMM curve is flat"
        step.warn("QMM matches the accuracy ratio", detail)
    return fit


def _moves(step: Step, segment: str, counts: TransitionCounts) -> Floats:
    """A year's moves, as counts, by the estimator of the settings."""
    estimators = {"duration": duration_estimate, "aalen_johansen": aalen_johansen_estimate}
    if (name := step.settings.cycle.estimator) not in estimators:
        return counts.pooled
    try:
        estimate = estimators[name](dated_history(step, segment))
    except MissingInputError as error:
        raise ModelError(f"cycle.estimator is {name}, which needs dated ratings: {error}") from None
    return estimate.matrix * estimate.obligor_years[:, None]


def _require_defaults(step: Step, segment: str, whose: str, defaults: float) -> None:
    settings = step.settings
    if defaults >= settings.cycle.min_defaults or segment in settings.low_default:
        return
    detail = (
        f"the history of {whose} has {defaults:g} defaults, so its PDs would rest on "
        "cycle.pd_floor. Published matrices file most defaulters as withdrawn: add the yearly "
        "default table as `defaults`. If there truly were none, choose a method in low_default, "
        f"or fix {key_of(segment, 'cycle.matrix')}"
    )
    if segment == PORTFOLIO and not settings.low_default:
        raise ModelError(detail)
    step.warn("every matrix is fitted on defaults", detail)


def _warn_of_grades_out_of_order(step: Step, fits: dict[str, LongRunMatrix]) -> None:
    grades, details = step.scale.grades, []
    for segment in (name for name in fits if not keeps_order(step.settings, name)):
        cumulative_pd = cumulative_pds(np.array([fits[segment].matrix] * _YEARS_IN_ORDER))
        for year, grade in np.argwhere(np.diff(cumulative_pd, axis=1) < -1e-12)[:1]:
            better, worse = cumulative_pd[year, grade : grade + 2]
            detail = (
                f"over {year + 1} year(s) the matrix gives {grades[grade]} a PD of {better:.3%}, "
                f"above the {worse:.3%} of {grades[grade + 1]}. It is used as given"
            )
            details.append(about(segment, detail))
    step.warn("cumulative PDs keep the grades in order", details)
