"""Distributions of one-year matrices: percentiles, shapes and the back-test against 1932."""

import numpy as np
import polars as pl

from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.distributions.base import default_rates
from creditcycle.models.cycle.distributions.calibration import (
    Distributions,
    parameters_of_distribution,
)
from creditcycle.models.cycle.distributions.depression import (
    BACKTEST_PERCENTILE,
    fits_1932,
    matrix_1932,
    passing_rho,
)
from creditcycle.models.cycle.distributions.frames import (
    backtest_rows,
    component_rows,
    granulation_parameters,
    moment_rows,
)
from creditcycle.models.cycle.distributions.k_means import KMeansDistribution
from creditcycle.models.cycle.distributions.shape import weighted_pca
from creditcycle.models.cycle.distributions.two_parameter import TwoParameterDistribution
from creditcycle.models.cycle.parameters import parameter_rows, parameters_of
from creditcycle.models.transitions.matrix import matrix_from_frame, matrix_to_frame
from creditcycle.report.charts.distributions import labelled_chart, margin_chart, tail_chart
from creditcycle.report.charts.drawing import matrix_chart
from creditcycle.schema.distributions import (
    BACKTEST_1932,
    MIGRATION_COMPONENTS,
    MIGRATION_MOMENTS,
    PERCENTILE_MATRICES,
)
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import CALIBRATION
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.distributions import read_distributions
from creditcycle_assets.helpers.long_run import read_long_run

_HISTORY = "history"
_CHARTED = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, BACKTEST_PERCENTILE)


@asset(
    "distributions", after=CALIBRATION, writes=[PERCENTILE_MATRICES, MODEL_PARAMETERS], job="review"
)
def percentile_matrices(step: Step) -> None:
    """The matrix at each chosen percentile, under the two-parameter, Vasicek, K-means and
    bootstrap distributions."""
    fitted, scale = read_distributions(step), step.scale
    _report_models(step, fitted)
    percentiles = sorted({*step.settings.distributions.percentiles, BACKTEST_PERCENTILE})
    rows = [
        matrix_to_frame(fitted.matrix_at(name, percentile), scale).with_columns(
            model=pl.lit(name), percentile=percentile
        )
        for name in fitted.models
        for percentile in percentiles
    ]
    mix = pl.DataFrame({"from_rating": scale.grades, "weight": fitted.weights})
    step.write(PERCENTILE_MATRICES, pl.concat(rows), mix=mix)
    shared = {"years": len(fitted.observed)} | {f"weight.{g}": w for g, w in mix.iter_rows()}
    parameters = [parameter_rows("distributions", shared)] + [
        parameter_rows(f"{name}_distribution", values)
        for name, model in fitted.models.items()
        if (values := parameters_of_distribution(model))
    ]
    step.write(MODEL_PARAMETERS, pl.concat(parameters))

    def percent(name: str, percentile: float) -> float:
        return float(100 * default_rates(fitted.matrix_at(name, percentile)) @ fitted.weights)

    table = [{"model": n} | {f"{p}": percent(n, p) for p in percentiles} for n in fitted.models]
    step.summarise("The portfolio's default rate by percentile, in %", pl.DataFrame(table))
    step.highlight(models=", ".join(fitted.models), years=len(fitted.observed))
    lines = {name: [percent(name, p) for p in _CHARTED] for name in fitted.models}
    benchmark = None
    if fits_1932(scale.grades):
        benchmark = float(100 * default_rates(matrix_1932(scale.grades)) @ fitted.weights)
    step.plot("Default rate by percentile", tail_chart(_CHARTED, lines, benchmark))
    if isinstance(model := fitted.models.get("two_parameter"), TwoParameterDistribution):
        step.plot("Inertia and optimism", margin_chart(model))
        if capped := model.capped_share:
            step.notice(
                f"two_parameter: {capped:.2%} of the draws are capped, as no matrix has their "
                "inertia or optimism"
            )
    if isinstance(model := fitted.models.get("k_means"), KMeansDistribution):
        _report_groups(step, model, fitted)


def _report_models(step: Step, fitted: Distributions) -> None:
    reasons = {name: f"{name}: {problem}" for name, problem in fitted.problems.items()}
    if not fitted.models:
        raise MissingInputError("; ".join(reasons.values()))
    for name, problem in fitted.problems.items():
        if isinstance(problem, MissingInputError):
            step.notice(f"skipped {reasons[name]}")
        else:
            step.warn("every distribution can be fitted", reasons[name])


def _report_groups(step: Step, model: KMeansDistribution, fitted: Distributions) -> None:
    if not model.has_extreme_year:
        fits = fits_1932(step.scale.grades)
        reason = "is milder than the worst group" if fits else "does not fit this scale"
        step.notice(f"k_means is not anchored on 1932, which {reason}")
    if len(model.groups) < step.settings.distributions.clusters:
        step.notice(f"k_means has {len(model.groups)} group(s), as only that many years differ")
    anchors = [
        {
            "anchor": anchor.name.replace("the extreme year", "1932"),
            "percentile": anchor.percentile,
            "default %": float(100 * default_rates(anchor.matrix) @ fitted.weights),
            "years": " ".join(str(fitted.years.periods[year].year) for year in anchor.years),
        }
        for anchor in model.anchors
    ]
    step.summarise("K-means anchors", pl.DataFrame(anchors))


@asset(
    "distributions",
    after=[long_run_matrix, percentile_matrices],
    writes=[BACKTEST_1932, MODEL_PARAMETERS],
    job="review",
)
def backtest_1932(step: Step) -> None:
    """Each distribution's 99.5th percentile against the matrix of 1932, and the ρ at which the
    Vasicek model would pass."""
    scale = step.scale
    benchmark = matrix_1932(scale.grades)
    tail = step.read(PERCENTILE_MATRICES).filter(percentile=BACKTEST_PERCENTILE)
    matrices = {
        str(name): matrix_from_frame(rows, scale, "probability")
        for (name,), rows in tail.group_by("model", maintain_order=True)
    }
    shared = parameters_of(step.read(MODEL_PARAMETERS), "distributions")
    weights = np.array([shared[f"weight.{grade}"] for grade in scale.grades])
    rows = step.write(BACKTEST_1932, backtest_rows(matrices, benchmark, weights, scale.grades))

    long_run = read_long_run(step)
    needed = {"passing_rho": passing_rho(long_run, benchmark, weights)} | {
        f"passing_rho.{grade}": passing_rho(long_run, benchmark, alone)
        for grade, alone in zip(scale.grades, np.eye(len(scale.grades)), strict=True)
    }
    portfolio = rows.filter(pl.col("from_rating").is_null()).drop("from_rating")
    parameters = {"models_passed": float(portfolio["passed"].sum())}
    parameters |= {name: rho for name, rho in needed.items() if rho is not None}
    step.write(MODEL_PARAMETERS, parameter_rows("backtest_1932", parameters))
    step.highlight(passing_rho=needed["passing_rho"], models_passed=parameters["models_passed"])
    step.summarise(
        "The 99.5th percentile against 1932, in %",
        portfolio.with_columns(
            pl.col(pl.Float64) * 100, pl.col("passed").replace_strict({True: "yes", False: "no"})
        ),
    )
    rhos = ["none" if rho is None else f"{rho:.3f}" for rho in needed.values()]
    labelled = zip(["the portfolio", *scale.grades], rhos, strict=True)
    step.summarise("The ρ at which Vasicek passes", ", ".join(map(" ".join, labelled)))
    lines = {name: 100 * default_rates(m) for name, m in (matrices | {"1932": benchmark}).items()}
    step.plot(
        "Default rates at the 99.5th percentile",
        labelled_chart(scale.grades, lines, "Rating at the start", "Default rate (%)", log=True),
    )
    step.plot("The matrix of 1932", matrix_chart(benchmark, scale))


@asset(
    "distributions",
    after=CALIBRATION,
    writes=[MIGRATION_MOMENTS, MIGRATION_COMPONENTS, MODEL_PARAMETERS],
    job="review",
)
def migration_shapes(step: Step) -> None:
    """Moments and weighted principal components of each grade's moves, in history and under each
    distribution, with the bound on granulation."""
    step.read(TRANSITIONS)
    fitted, scale, settings = read_distributions(step), step.scale, step.settings.distributions
    if len(fitted.years.periods) < 2:
        raise MissingInputError("moments need at least 2 years of cohorts that do not overlap")
    samples = {_HISTORY: fitted.observed} | {
        name: model.sample(settings.draws, settings.seed) for name, model in fitted.models.items()
    }
    moments = step.write(MIGRATION_MOMENTS, moment_rows(samples, scale.grades))
    components = {
        (name, grade): weighted_pca(matrices[:, row])
        for name, matrices in samples.items()
        for row, grade in enumerate(scale.grades)
        if matrices[:, row].any(axis=1).sum() > 1
    }
    step.write(MIGRATION_COMPONENTS, component_rows(components, scale))
    history = {grade: own for (name, grade), own in components.items() if name == _HISTORY}
    granulation = granulation_parameters(history, fitted.years.obligors, scale.grades)
    step.write(
        MODEL_PARAMETERS,
        parameter_rows("granulation", {"years": len(fitted.observed)} | granulation),
    )
    step.summarise(
        "Moments of history's yearly rates", moments.filter(model=_HISTORY).drop("model")
    )

    grade = scale.grades[int(fitted.years.obligors.sum(axis=0).argmax())]
    shown = {
        name: own
        for (name, start), own in components.items()
        if start == grade and np.count_nonzero(own.eigenvalues)
    }
    if shown:
        table = [
            {"model": name, "first": own.eigenvalues[0], "its share": own.shares[0]}
            | {"second": own.eigenvalues[1:2].sum()}
            for name, own in shown.items()
        ]
        step.summarise(f"Weighted eigenvalues of {grade}, the largest grade", pl.DataFrame(table))
    for number, title in enumerate(("First", "Second")):
        lines = {n: c.loadings[number] for n, c in shown.items() if c.eigenvalues[number:].any()}
        if lines:
            chart = labelled_chart(scale.states, lines, f"Rating a year after {grade}", "Loading")
            step.plot(f"{title} weighted component", chart)
