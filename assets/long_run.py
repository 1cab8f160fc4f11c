"""The long-run matrix."""

from itertools import compress

import polars as pl

from assets.declare import asset
from assets.transitions import transitions
from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.report.plots import matrix_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.transitions import LONG_RUN_MATRIX, TRANSITIONS
from creditcycle.transitions.counts import TransitionCounts
from creditcycle.transitions.long_run import LongRunMatrix, fit_long_run
from creditcycle.transitions.matrix import matrix_from_frame
from creditcycle.warehouse.step import Step


@asset("transitions", after=[transitions], writes=[LONG_RUN_MATRIX])
def long_run_matrix(step: Step) -> None:
    """The matrix of an average year: pooled counts with a smoothed default column, or the
    approved matrix of `cycle.matrix`."""
    fixed = step.settings.cycle.matrix
    if fixed is None:
        fit = _pooled(step)
    else:
        fit = LongRunMatrix.fixed(read_fixed_matrix(step.file(fixed), fixed, step.scale))
    rows = fit.to_frame(step.scale).with_columns(segment=pl.lit(PORTFOLIO))
    step.write(LONG_RUN_MATRIX, rows)
    step.highlight(source=fixed or "fitted")
    step.plot("Long-run matrix", matrix_chart(fit.matrix, step.scale))


def _pooled(step: Step) -> LongRunMatrix:
    settings = step.settings.cycle
    try:
        history = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale)
    except MissingInputError as error:
        raise ModelError(f"{error}. Add rating history, or fix cycle.matrix") from None
    counts = history.usable(settings)
    if not counts.periods:
        counts = history.not_excluded(settings)
        detail = "no period has cycle.min_obligors obligors, so the smaller ones are pooled"
        step.warn("the history is large enough", detail)
    fit = fit_long_run(counts.pooled, settings.smoothing, settings.pd_floor)
    step.warn(
        "every grade has history",
        [
            f"no obligor was rated {grade}: it is taken to stay put, with a default probability "
            "from the nearest grades. Fix cycle.matrix if loans hold it"
            for grade in compress(step.scale.grades, fit.unobserved)
        ],
    )
    return fit


def read_long_run(step: Step, column: str = "probability", segment: str = PORTFOLIO) -> Floats:
    """For downstream assets. The column `observed` is the matrix before smoothing."""
    return matrix_from_frame(step.read(LONG_RUN_MATRIX).filter(segment=segment), step.scale, column)
