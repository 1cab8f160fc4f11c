"""The review of the link from the economy to credit: challengers, tests and the back-test."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import polars as pl

from creditcycle.errors import ModelError
from creditcycle.models.scenarios.adoption import adoption, approval
from creditcycle.models.scenarios.backtest import backtest, errors_by_model
from creditcycle.models.scenarios.challengers import (
    CHAMPION,
    Contest,
    candidate_drivers,
    hold_contest,
)
from creditcycle.models.scenarios.diagnostics import (
    Diagnostic,
    sample_tests,
    satellite_tests,
    slope_tests,
)
from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS
from creditcycle.models.scenarios.selection import SatelliteInputs
from creditcycle.models.scenarios.series import futures_of
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.report.charts.drawing import line_chart
from creditcycle.report.charts.validation import default_rate_chart
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import SCENARIO_MACRO
from creditcycle.schema.satellite import (
    PD_BACKTEST,
    SATELLITE_PROJECTIONS,
    SATELLITE_RANKING,
    SCENARIO_DIAGNOSTICS,
)
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import macro
from creditcycle_assets.close.satellite import FORECASTER_ASSETS, read_forecaster, satellite_inputs
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.fitting import economy_in
from creditcycle_assets.helpers.matrix_links import inertia_and_optimism


def publish_diagnostics(step: Step, tests: Mapping[str, Iterable[Diagnostic]]) -> pl.DataFrame:
    """By model."""
    rows = [(model, *test) for model, own in tests.items() for test in own]
    frame = pl.DataFrame(rows, SCENARIO_DIAGNOSTICS.empty().schema, orient="row")
    return step.write(SCENARIO_DIAGNOSTICS, frame)


def _report_contest(step: Step, target: str, contest: Contest) -> pl.DataFrame:
    ranking = contest.ranking()
    scores = ranking.drop("objection").with_columns(pl.col(pl.Float64).round_sig_figs(3))
    step.summarise(f"Satellite models of {target}", scores)
    if contest.folds_without_driver:
        step.notice(
            f"in {contest.folds_without_driver} fold(s) no driver moved {target} in its expected "
            "direction, so the mean was predicted"
        )
    for driver in contest.sample.names:
        if curves := contest.effects(driver):
            step.plot(f"Effect of {driver} on {target}", line_chart(curves, driver, target))
    lines = {
        model: adoption(challenger, **({} if target == "z" else {"matrices": "inertia_optimism"}))
        for model, challenger in contest.challengers.items()
        if model != CHAMPION and not challenger.objection
    }
    settings = pl.Series([lines.get(model) for model in ranking["model"]], dtype=pl.String)
    return ranking.with_columns(target=pl.lit(target), settings=settings)


@asset(
    "scenarios",
    after=[*FORECASTER_ASSETS, scenario_paths],
    writes=[SATELLITE_RANKING, SATELLITE_PROJECTIONS, SCENARIO_DIAGNOSTICS],
    job="review",
)
def satellite_challengers(step: Step) -> None:
    """Ridge, linear, spline, boosted and kernel models of Z, inertia and optimism, ranked out of
    sample, with the settings that would adopt each."""
    inputs, forecaster = satellite_inputs(step), read_forecaster(step)
    champion = forecaster.satellite
    candidates, lacking = candidate_drivers(inputs, champion)
    for name, reason in lacking.items():
        step.notice(f"the candidate {name} is left out: {reason}")
    comparable = not lacking.keys() & set(champion.names)
    if not comparable:
        step.notice("the champion is not ranked, as one of its drivers is left out")
    contests = {"z": hold_contest(inputs, candidates, champion if comparable else None)}
    # For speed, the grid alone tunes these two.
    quick = inputs.settings.model_copy(update={"trials": 0})
    for target, index in inertia_and_optimism(step).items():
        try:
            contests[target] = hold_contest(
                replace(inputs, index=index, settings=quick), candidates
            )
        except ModelError as error:
            step.notice(f"no satellite of {target} is fitted: {error}")

    rankings = [_report_contest(step, target, contest) for target, contest in contests.items()]
    step.write(SATELLITE_RANKING, pl.concat(rankings))
    adoptable = rankings[0].select("model", pl.coalesce("settings", "objection")).drop_nulls()
    advice = [f"{model}:\n  {line}" for model, line in adoptable.iter_rows()]
    if line := approval(champion, inputs.settings):
        advice.append(f"the champion, with its coefficients fixed:\n  {line}")
    step.summarise("To adopt a satellite, put its line in creditcycle.yaml", "\n".join(advice))
    step.highlight(best=(best := rankings[0]["model"][0]))
    if comparable:
        errors = dict(rankings[0]["model", "cv_mse"].iter_rows())
        gain = f"; {best} has {1 - errors[best] / errors[CHAMPION]:.0%} less squared error"
        place = list(errors).index(CHAMPION) + 1
        step.headline(
            f"Satellite: the champion ranks {place} of {len(errors)} out of sample"
            f"{gain if place > 1 else ''}."
        )

    futures = futures_of(step.optional(SCENARIO_MACRO))
    projected = [
        c.projections(forecaster, futures).with_columns(target=pl.lit(t))
        for t, c in contests.items()
    ]
    step.write(SATELLITE_PROJECTIONS, pl.concat(projected))
    if projected[0].height:
        first = projected[0].filter(year=1).select("model", "scenario", pl.col("value").round(2))
        wide = first.rename({"model": " "}).pivot("scenario", index=" ", values="value")
        step.summarise("First-year Z under each model", wide)

    z = contests["z"]
    tests = {"satellite.data": list(sample_tests(z.sample, "z"))}
    for model, challenger in z.challengers.items():
        tests[f"satellite.{model}"] = list(satellite_tests(challenger.satellite, z.sample))
    if comparable:
        tests[f"satellite.{CHAMPION}"] += slope_tests(champion, inputs.settings.interactions)
    rows = publish_diagnostics(step, tests)
    shown = rows.filter(pl.col("model").is_in(["satellite.data", f"satellite.{CHAMPION}"]))
    step.summarise(
        "Tests of the champion satellite and its data",
        shown.drop("model").with_columns(pl.col(pl.Float64).round(3)),
    )


@asset("scenarios", after=[transitions, macro], writes=[PD_BACKTEST], job="review")
def pd_backtest(step: Step) -> None:
    """The portfolio's default rate in each period, predicted out of sample by a constant, by
    Merton-Vasicek on GDP growth, and by a probit whose drivers each fold selects anew."""
    counts = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale)
    history, settings = economy_in(step, step.read(MACRO)), step.settings.satellite
    extra = SatelliteInputs({}, history, {}, step.quarter, settings).drivers(settings.candidates)
    candidates = {driver.name: driver for driver in (*DEFAULT_DRIVERS, *extra)}
    result = backtest(counts.usable(step.settings.cycle), history, list(candidates.values()))
    for name in result.left_out:
        step.notice(f"the candidate {name} is left out: the macro history has too little of it")
    if "gdp_growth" in result.left_out:
        step.notice("without gdp_growth there is no gdp_only model")
    step.write(PD_BACKTEST, result.rows)
    errors = errors_by_model(result.rows)
    step.summarise(
        "Default rates out of sample", errors.with_columns(pl.col(pl.Float64).round_sig_figs(3))
    )
    step.highlight(
        rmse=dict(errors["model", "rmse"].iter_rows()),
        folds_by_drivers=dict(Counter(", ".join(names) or "none" for names in result.chosen)),
    )
    step.plot("Default rates out of sample", default_rate_chart(result.rows))
