"""The long-run matrices in continuous time."""

import warnings
from typing import get_args

import polars as pl

from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.transitions.generator import (
    PoorRootWarning,
    Repair,
    fit_generator,
    matrix_for_horizon,
)
from creditcycle.models.transitions.matrix import matrix_to_frame
from creditcycle.report.charts.estimators import pd_by_grade_chart, percent_by_grade
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.estimators import GENERATORS, HORIZON_MATRICES
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.transitions import LONG_RUN_MATRIX
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.long_run import read_long_run

_LARGE_ERROR = 0.005


@asset(
    "transitions",
    after=[long_run_matrix],
    writes=[GENERATORS, HORIZON_MATRICES, MODEL_PARAMETERS],
    job="review",
)
def horizon_matrices(step: Step) -> None:
    """Each long-run matrix's generator under both repairs, the error of each, and the matrix over
    the horizons of `estimators.horizons`."""
    settings, scale = step.settings.estimators, step.scale
    horizons = sorted(set(map(float, settings.horizons)))
    rates, matrices, parameters = [], [], []
    for segment in step.read(LONG_RUN_MATRIX)["segment"].unique(maintain_order=True):
        matrix, label = read_long_run(step, segment=segment), pl.lit(segment).alias("segment")
        fits = {repair: fit_generator(matrix, repair) for repair in get_args(Repair)}
        rates += [
            matrix_to_frame(fit.rates, scale).with_columns(label, repair=pl.lit(repair))
            for repair, fit in fits.items()
        ]
        # This asset reports a poor root itself.
        with warnings.catch_warnings(action="ignore", category=PoorRootWarning):
            over = {years: matrix_for_horizon(matrix, years, settings.repair) for years in horizons}
        matrices += [
            matrix_to_frame(cells, scale).with_columns(label, horizon_years=years)
            for years, cells in over.items()
        ]
        chosen = fits[settings.repair]
        values = {f"error.{repair}": fit.error for repair, fit in fits.items()}
        values["negative_rates"] = chosen.negative_rates
        parameters.append(parameter_rows("generator", values, segment))
        if chosen.error > _LARGE_ERROR:
            detail = f"that of {segment} misses a cell by {chosen.error:.2%}"
            step.warn("the generator reproduces the matrix", detail)
        if segment == PORTFOLIO:
            step.highlight(**values)
    step.write(GENERATORS, pl.concat(rates).rename({"probability": "rate"}))
    step.write(MODEL_PARAMETERS, pl.concat(parameters))
    rows = step.write(HORIZON_MATRICES, pl.concat(matrices))
    pds = rows.filter(segment=PORTFOLIO, to_rating=scale.default).rename({"from_rating": "rating"})
    table = percent_by_grade(pds, "horizon_years", "probability", scale.grades)
    step.summarise("Cumulative PD (%) of the long-run matrix by horizon", table)
    chart = pd_by_grade_chart(pds, "horizon_years", "probability", scale.grades, "Cumulative PD")
    step.plot("Cumulative PD by horizon in years", chart)
