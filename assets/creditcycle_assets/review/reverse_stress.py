"""Reverse stress: what it would take to raise the allowance by a given amount."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance.money import from_cents
from creditcycle.allowance.stress.case import Case
from creditcycle.allowance.stress.reverse import (
    Measure,
    Solution,
    Target,
    beyond_history,
    reverse_macro,
    reverse_z,
)
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.series import Economy
from creditcycle.report.charts.drawing import by_year_chart
from creditcycle.report.charts.macro import macro_chart
from creditcycle.schema.stress import REVERSE_STRESS, REVERSE_STRESS_MACRO, REVERSE_STRESS_PATHS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.satellite import read_forecaster
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.fitting import Z_LABEL
from creditcycle_assets.review.book import ShardedBook
from creditcycle_assets.review.case import CASE_INPUTS, read_case

_NAMES = {"z": "Z", "macro": "macro path"}
_GUIDING_LOANS = 20_000


def _forecaster(step: Step, case: Case) -> Forecaster | None:
    try:
        forecaster = read_forecaster(step)
        settings = forecaster.settings.model_copy(update={"years": step.settings.stress.years})
        forecaster = replace(forecaster, settings=settings)
        variables = forecaster.drivers.macro.variables
    except MissingInputError as error:
        step.notice(f"no macro path is looked for: {error}")
    except ModelError as error:
        step.warn("reverse stress finds its target", f"no macro path is looked for: {error}")
    else:
        fixed = [index for index in case.collateral_indices if index not in variables]
        details = [f"{index} stays flat unless it is in forecast.variables" for index in fixed]
        step.warn("collateral follows its index", details)
        return forecaster
    return None


def _measures(step: Step, book: ShardedBook, is_macro: bool) -> tuple[Measure, Measure | None]:
    """The whole book's; and a sample's, if the search for a macro path is to be guided by one."""
    if book.size <= _GUIDING_LOANS:
        return book.sample(book.size).totals, None
    if not is_macro:
        return book.totals, None
    step.notice(
        f"a sample of {_GUIDING_LOANS:,} loans, drawn by exposure, chooses the direction of each "
        f"macro path. How far it goes, and what it reaches, are measured on all {book.size:,}"
    )
    return book.totals, book.sample(_GUIDING_LOANS).totals


def _solutions(
    step: Step,
    case: Case,
    target: Target,
    forecaster: Forecaster | None,
    measure: Measure,
    guide: Measure | None,
) -> Iterator[tuple[str, Solution]]:
    for kind in ("z", "macro") if forecaster else ("z",):
        subject = f"{_NAMES[kind]} for an allowance of {target.cents / 100:,.2f}"
        try:
            if forecaster and kind == "macro":
                solution = reverse_macro(measure, case, target, forecaster, guide)
            else:
                solution = reverse_z(measure, case, target, step.settings.stress.years)
        except ModelError as error:
            step.warn("reverse stress finds its target", f"there is no {subject}: {error}")
            continue
        if (excess := target.excess(solution.totals)) > target.tolerance:
            step.notice(f"the {subject} passes it by {excess / 100:,.2f}, as the allowance jumps")
        step.warn("a scenario is within the model's experience", solution.scenario.warnings)
        if forecaster and solution.future:
            _flag_absurd(step, subject, solution.future, forecaster.history)
        yield kind, solution


def _flag_absurd(step: Step, subject: str, future: Economy, history: Economy) -> None:
    if extremes := "; ".join(beyond_history(future, history)):
        detail = f"the {subject} is no credible scenario, as it takes {extremes}"
        step.warn("a scenario is within the model's experience", detail)
        step.headline(f"Reverse stress: {detail}.")


@asset(
    "stress",
    after=CASE_INPUTS,
    writes=[REVERSE_STRESS, REVERSE_STRESS_PATHS, REVERSE_STRESS_MACRO],
    job="review",
)
def reverse_stress(step: Step) -> None:
    """The Z, and the most plausible macro path, that raise the allowance by given amounts."""
    settings, (book, case) = step.settings.stress, read_case(step)
    standards = step.settings.standards
    basis = settings.reverse_basis if settings.reverse_basis in standards else standards[0]
    booked = getattr(book.totals([case.weighted()])[0], basis)
    rises = {round(share * booked) for share in settings.reverse_shares}
    rises |= {round(100 * amount) for amount in settings.reverse_amounts}
    if not (increases := sorted(rise for rise in rises if rise > 0)):
        raise MissingInputError("stress.reverse_shares and stress.reverse_amounts ask for no rise")
    forecaster = _forecaster(step, case)
    measures = _measures(step, book, forecaster is not None)
    found = {
        (increase, kind): solution
        for increase in increases
        for kind, solution in _solutions(
            step, case, Target(basis, booked + increase), forecaster, *measures
        )
    }
    if not found:
        return
    rows = pl.DataFrame(
        {
            "increase": from_cents(np.array([increase for increase, _ in found])),
            "kind": [kind for _, kind in found],
            "basis": basis,
            "target": from_cents(np.array([booked + increase for increase, _ in found])),
            "reached": from_cents(np.array([getattr(s.totals, basis) for s in found.values()])),
            "stage_2_loans": [solution.totals.stage_2_loans for solution in found.values()],
            "deviations": [solution.deviations for solution in found.values()],
            "z": [solution.scenario.path.mean.tolist() for solution in found.values()],
        }
    )
    step.write(REVERSE_STRESS, rows)
    years = rows.with_columns(year=pl.int_ranges(1, pl.col("z").list.len() + 1))
    step.write(REVERSE_STRESS_PATHS, years.explode("year", "z"))
    z = pl.Series([", ".join(f"{value:.2f}" for value in path) for path in rows["z"]])
    step.summarise(
        f"What raises the modelled {basis} allowance from {booked / 100:,.2f}",
        rows.select("increase", "kind", "reached", "stage_2_loans", "deviations", z_by_year=z),
    )
    lines = {f"{kind} +{n / 100:,.0f}": s.scenario.path.mean for (n, kind), s in found.items()}
    step.plot("Paths of Z", by_year_chart(lines, Z_LABEL))
    futures = {increase: s.future for (increase, _), s in found.items() if s.future}
    if forecaster and futures:
        _report_macro_paths(step, forecaster, futures)


def _report_macro_paths(step: Step, forecaster: Forecaster, futures: dict[int, Economy]) -> None:
    rows = (path.to_frame().with_columns(increase=cents / 100) for cents, path in futures.items())
    step.write(REVERSE_STRESS_MACRO, pl.concat(rows))
    paths = {"central": forecaster.drivers.macro.economy()}
    paths |= {f"+{cents / 100:,.2f}": path for cents, path in futures.items()}
    indicators, ends = (
        sorted(paths["central"].indicators),
        forecaster.year_ends(forecaster.settings.years),
    )
    means = [
        {"indicator": indicator, "path": name}
        | {f"year to {end}": known.year_mean(indicator, end) for end in ends}
        for indicator in indicators
        for name, path in paths.items()
        for known in [forecaster.history.followed_by(path)]
    ]
    step.summarise("The most plausible macro paths, as yearly means", pl.DataFrame(means))
    for indicator in indicators:
        chart = macro_chart(indicator, forecaster.history, paths, step.quarter)
        step.plot(f"Paths of {indicator}", chart)
