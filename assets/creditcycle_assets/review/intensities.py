"""Transition intensities that depend on the economy."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.scenarios.drivers import (
    DEFAULT_DRIVERS,
    driver_named,
    driver_values,
    periods_covered,
)
from creditcycle.models.transitions.intensities import fit_intensities
from creditcycle.models.transitions.matrix import matrix_to_frame
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import time_chart
from creditcycle.schema.estimators import INTENSITY_EFFECTS, INTENSITY_MATRICES
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults, macro, migrations, ratings
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.fitting import economy_in
from creditcycle_assets.helpers.rating_history import dated_history


@asset(
    "transitions",
    after=[ratings, migrations, defaults, macro],
    writes=[INTENSITY_EFFECTS, INTENSITY_MATRICES, MODEL_PARAMETERS],
    job="review",
)
def macro_intensities(step: Step) -> None:
    """From dated ratings: how macro drivers change the rates of upgrades, downgrades and defaults,
    and the matrix that they imply for each calendar year."""
    settings, scale = step.settings.estimators, step.scale
    ends, at_risk, moves = dated_history(step).by_calendar_year()
    names, values = _drivers(step, ends)
    used = periods_covered(values) & at_risk.any(axis=1)
    if uncovered := [str(end.year) for end in compress(ends, at_risk.any(axis=1) & ~used)]:
        step.notice(f"left out for lack of a whole year of drivers: {', '.join(uncovered)}")
    ends, at_risk, moves = list(compress(ends, used)), at_risk[used], moves[used]
    model = fit_intensities(at_risk, moves, values[used], settings.effects)
    if constant := int((moves.any(axis=0) & ~model.estimated).sum()):
        detail = f"{constant} kind(s) of move are too rare for one, and keep a constant rate"
        step.warn("the drivers' effects can be estimated", detail)

    effects = step.write(INTENSITY_EFFECTS, model.effects_frame(scale, names, settings.confidence))
    step.summarise("Change in the log rate of moves for one unit of a driver", effects)
    matrices = [
        matrix_to_frame(model.matrix(year), scale).with_columns(period=pl.lit(str(end)))
        for end, year in zip(ends, values[used], strict=True)
    ]
    step.write(INTENSITY_MATRICES, pl.concat(matrices))
    parameters = {f"centre.{name}": mean for name, mean in zip(names, model.centre, strict=True)}
    for (start, end), rate in np.ndenumerate(model.baseline):
        if rate > 0:
            parameters[f"baseline.{scale.grades[start]} to {scale.states[end]}"] = rate
    step.write(MODEL_PARAMETERS, parameter_rows("intensities", parameters | {"years": len(ends)}))
    step.highlight(years=len(ends), drivers=", ".join(names))
    counts = {"observed": moves, "fitted": model.expected_moves(at_risk, values[used])}
    lines = {
        name: dict(zip(ends, 100 * own[..., -1].sum(axis=1) / at_risk.sum(axis=1), strict=True))
        for name, own in counts.items()
    }
    step.plot("Default intensity over time", time_chart(lines, "Defaults per 100 obligor-years"))


def _drivers(step: Step, ends: Sequence[Quarter]) -> tuple[list[str], Floats]:
    economy, named = economy_in(step, step.read(MACRO)), step.settings.estimators.drivers
    if named:
        drivers = [driver_named(name, economy) for name in named]
    else:
        drivers = [
            d for d in DEFAULT_DRIVERS if periods_covered(driver_values([d], economy, ends)).any()
        ]
    if not drivers:
        raise MissingInputError("the macro history has no default driver; name estimators.drivers")
    return [driver.name for driver in drivers], driver_values(drivers, economy, ends)
