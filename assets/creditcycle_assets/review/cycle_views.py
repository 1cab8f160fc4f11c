"""Other views of the credit cycle: Belkin's two objectives, default rates alone, and
how much of the cycle the ratings carry."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import get_args

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.belkin import Objective, fit_belkin
from creditcycle.models.cycle.carlehed_petrov import fit_carlehed_petrov
from creditcycle.models.cycle.parameters import index_of, index_rows, parameter_rows, parameters_of
from creditcycle.models.cycle.point_in_time import (
    BASES,
    convert_matrix,
    convert_pd,
    mean_probit_by_period,
    point_in_time_degree,
)
from creditcycle.models.cycle.rho_interval import rho_interval
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.matrix import matrix_to_frame
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import time_chart
from creditcycle.schema.distributions import CONVERTED_MATRICES, PD_CONVERSIONS
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import usable_counts
from creditcycle_assets.close.ingest import defaults
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.cycle_series import default_series
from creditcycle_assets.helpers.fitting import Z_LABEL
from creditcycle_assets.helpers.long_run import read_long_run


def _rho_with_interval(
    step: Step, rho: float, z: Floats, periods: Sequence[Quarter]
) -> dict[str, float]:
    interval = rho_interval(rho, z, periods, step.settings.cycle_index.confidence)
    return {
        "rho": rho,
        "rho_lower": interval.lower,
        "rho_upper": interval.upper,
        "periods": int(np.isfinite(z).sum()),
        "degrees_of_freedom": interval.degrees_of_freedom,
    }


def _interval_title(step: Step, subject: str) -> str:
    return f"{subject}, with its {100 * step.settings.cycle_index.confidence:g}% interval"


@asset(
    "cycle",
    after=[transitions, long_run_matrix],
    writes=[MODEL_PARAMETERS, CYCLE_INDEX],
    job="review",
)
def belkin_objectives(step: Step) -> None:
    """Belkin's ρ and Z under least squares and under the likelihood, with intervals for ρ."""
    settings = step.settings.cycle
    counts, matrix = usable_counts(step), read_long_run(step, "observed")
    fits, failures = {}, []
    for objective in get_args(Objective):
        try:
            fits[objective] = fit_belkin(counts.counts, matrix, objective=objective)
        except ModelError:
            failures.append(f"under {objective}, no correlation gives Z a variance of 1")
    if not fits:
        raise ModelError("; ".join(failures))
    step.warn("both objectives can be fitted", failures)

    fitted = {o: _rho_with_interval(step, f.rho, f.z, counts.periods) for o, f in fits.items()}
    index = pl.concat(index_rows(f"belkin_{o}", counts.periods, f.z) for o, f in fits.items())
    step.write(CYCLE_INDEX, index)
    step.write(
        MODEL_PARAMETERS, pl.concat(parameter_rows(f"belkin_{o}", v) for o, v in fitted.items())
    )
    own = fitted.get(settings.objective)
    if (
        own
        and settings.rho is not None
        and not own["rho_lower"] <= settings.rho <= own["rho_upper"]
    ):
        step.warn(
            "a fixed correlation agrees with the history",
            f"cycle.rho is {settings.rho}, outside the interval from {own['rho_lower']:.4f} to "
            f"{own['rho_upper']:.4f}",
        )
    series = {objective: index_of(index, f"belkin_{objective}") for objective in fits}
    table = [
        {"objective": objective, **fitted[objective]}
        | {"worst period": str(min(z, key=z.__getitem__)), "its Z": min(z.values())}
        for objective, z in series.items()
    ]
    step.summarise(_interval_title(step, "Belkin's ρ by objective"), pl.DataFrame(table))
    step.highlight(**{f"rho_{objective}": fit.rho for objective, fit in fits.items()})
    step.plot("Z by objective", time_chart(series, Z_LABEL))


@asset("cycle", after=[transitions, defaults], writes=[MODEL_PARAMETERS, CYCLE_INDEX], job="review")
def carlehed_petrov(step: Step) -> None:
    """Carlehed and Petrov's Z and ρ, from the portfolio's default rate alone."""
    source, series = default_series(step)
    fit = fit_carlehed_petrov(series.rates, series.obligors)
    if corrected := [str(period) for period in compress(series.periods, fit.corrected)]:
        step.notice(f"a rate of 0 or 1 gets a continuity correction in {', '.join(corrected)}")
    if fit.corrected.mean() > 0.25:
        detail = f"{len(corrected)} of {len(fit.z)} are corrected, so ρ reflects the correction"
        step.warn("most periods have defaults", detail)
    parameters = _rho_with_interval(step, fit.rho, fit.z, series.periods) | {"ttc_pd": fit.ttc_pd}
    step.write(MODEL_PARAMETERS, parameter_rows("carlehed_petrov", parameters))
    step.write(CYCLE_INDEX, index_rows("carlehed_petrov", series.periods, fit.z))
    step.highlight(**parameters, source=source)
    step.summarise(
        _interval_title(step, "ρ from default rates"),
        pl.DataFrame([{"source": source, **parameters}]),
    )
    z = dict(zip(series.periods, fit.z, strict=True))
    step.plot("Z from default rates", time_chart({"carlehed_petrov": z}, Z_LABEL))


@asset(
    "cycle",
    after=[transitions, long_run_matrix, carlehed_petrov],
    writes=[MODEL_PARAMETERS, PD_CONVERSIONS, CONVERTED_MATRICES],
    job="review",
)
def point_in_time(step: Step) -> None:
    """The degree of point-in-time α of the ratings, and their PDs and matrix converted to
    through-the-cycle and point-in-time."""
    z, scale = index_of(step.read(CYCLE_INDEX), "carlehed_petrov"), step.scale
    rho = parameters_of(step.read(MODEL_PARAMETERS), "carlehed_petrov")["rho"]
    matrix = read_long_run(step)
    parameters = {"rho": rho} | _alpha(step, matrix[:, -1], z, rho)
    alpha, latest = parameters["alpha"], max(z)
    step.write(MODEL_PARAMETERS, parameter_rows("point_in_time", parameters))

    def pds(period: Quarter) -> pl.DataFrame:
        converted = {
            f"{b}_pd": convert_pd(matrix[:, -1], "hybrid", b, rho=rho, z=z[period], alpha=alpha)
            for b in BASES
        }
        return pl.DataFrame({"period": str(period), "from_rating": scale.grades, **converted})

    rows = step.write(PD_CONVERSIONS, pl.concat(map(pds, z)))
    matrices = [
        matrix_to_frame(
            convert_matrix(matrix, "hybrid", basis, rho=rho, z=z[latest], alpha=alpha), scale
        ).with_columns(period=pl.lit(str(latest)), basis=pl.lit(basis))
        for basis in BASES
    ]
    step.write(CONVERTED_MATRICES, pl.concat(matrices))
    step.highlight(**parameters)
    step.summarise(
        f"PDs in % for {latest}, at α = {alpha:.3f} and Carlehed-Petrov's Z = {z[latest]:.2f}",
        pds(latest).drop("period").with_columns(pl.col(pl.Float64) * 100),
    )
    grade = scale.grades[len(scale.grades) // 2]
    own = rows.filter(from_rating=grade)
    lines = {str(basis): dict(zip(z, 100 * own[f"{basis}_pd"], strict=True)) for basis in BASES}
    step.plot("PD by basis", time_chart(lines, f"One-year PD of {grade} (%)"))


def _alpha(
    step: Step, grade_pds: Floats, z: Mapping[Quarter, float], rho: float
) -> dict[str, float]:
    if (fixed := step.settings.cycle_index.alpha) is not None:
        return {"alpha": fixed}
    rows = step.optional(TRANSITIONS)
    if not rows.height:
        raise MissingInputError("without rating history, α must be fixed in cycle_index.alpha")
    counts = TransitionCounts.from_frame(rows, step.scale).usable(step.settings.cycle)
    try:
        degree = point_in_time_degree(mean_probit_by_period(counts, grade_pds), z, rho)
    except ModelError as error:
        raise ModelError(f"{error}; or fix cycle_index.alpha") from None
    if degree.alpha != degree.unbounded_alpha:
        step.notice(f"α is measured as {degree.unbounded_alpha:.3f} and held at {degree.alpha:g}")
    return {"alpha": degree.alpha, "unbounded_alpha": degree.unbounded_alpha}
