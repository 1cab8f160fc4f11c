"""Stress results: stressed PDs, the book's projection, and the allowance's sensitivities."""

from collections.abc import Iterator

import polars as pl

from creditcycle.allowance.ledger.standards import only_under
from creditcycle.allowance.stress import bases, sensitivity
from creditcycle.allowance.stress.case import Case
from creditcycle.allowance.stress.run_off import RunOff, run_off
from creditcycle.errors import ModelError
from creditcycle.models.cycle.parameters import parameters_of
from creditcycle.models.scenarios.series import futures_of
from creditcycle.report.charts.drawing import by_year_chart
from creditcycle.report.charts.stress import amount_chart, mix_chart, tornado_chart
from creditcycle.report.display_table import label
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import MODEL_PARAMETERS, SCENARIO_MACRO
from creditcycle.schema.stress import (
    ECL_SENSITIVITIES,
    STATIC_PROJECTION,
    STRESS_GRADE_MIX,
    STRESS_PROJECTION,
    STRESSED_MATRICES,
    STRESSED_PDS,
)
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.curves import SCENARIO_INPUTS
from creditcycle_assets.close.ecl import allowance
from creditcycle_assets.close.satellite import read_forecaster
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import (
    read_champions,
    read_factor_paths,
    read_history,
    read_scenarios,
)
from creditcycle_assets.review.case import CASE_INPUTS, read_case
from creditcycle_assets.review.cycle_views import point_in_time


@asset(
    "stress",
    after=[*SCENARIO_INPUTS, point_in_time],
    writes=[STRESSED_MATRICES, STRESSED_PDS],
    job="review",
)
def stressed_pds(step: Step) -> None:
    """Each scenario's matrices and one-year PDs: through the cycle, hybrid and point in time."""
    settings, scale, scenarios = step.settings, step.scale, read_scenarios(step)
    alpha = settings.cycle_index.alpha
    if alpha is None:
        alpha = parameters_of(step.optional(MODEL_PARAMETERS), "point_in_time").get("alpha")
    if alpha is None:
        step.notice("there are no hybrid PDs, as α is not measured; fix it in cycle_index.alpha")
    champions, factors = read_champions(step), read_factor_paths(step, scenarios)
    rows = bases.stressed_matrices(
        champions, scenarios, scale, settings.reversion_years, factors, alpha
    )
    matrices = step.write(STRESSED_MATRICES, rows)
    pds = step.write(STRESSED_PDS, bases.default_columns(matrices, scale.default))

    percent = pds.filter(segment=PORTFOLIO).with_columns(pl.col(pl.Float64) * 100)
    first = percent.filter(year=1).drop("segment", "year")
    if alpha is None:
        step.summarise("First-year PDs in %", first.drop("hybrid_pd"))
    else:
        step.summarise(f"First-year PDs in %, with the hybrid at α = {alpha:.3f}", first)
    step.highlight(alpha=alpha)
    grade = scale.grades[len(scale.grades) // 2]
    own = percent.filter(from_rating=grade).partition_by("scenario", maintain_order=True)
    for basis in ("pit",) if alpha is None else ("pit", "hybrid"):
        lines = {years["scenario"][0]: years[f"{basis}_pd"].to_numpy() for years in own}
        lines["(through the cycle)"] = max(own, key=len)["ttc_pd"].to_numpy()
        title = "Point-in-time" if basis == "pit" else "Hybrid"
        step.plot(f"{title} PD by scenario", by_year_chart(lines, f"One-year PD of {grade} (%)"))


@asset(
    "stress",
    after=[*CASE_INPUTS, allowance],
    writes=[STRESS_PROJECTION, STRESS_GRADE_MIX],
    job="review",
)
def stress_projection(step: Step) -> None:
    """The book's grades, stages, defaults, allowance and charge, year by year in each scenario."""
    projected = run_off(*read_case(step), step.settings.stress.years)
    _report_projection(step, STRESS_PROJECTION, projected, "with no new loans")
    mix = step.write(STRESS_GRADE_MIX, projected.grade_mix)
    by_grade = mix.with_columns(pl.col("rating").fill_null("(unrated)")).pivot(
        "rating", index=["scenario", "year"], values="balance"
    )
    step.plot("Grade mix", mix_chart(by_grade.fill_null(0), by_grade.columns[2:]))


@asset("stress", after=[*CASE_INPUTS, allowance], writes=[STATIC_PROJECTION], job="review")
def static_projection(step: Step) -> None:
    """The same on a static balance sheet, as the EBA's stress test asks."""
    projected = run_off(*read_case(step), (years := step.settings.stress.years), static=True)
    _report_projection(step, STATIC_PROJECTION, projected, "on a static balance sheet")
    basis = step.settings.standards[0]
    by_scenario = projected.years.group_by("scenario", maintain_order=True)
    charges = by_scenario.agg(charge=pl.sum(f"{basis}_charge"))
    name, charge = charges.sort("charge", maintain_order=True).row(-1)
    step.headline(
        f"Stress: on a static balance sheet the worst scenario, {name}, charges {charge:,.0f} "
        f"over {years} year(s) under {label(basis)}."
    )


def _report_projection(step: Step, table: Table, projected: RunOff, assumption: str) -> None:
    if projected.held:
        step.warn(
            "every performing loan is projected",
            f"{projected.held:,} loan(s) keep today's balance and never default: they are POCI, "
            "on a provision matrix, or measured on supplied PD curves or cash flows",
        )
    basis, *_ = standards = step.settings.standards
    years = step.write(table, only_under(standards, projected.years))

    stages = {f"stage_{n}_balance": f"Stage {n}" for n in (1, 2, 3)}
    total = pl.sum_horizontal(list(stages)).cast(pl.Float64)
    shares = {
        f"stage_{n}_pct": (100 * pl.col(f"stage_{n}_balance").cast(pl.Float64) / total).round(1)
        for n in (2, 3)
    }
    amount, charge, name = f"{basis}_ecl", f"{basis}_charge", label(basis)
    shown = ("defaulted_ead", amount, *(f"{own}_charge" for own in standards))
    step.summarise(
        f"The book in each scenario, {assumption}",
        years.select("scenario", "year", *shown, **shares),
    )
    charges = years.group_by("scenario", maintain_order=True).agg(pl.sum(charge))
    step.highlights[charge] = {scenario: f"{own:,}" for scenario, own in charges.iter_rows()}
    step.plot("Allowance by scenario", amount_chart(years, amount, f"{name} allowance"))
    ahead = years.filter(pl.col("year") > 0)
    step.plot("Impairment charge", amount_chart(ahead, charge, f"{name} charge"))
    step.plot("Defaults", amount_chart(ahead, "defaulted_ead", "Exposure that defaults"))
    step.plot("Stage mix", mix_chart(years.rename(stages), list(stages.values())))


def _variants(step: Step, case: Case) -> Iterator[sensitivity.Variant]:
    settings, forecaster = step.settings.stress, None
    try:
        forecaster = read_forecaster(step)
    except ModelError as error:
        step.notice(f"there is no satellite model whose drivers could move: {error}")
    futures = futures_of(step.optional(SCENARIO_MACRO))
    size = settings.driver_deviations
    deviations = sensitivity.driver_deviations(case, read_history(step), forecaster)
    if unknown := [name for name, deviation in deviations.items() if deviation is None]:
        step.notice(
            f"the macro history is too short or too flat to give a standard deviation of "
            f"{', '.join(unknown)}, so one unit stands for it"
        )
    yield from sensitivity.driver_variants(case, deviations, forecaster, futures, size)
    yield from sensitivity.z_variants(case, size)
    yield from sensitivity.weight_variants(case, settings.weight_step)
    yield from sensitivity.rho_variants(case, settings.rho_change)


def _label(case: Case, kind: str, name: str, change: float) -> str:
    if kind == "weight":
        (weight,) = (scenario.weight for scenario in case.scenarios if scenario.name == name)
        return f"{name} weighted {100 * (weight + change):.4g}%, not {100 * weight:.4g}%"
    size = f"{abs(change):.0%}" if kind == "rho" else f"{abs(change):.3g}"
    subject = {"rho": "ρ", "z": "Z"}.get(kind, name)
    return f"{subject} {'higher' if change > 0 else 'lower'} by {size}"


@asset("stress", after=CASE_INPUTS, writes=[ECL_SENSITIVITIES], job="review")
def ecl_sensitivities(step: Step) -> None:
    """The allowance after a move in each driver, in Z, in each scenario's weight and in ρ."""
    book, case = read_case(step)
    basis, *others = standards = step.settings.standards
    rows = sensitivity.sensitivity_rows(book, case, _variants(step, case))
    rows = step.write(ECL_SENSITIVITIES, only_under(standards, rows))
    if case.champions and "rho" not in rows["kind"]:
        step.notice("the two-parameter model has no ρ to move")
    if given := [s.name for s in case.scenarios if s.weight and s.path.matrices]:
        step.notice(f"no driver, Z or ρ moves the matrices of {', '.join(given)}")
    moved = rows[1:]
    labels = [_label(case, *row) for row in moved.select("kind", "name", "change").iter_rows()]
    change, booked = moved[f"{basis}_change"].cast(pl.Float64), float(rows[f"{basis}_ecl"][0])
    step.summarise(
        f"Sensitivity of the modelled allowance, which is {booked:,.2f} under {label(basis)}",
        moved.select(
            pl.Series("change", labels),
            f"{basis}_change",
            (100 * change / (booked or float("nan"))).round(1).alias(f"{basis}_change_pct"),
            *(f"{other}_change" for other in others),
            "stage_2_loans",
        ),
    )
    largest = int(change.abs().to_numpy().argmax())
    step.highlight(largest=labels[largest])
    step.headline(
        f"Sensitivity: the {label(basis)} allowance moves most, by {change[largest]:+,.0f}, with "
        f"{labels[largest]}."
    )
    step.plot("Sensitivities", tornado_chart(dict(zip(labels, change, strict=True)), label(basis)))
