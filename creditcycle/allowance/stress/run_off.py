"""Today's book followed through each scenario, year by year, in expectation.

At each year end every loan is restaged and remeasured in every grade that it may have reached,
and the results are weighted by the chance of that grade. A loan with a PD model has no grades to
move through: it is remeasured on the later years of its own curve.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves.modelled import has_model
from creditcycle.allowance.loan_curves.placement import anchor_of, place
from creditcycle.allowance.loss.gaps import require_measured
from creditcycle.allowance.loss.measure import Measurement, measure
from creditcycle.allowance.loss.methods import methods_of
from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.allowance.stress.ageing import (
    aged,
    modelled_survival,
    renewed,
    share_still_open,
)
from creditcycle.allowance.stress.book import Assumptions, Book, Totals
from creditcycle.allowance.stress.case import Case
from creditcycle.allowance.stress.year_end import YearEnd
from creditcycle.allowance.sums import amounts_of
from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.models.curves.projection import Projection, path_of, survival_of
from creditcycle.models.cycle.yearly_matrices import one_year_matrices
from creditcycle.models.transitions.matrix import row_shares


@dataclass(frozen=True)
class RunOff:
    years: pl.DataFrame
    """The rows of ``stress_projection``."""
    grade_mix: pl.DataFrame
    held: int
    """How many loans outside stage 3 follow no grade or PD model, and so stay as they are."""


def run_off(book: Book, case: Case, years: int, static: bool = False) -> RunOff:
    """With ``static``, whatever is repaid is replaced by its like, as in the EBA's stress test:
    each loan that has not defaulted keeps today's balance and remaining term."""
    later = [case.projection(year) for year in range(1, years + 1)]
    follow = partial(_follow, case.assumptions(), later, _grade_chances(case, years), static)
    parts, totals, held = zip(*book.map(follow), strict=True)
    ends = [YearEnd.total(own) for own in zip(*parts, strict=True)]
    booked = Totals._make(map(sum, zip(*totals, strict=True)))
    return RunOff(_year_rows(case, ends, booked), _grade_rows(case, ends), sum(held))


def _follow(
    assumed: Assumptions, projections: list[Projection], chances: Floats, static: bool, part: Inputs
) -> tuple[list[YearEnd], Totals, int]:
    booked = assumed.measure(part)
    grades, scenarios = len(part.policy.scale.grades), len(booked.inputs.scenarios)
    ends = [YearEnd(grades, scenarios) for _ in range(len(projections) + 1)]
    ends[0].add_as_rated(booked, np.ones((booked.stages.height, 1)))

    inputs, moving = _each_scenario_certain(booked), _is_projected(booked)
    if not moving.all():
        today = measure(inputs.only(np.flatnonzero(~moving)))
        for end in ends[1:]:
            end.add_as_rated(today, np.ones((today.stages.height, 1)))
    if moving.any():
        inputs = inputs.only(np.flatnonzero(moving))
        for year, projection in enumerate(projections, start=1):
            later = (renewed if static else aged)(inputs, year, projection)
            if static:
                still_open = np.ones((inputs.loans.height, scenarios))
                ends[year].add_static_defaults(ends[year - 1], later, _defaulting(inputs, year))
            else:
                still_open = share_still_open(inputs, year)
                ends[year].add_defaults(inputs, year)
            _add_graded_survivors(ends[year], inputs, later, still_open, chances[year - 1])
            _add_modelled_survivors(ends[year], inputs, later, still_open, year)
    held = int((~moving & (booked.stages["stage"].to_numpy() < 3)).sum())
    return ends, Totals.of(booked), held


def _each_scenario_certain(booked: Measurement) -> Inputs:
    """And with today's close as the one before, for probation and for this quarter's new loans."""
    inputs = booked.inputs
    staging = inputs.policy.staging.model_copy(update={"scenarios": "each"})
    return replace(
        inputs,
        policy=inputs.policy.model_copy(update={"staging": staging}),
        originations={**inputs.originations, inputs.quarter: inputs.projection},
        origination_paths={**inputs.origination_paths, inputs.quarter: inputs.scenario_paths},
        previous_stages=booked.stages,
        stages=booked.stages,
    )


def _is_projected(booked: Measurement) -> Flags:
    general = (booked.methods["approach"] == "general") & (booked.stages["stage"] < 3)
    ifrs9, cecl = booked.methods["ifrs9_method"], booked.methods["cecl_method"]
    has_pd = (ifrs9 == "pd_lgd") | cecl.is_in(["pd_lgd", "discounted_cash_flow"])
    by_formula = general & has_pd & (cecl != "cash_flows")
    return np.asarray(by_formula.to_numpy() & ~booked.inputs.has(booked.inputs.pd_curves))


def _grade_chances(case: Case, years: int) -> Floats:
    """``[year, curve, state, scenario]``: the chance of performing in that state at its end.

    The states are the grades, then that of never defaulting. A loan whose own PD is below the best
    grade's lies partly on that curve, and one above the worst's partly on the last, which defaults
    at once.
    """
    grades = len(case.policy.scale.grades)
    chances = np.zeros((years, len(case.champions) * grades + 2, grades + 1, len(case.scenarios)))
    chances[:, -2, -1] = 1
    for number, scenario in enumerate(case.scenarios):
        for first, (segment, model) in enumerate(case.champions.items()):
            path = path_of(scenario, segment, case.factor_paths).years(years, case.reversion_years)
            position, curves = np.eye(grades), slice(first * grades, (first + 1) * grades)
            # The booked curve says how many survive, and one-year matrices in which grades.
            survival = survival_of(model, path)
            for year, matrix in enumerate(one_year_matrices(model, path)):
                position = position @ matrix[:, :-1]
                chances[year, curves, :-1, number] = row_shares(position) * survival[:, [year + 1]]
    return chances


def _defaulting(inputs: Inputs, year: int) -> Floats:
    """``[loan, scenario]``: the chance of a default in that year, whatever the loan's term."""
    start = place(inputs.loans, anchor_of(inputs.projection, inputs.policy.ecl))
    modelled = np.flatnonzero(has_model(inputs, "pd"))

    def survival(years: int) -> Floats:
        months = np.full(inputs.loans.height, 12 * years)
        found = np.array([start.survival(c, months) for c in inputs.projection.ifrs9.monthly]).T
        if len(modelled):
            found[modelled] = modelled_survival(inputs.only(modelled), years) if years else 1
        return found

    return survival(year - 1) - survival(year)


def _add_graded_survivors(
    end: YearEnd, today: Inputs, later: Inputs, still_open: Floats, chances: Floats
) -> None:
    start = place(today.loans, anchor_of(today.projection, today.policy.ecl))
    still_open = still_open * ~has_model(today, "pd")[:, None]
    grades, blend = later.policy.scale.grades, start.blend[:, None]
    states = [(grade, None) for grade in grades] + [(grades[0], 0.0)]
    for state, (grade, own_pd) in enumerate(states):
        better, worse = chances[start.curve, state], chances[start.worse_curve, state]
        chance = ((1 - blend) * better + blend * worse) * still_open
        if len(rows := np.flatnonzero(chance.any(axis=1))):
            loans = later.loans[rows].with_columns(
                rating=pl.lit(grade), pd_12m=pl.lit(own_pd, pl.Float64)
            )
            # Without any states, the models are not even read.
            own = later.account_states.join(loans, on="loan_id", how="semi", maintain_order="left")
            measured = measure(replace(later, loans=loans, account_states=own))
            end.add_in_grade(require_measured(measured), chance[rows], grades.index(grade))


def _add_modelled_survivors(
    end: YearEnd, today: Inputs, later: Inputs, still_open: Floats, year: int
) -> None:
    still_open = still_open * has_model(today, "pd")[:, None]
    by_pd = methods_of(later, np.zeros(len(still_open), dtype=np.bool_))["cecl_method"] == "pd_lgd"
    # The models count the supportable years from today; a pool's multiplier counts them anew.
    for chosen, more in ((by_pd, year), (~by_pd, 0)):
        if len(rows := np.flatnonzero(still_open.any(axis=1) & chosen.to_numpy())):
            cecl = later.policy.cecl
            cecl = cecl.model_copy(update={"supportable_years": cecl.supportable_years + more})
            own = replace(later.only(rows), policy=later.policy.model_copy(update={"cecl": cecl}))
            chance = modelled_survival(today.only(rows), year) * still_open[rows]
            end.add_as_rated(require_measured(measure(own)), chance)


def _year_rows(case: Case, ends: list[YearEnd], booked: Totals) -> pl.DataFrame:
    def cents(name: str, number: int) -> Integers:
        return to_cents(amounts_of(np.array([getattr(end, name) for end in ends]))[:, number])

    frames = []
    for number, scenario in enumerate(case.scenarios):
        columns = {
            "defaulted_ead": np.diff(cents("defaulted", number), prepend=0),
            "default_loss": np.diff(cents("lost", number), prepend=0),
        }
        for stage, balances in enumerate(np.array([e.by_stage[:, number] for e in ends]).T, 1):
            columns[f"stage_{stage}_balance"] = to_cents(amounts_of(balances))
        for basis, opening in (("ifrs9", booked.ifrs9), ("cecl", booked.cecl)):
            columns[f"{basis}_ecl"] = allowance = np.r_[opening, cents(basis, number)[1:]]
            columns[f"{basis}_charge"] = np.diff(allowance, prepend=opening)
        rows = pl.DataFrame({name: from_cents(values) for name, values in columns.items()})
        frames.append(rows.with_row_index("year").with_columns(scenario=pl.lit(scenario.name)))
    return pl.concat(frames)


def _grade_rows(case: Case, ends: list[YearEnd]) -> pl.DataFrame:
    ratings = [*case.policy.scale.states, None]
    rows = [
        (scenario.name, year, rating, balance)
        for number, scenario in enumerate(case.scenarios)
        for year, end in enumerate(ends)
        for rating, balance in zip(
            ratings, amounts_of(end.by_rating[:, number]).tolist(), strict=True
        )
        if rating is not None or balance
    ]
    return pl.DataFrame(rows, ["scenario", "year", "rating", "balance"], orient="row")
