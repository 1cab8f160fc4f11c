"""Long-run matrices that change with the horizon."""

from functools import partial
from itertools import compress

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.transitions.default_tables import of_agencies
from creditcycle.models.transitions.matrix import matrix_to_frame
from creditcycle.models.transitions.term_structure import (
    comparison,
    cumulative_table,
    errors_of,
    fit_term_structure,
)
from creditcycle.report.charts.estimators import term_structure_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.ratings import DEFAULTS
from creditcycle.schema.term_structure import TERM_MATRICES, TERM_STRUCTURE_FIT
from creditcycle.schema.transitions import LONG_RUN_MATRIX
from creditcycle.settings.estimators import TermStructureSettings
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.long_run import read_long_run

# docs/modelling/transitions.md has the comparison.
_PLAIN_POWERS = (
    "lifetime PDs are plain powers of the one-year matrix. On S&P's cohorts these run 1.5 to 1.9 "
    "times its published ten-year default rates for BB to CCC; a cumulative table in `defaults` "
    "would calibrate them"
)


@asset(
    "transitions",
    after=[long_run_matrix, defaults],
    writes=[TERM_MATRICES, TERM_STRUCTURE_FIT, MODEL_PARAMETERS],
    skippable=True,
    challenger=lambda settings: not isinstance(settings.term_structure, TermStructureSettings),
)
def term_structure(step: Step) -> None:
    """A long-run matrix for each future year, calibrated to a cumulative default table. A segment
    without a table of its own takes the portfolio's speeds."""
    chosen, scale = step.settings.term_structure, step.scale
    if chosen == "unused":
        raise MissingInputError("the settings do not ask for it")
    if chosen is None and not step.optional(DEFAULTS)["period"].has_nulls():
        if step.optional(LONG_RUN_MATRIX).height:
            step.notice(_PLAIN_POWERS)
        raise MissingInputError("the drops hold no cumulative default table")
    settings = chosen or TermStructureSettings()
    segments = step.read(LONG_RUN_MATRIX)["segment"].unique(maintain_order=True).to_list()
    tables = _tables(step, segments, settings.agency)
    repair = step.settings.estimators.repair
    fits = {
        name: fit_term_structure(
            read_long_run(step, segment=name), table[: settings.fit_years], repair
        )
        for name, table in tables.items()
    }
    matrices, compared, parameters = [], [], []
    for name in segments:
        source = name if name in tables else PORTFOLIO
        fit, table = fits[source], tables[source]
        yearly = fit.matrices(read_long_run(step, segment=name), len(table))
        matrices += [
            matrix_to_frame(matrix, scale).with_columns(segment=pl.lit(name), year=year)
            for year, matrix in enumerate(yearly, start=1)
        ]
        values = {f"level.{g}": v for g, v in zip(scale.grades, fit.level, strict=True)}
        values |= {f"slope.{g}": v for g, v in zip(scale.grades, fit.slope, strict=True)}
        if name in tables:
            rows = comparison(table, yearly, settings.fit_years, scale)
            compared.append(rows.with_columns(segment=pl.lit(name)))
            values |= errors_of(rows) | {"converged": fit.converged}
            step.plot(
                f"Cumulative PDs of {name} against the table", partial(term_structure_chart, rows)
            )
        if name in tables and not fit.converged:
            step.warn("the fit converges", f"the optimiser stopped early for {name}")
        parameters.append(parameter_rows("term_structure", values, name))
    step.write(TERM_MATRICES, pl.concat(matrices))
    fitted = step.write(TERM_STRUCTURE_FIT, pl.concat(compared))
    step.write(MODEL_PARAMETERS, pl.concat(parameters))
    step.highlight(**errors_of(fitted.filter(segment=PORTFOLIO)))


def _tables(step: Step, segments: list[str], agency: str | None) -> dict[str, Floats]:
    """The portfolio's cumulative table names no sector or country; a segment's names it."""
    rows = step.optional(DEFAULTS).filter(pl.col("period").is_null())
    rows = of_agencies(
        rows, [agency] if agency else step.settings.transitions.agencies, "term_structure.agency"
    )
    by = pl.col(step.settings.transitions.segment_by)
    parts = {name: rows.filter(by == name) for name in segments}
    parts[PORTFOLIO] = rows.filter(pl.col("sector").is_null(), pl.col("country").is_null())
    if not parts[PORTFOLIO].height:
        # Not a skip: the allowance would then silently use plain powers.
        raise ModelError(
            "the defaults drop holds no cumulative default table for "
            "the whole portfolio: rates by rating and horizon, without period, sector or country"
        )
    tables = {name: cumulative_table(own, step.scale) for name, own in parts.items() if own.height}
    for name, table in tables.items():
        if absent := ", ".join(compress(step.scale.grades, map(all, np.isnan(table.T)))):
            detail = f"the table of {name} lacks {absent}, whose speed only other grades inform"
            step.warn("the table covers every grade", detail)
    return tables
