"""How much a low-default PD owes to the choice of method."""

from typing import get_args

import numpy as np
import polars as pl

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.transitions.low_default.column import fit_low_default
from creditcycle.report.charts.estimators import pd_by_grade_chart, percent_by_grade
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.low_default import LOW_DEFAULT_COMPARISON, LOW_DEFAULT_PDS
from creditcycle.settings.estimators import LowDefaultMethod
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.long_run import read_long_run
from creditcycle_assets.helpers.low_default import default_history


@asset(
    "transitions",
    after=[long_run_matrix, transitions, defaults],
    writes=[LOW_DEFAULT_COMPARISON],
    job="review",
)
def low_default_comparison(step: Step) -> None:
    """Every low-default method side by side, on the segments and grades of `low_default`."""
    if not step.settings.low_default:
        raise MissingInputError("the settings name no low-default segment")
    segments = [_compared(step, segment) for segment in sorted(step.settings.low_default)]
    step.write(LOW_DEFAULT_COMPARISON, pl.concat(segments))


def _compared(step: Step, segment: str) -> pl.DataFrame:
    scale, floor = step.scale, step.settings.cycle.pd_floor
    history, shape = default_history(step, segment), read_long_run(step)[:, -1]
    if segment == PORTFOLIO:
        booked = step.read(LOW_DEFAULT_PDS).filter(segment=segment)
        shape[np.isin(scale.grades, booked["rating"].to_list())] = booked["replaced_pd"]
    methods = []
    for method in get_args(LowDefaultMethod):
        settings = step.settings.low_default[segment].model_copy(update={"method": method})
        try:
            fit = fit_low_default(history, shape, shape, settings, scale, floor)
        except ModelError as error:
            step.notice(f"{method} is not compared for {segment}: {error}")
            continue
        for doubt in fit.doubts:
            step.notice(f"{method} for {segment}: {doubt}")
        columns = {"method": method, "rating": scale.grades, "one_year_pd": fit.default_column}
        methods.append(pl.DataFrame(columns).filter(fit.estimated))
    rows = pl.concat(methods)
    percent = percent_by_grade(rows, "method", "one_year_pd", scale.grades)
    step.summarise(f"One-year PDs of {segment} by low-default method (%)", percent)
    chart = pd_by_grade_chart(rows, "method", "one_year_pd", scale.grades)
    step.plot(f"Low-default methods for {segment}", chart)
    return rows.with_columns(segment=pl.lit(segment))
