"""What the assets of the three cycle models share: fitting and publishing by segment."""

from collections.abc import Callable
from functools import partial

import polars as pl

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.parameters import SegmentFit, rows_by_segment
from creditcycle.models.scenarios.series import Economy, chosen_country, economy_of
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import time_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.settings.cycle import ModelName, champion_of
from creditcycle.warehouse.step import Step

Z_LABEL = "Z (positive is good)"


def fit_segments(
    step: Step, model: ModelName, fit: Callable[[str, SegmentFit | None], SegmentFit | None]
) -> dict[str, SegmentFit]:
    """The portfolio's fit, and that of each segment in the settings.

    ``fit`` gets a segment and the portfolio's fit, if there is one yet. It gives None for a segment
    with neither history nor parameters of its own, which takes the portfolio's. A failure stops
    the run only where this model is the champion.
    """
    fits: dict[str, SegmentFit] = {}
    failures: dict[str, ModelError] = {}
    for segment in (PORTFOLIO, *step.settings.segments):
        try:
            if (own := fit(segment, fits.get(PORTFOLIO))) is not None:
                fits[segment] = own
            elif PORTFOLIO in failures:
                raise failures[PORTFOLIO]
            else:
                step.notice(f"{segment} has no history, so it takes the portfolio's parameters")
                fits[segment] = SegmentFit(fits[PORTFOLIO].parameters)
        except ModelError as error:
            if champion_of(step.settings, segment) == model:
                raise ModelError(about(segment, str(error))) from None
            failures[segment] = error
    if not fits:
        raise failures[PORTFOLIO]
    for segment, failure in failures.items():
        if isinstance(failure, MissingInputError):
            step.notice(about(segment, f"not fitted: {failure}"))
        else:
            step.warn("the optional model can be fitted", about(segment, str(failure)))
    return fits


def publish_fits(step: Step, model: str, fits: dict[str, SegmentFit]) -> None:
    """Write the parameters and, where one was measured, the index."""
    parameters, index = rows_by_segment(model, fits)
    step.write(MODEL_PARAMETERS, parameters)
    if lines := {segment: fit.index for segment, fit in fits.items() if fit.index}:
        step.write(CYCLE_INDEX, index)
        step.plot("Z over time", partial(time_chart, lines, Z_LABEL))


def broken_grades(step: Step) -> dict[Quarter, list[str]]:
    """By period, the grades whose population breaks, if the settings leave those out."""
    broken: dict[Quarter, list[str]] = {}
    if step.settings.cycle.breaks == "leave_out":
        for period, grade in step.sql("population_breaks").iter_rows():
            broken.setdefault(Quarter.parse(period), []).append(grade)
    return broken


def economy_in(step: Step, rows: pl.DataFrame) -> Economy:
    """The chosen country's series among the rows of ``macro``."""
    return economy_of(rows, chosen_country(rows, step.settings.macro.country))


def about(segment: str, message: str) -> str:
    return message if segment == PORTFOLIO else f"segment {segment}: {message}"


def key_of(segment: str, portfolio_key: str) -> str:
    """The segment's counterpart of a key such as `cycle.rho` or `vasicek.rho`."""
    own = portfolio_key.removeprefix("cycle.")
    return portfolio_key if segment == PORTFOLIO else f"segments.{segment}.{own}"
