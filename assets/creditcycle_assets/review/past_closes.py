"""The booked route through history: what it would have predicted, and booked, at each year end."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import polars as pl

from creditcycle.allowance.ledger.standards import only_under
from creditcycle.allowance.loss.measure import Measurement
from creditcycle.allowance.money import from_cents
from creditcycle.allowance.stress.book import Assumptions, Totals
from creditcycle.allowance.sums import exact_sum
from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.models.curves.survival import SurvivalCurves
from creditcycle.models.cycle.vasicek import fit_vasicek
from creditcycle.models.scenarios.backtest import errors_by_model
from creditcycle.models.scenarios.drivers import driver_named, driver_values
from creditcycle.models.scenarios.series import Economy
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.periods import Quarter, spans
from creditcycle.report.charts.drawing import time_chart
from creditcycle.report.charts.validation import default_rate_chart
from creditcycle.report.display_table import label
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.booked_route import ALLOWANCE_HISTORY, ROLLING_BACKTEST
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.schema.satellite import PD_BACKTEST
from creditcycle.warehouse.rehearsal import Rehearsal
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import usable_counts
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import read_history
from creditcycle_assets.helpers.collateral import collateral_paths
from creditcycle_assets.review.case import CASE_INPUTS, read_case
from creditcycle_assets.route import (
    ROUTE_INPUTS,
    as_known_at,
    first_year_given,
    without_year,
)

_FEWEST_YEARS = 6
Row = tuple[str, str, float, float]


class _Gaps(dict[tuple[str, str], list[Quarter]]):
    """The years that a back-test lacks, by its name and the cause. They may be its hardest."""

    @contextmanager
    def noted(self, test: str, period: Quarter) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.setdefault((test, str(error)), []).append(period)


@asset(
    "validation",
    after=[*ROUTE_INPUTS, *CASE_INPUTS],
    writes=[ROLLING_BACKTEST, ALLOWANCE_HISTORY, PD_BACKTEST],
    job="review",
)
def past_closes(step: Step) -> None:
    """The close's own models, refitted at each past year end on what was known then: the default
    rate that they predicted for the next year, and the allowance that they give today's book."""
    counts, (book, case) = usable_counts(step), read_case(step)
    step.read(MACRO)
    predictions, gaps = list[Row](), _Gaps()
    closes, failures = {}, dict[str, list[Quarter]]()
    for end in _year_ends(step, counts):
        try:
            then = as_known_at(step, end)
            projection = Projection.from_frame(then.read(SURVIVAL_CURVES))
            prices = collateral_paths(then, projection, book.policy)
            paths = then.read(SCENARIO_PATHS), case.driver_paths.clear()
            closes[str(end)] = Assumptions(projection, prices, *paths, is_first_close=True)
        except ModelError as error:
            failures.setdefault(str(error), []).append(end)
            continue
        if end + 4 in counts.periods:
            predictions += _predictions(step, counts, then, projection, gaps)
    details = [f"no close can be made at {spans(ends)}: {why}" for why, ends in failures.items()]
    if not closes:
        raise MissingInputError(
            details[-1]
            if details
            else f"no year end has {_FEWEST_YEARS} years of cohorts before it"
        )
    step.warn("the booked route closes at every past year end", details)
    if any(own.weight and not own.generated for own in step.settings.scenarios.values()):
        step.notice("today's scenarios were not known then, so each year end generates its own")
    if case.has_account_models:
        step.notice("the account-level models are today's, under the paths of Z of each year end")
    found = zip(closes, book.sums(closes.values(), _figures), strict=True)
    _report_allowances(
        step, [(end, ifrs9, cecl, own / (whole or 1)) for end, (ifrs9, cecl, own, whole) in found]
    )
    if predictions:
        _report_predictions(step, predictions)
    if left_out := list(_each_year_left_out(step, counts, gaps)):
        step.write(PD_BACKTEST, pl.DataFrame(left_out, PD_BACKTEST.names, orient="row"))
    for (test, why), periods in gaps.items():
        step.notice(f"the back-test {test} lacks {spans(periods)}: {why}")


def _year_ends(step: Step, counts: TransitionCounts) -> list[Quarter]:
    """Of the calendar, unless every cohort ends in another quarter."""
    numbers, first = {period.number for period in counts.periods}, counts.periods[0]
    ends = [Quarter(year, max(numbers)) for year in range(first.year, step.quarter.year + 1)]
    ends = [end for end in ends if first + 4 * (_FEWEST_YEARS - 1) <= end <= step.quarter]
    return ends[max(len(ends) - step.settings.validation.past_years, 0) :]


def _figures(measured: Measurement) -> tuple[int, int, int, int]:
    """Both allowances, the exposure in stage 2, and all exposure."""
    totals, exposure = Totals.of(measured), measured.reported(measured.losses.ead).to_numpy()
    in_stage_2 = exposure[(measured.stages["stage"] == 2).to_numpy()]
    return totals.ifrs9, totals.cecl, exact_sum(in_stage_2), exact_sum(exposure)


def _first_year_pd(curves: SurvivalCurves) -> Floats:
    return np.concatenate(list(curves.weighted_cumulative_pd(PORTFOLIO, 1).values()))


def _row(model: str, counts: TransitionCounts, period: Quarter, pd_by_grade: Floats) -> Row:
    at = counts.periods.index(period)
    obligors = counts.obligors[at].sum()
    predicted = float(pd_by_grade.ravel() @ counts.obligors[at] / obligors)
    return model, str(period), predicted, float(counts.defaults[at].sum() / obligors)


def _predictions(
    step: Step, counts: TransitionCounts, then: Rehearsal, projection: Projection, gaps: _Gaps
) -> Iterator[Row]:
    period = then.quarter + 4
    yield _row("booked", counts, period, _first_year_pd(projection.ifrs9))
    yield _row("constant", counts, period, _first_year_pd(projection.long_run))
    # The macro history may not cover the year.
    with gaps.noted("of booked_given_macro", period):
        curves = first_year_given(step, then)
        yield _row("booked_given_macro", counts, period, _first_year_pd(curves))
    with gaps.noted("of gdp_only", period):
        yield _row("gdp_only", counts, period, _by_gdp(counts, read_history(step), period))


def _by_gdp(counts: TransitionCounts, history: Economy, period: Quarter) -> Floats:
    growth = driver_values([driver_named("gdp_growth", history)], history, counts.periods)[:, 0]
    past = np.array([own <= period + -4 for own in counts.periods]) & np.isfinite(growth)
    now = growth[[counts.periods.index(period)]]
    if np.isnan(now).any() or past.sum() < _FEWEST_YEARS:
        raise MissingInputError("too little history of gdp_growth")
    return fit_vasicek(counts.obligors[past], counts.defaults[past], growth[past]).predict(now)


def _each_year_left_out(step: Step, counts: TransitionCounts, gaps: _Gaps) -> Iterator[Row]:
    """Only for yearly cohorts: overlapping ones would take four times the fits."""
    is_yearly = len({period.number for period in counts.periods}) == 1
    if is_yearly and step.settings.validation.past_years:
        for period in counts.periods:
            with gaps.noted("that leaves out each year", period):
                yield _row("booked", counts, period, _first_year_pd(without_year(step, period)))


def _report_allowances(step: Step, amounts: list[tuple[str, int, int, float]]) -> None:
    rows = pl.DataFrame(amounts, ALLOWANCE_HISTORY.names, orient="row")
    amount, *_ = names = [f"{basis}_ecl" for basis in step.settings.standards]
    bases = {label(name.removesuffix("_ecl")): name for name in names}
    rows = rows.with_columns(from_cents(rows[name].to_numpy()).alias(name) for name in names)
    rows = step.write(ALLOWANCE_HISTORY, only_under(step.settings.standards, rows))
    ends = list(map(Quarter.parse, rows["as_of"]))
    lines = {
        title: dict(zip(ends, rows[name].cast(pl.Float64), strict=True))
        for title, name in bases.items()
    }
    step.plot("Today's book at each past year end", time_chart(lines, "Allowance"))
    step.summarise("Today's book at each past year end", rows)
    low, high = (rows.sort(amount).row(at, named=True) for at in (0, -1))
    step.headline(
        f"Through history: today's book would have carried from {low[amount]:,.0f} "
        f"({low['as_of']}) to {high[amount]:,.0f} ({high['as_of']}) under {next(iter(bases))}."
    )


def _report_predictions(step: Step, predictions: list[Row]) -> None:
    rows = pl.DataFrame(predictions, ROLLING_BACKTEST.names, orient="row")
    rows = step.write(ROLLING_BACKTEST, rows.sort("model", "period"))
    errors = errors_by_model(rows)
    step.summarise(
        "Next year's default rate", errors.with_columns(pl.col(pl.Float64).round_sig_figs(3))
    )
    rmse, booked = dict(errors["model", "rmse"].iter_rows()), rows.filter(model="booked")
    predicted, observed = booked.select("predicted", "observed").mean().row(0)
    step.headline(
        f"Back-test: over {booked.height} year(s) the booked route's error in next year's default "
        f"rate is {rmse['booked'] / (rmse['constant'] or np.nan):.2f} times the error of the "
        f"long-run PDs. It predicts {predicted:.2%} on average, against {observed:.2%}."
    )
    step.plot("Next year's default rate", default_rate_chart(rows))
