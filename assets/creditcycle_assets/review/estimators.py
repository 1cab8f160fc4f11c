"""Cohort, duration and Aalen-Johansen matrices, for the portfolio and by sector and country."""

from collections.abc import Callable, Iterator

import polars as pl

from creditcycle.errors import MissingInputError
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.estimators import (
    DurationEstimate,
    MatrixEstimate,
    aalen_johansen_estimate,
    cohort_estimate,
    duration_estimate,
)
from creditcycle.models.transitions.spells import RatingHistory
from creditcycle.report.charts.estimators import pd_by_grade_chart, percent_by_grade
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.estimators import ESTIMATED_MATRICES, TRANSITION_RATES
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults, migrations, ratings
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.rating_history import SplitHistory

_MOST_SEGMENTS_SHOWN = 10


@asset(
    "transitions",
    after=[transitions, ratings, migrations, defaults],
    writes=[ESTIMATED_MATRICES, TRANSITION_RATES],
    job="review",
)
def transition_estimators(step: Step) -> None:
    """One-year matrices with confidence intervals, by the cohort method and, from dated ratings,
    the duration and Aalen-Johansen ones: for the portfolio, each sector and each country."""
    matrices, rates = [], []
    for split_by, segment, cohorts, spells in _populations(step):
        for name, estimate in _estimates(step, segment, cohorts, spells).items():
            labels = pl.DataFrame({"estimator": name, "split_by": split_by, "segment": segment})
            matrices.append(labels.join(estimate.to_frame(step.scale), how="cross"))
            if isinstance(estimate, DurationEstimate):
                rates.append(labels.join(estimate.rates_frame(step.scale), how="cross"))
    if not matrices:
        raise MissingInputError("no cohort, and no time in a grade, lies outside cycle.exclude")
    _show(step, step.write(ESTIMATED_MATRICES, pl.concat(matrices)))
    if rates:
        step.write(TRANSITION_RATES, pl.concat(rates))


def _populations(step: Step) -> Iterator[tuple[str, str, pl.DataFrame, pl.DataFrame]]:
    for by in ("sector", "country"):
        history = SplitHistory(step, by)
        if by == "sector":
            _warn_of_unseen_defaults(step, whole := history.spells())
            yield "portfolio", PORTFOLIO, step.optional(TRANSITIONS), whole
        if history.is_split:
            cohorts, spells = history.cohorts(), history.spells()
            names = {*cohorts["segment"].unique(), *spells["segment"].drop_nulls().unique()}
            for name in sorted(names - {PORTFOLIO}):
                yield by, name, cohorts, spells.filter(segment=name)


def _warn_of_unseen_defaults(step: Step, spells: pl.DataFrame) -> None:
    if unseen := spells["defaults_unrated"].sum():
        step.warn(
            "every default comes from a grade",
            f"{unseen:,} default(s) followed a withdrawal. Cohorts count those within the year; "
            "the duration and Aalen-Johansen estimates count none",
        )


def _estimates(
    step: Step, segment: str, cohorts: pl.DataFrame, spells: pl.DataFrame
) -> dict[str, MatrixEstimate]:
    """Those that the population's history allows."""
    cycle, confidence = step.settings.cycle, step.settings.estimators.confidence
    counts = TransitionCounts.from_frame(cohorts, step.scale, segment).not_excluded(cycle)
    estimates: dict[str, MatrixEstimate] = {}

    def history() -> RatingHistory:
        return RatingHistory.from_spells(spells, step.scale).without(cycle.excludes)

    estimators: dict[str, Callable[[], MatrixEstimate]] = {
        "cohort": lambda: cohort_estimate(counts, confidence),
        "duration": lambda: duration_estimate(history(), confidence),
        "aalen_johansen": lambda: aalen_johansen_estimate(history(), confidence),
    }
    for name, estimate in estimators.items():
        try:
            estimates[name] = estimate()
        except MissingInputError as error:
            if segment == PORTFOLIO:
                step.notice(f"no {name} estimate: {error}")
    return estimates


def _show(step: Step, rows: pl.DataFrame) -> None:
    pds = rows.filter(to_rating=step.scale.default).rename({"from_rating": "rating"})
    views = {"estimator": (pds.filter(split_by="portfolio"), "estimator")}
    for by in ("sector", "country"):
        own = pds.filter(split_by=by, estimator="cohort")
        sizes = own.group_by("segment").agg(pl.col("obligor_years").sum())
        largest = sizes.sort("obligor_years", "segment", descending=[True, False])["segment"]
        title = by if len(largest) <= _MOST_SEGMENTS_SHOWN else f"{by}, for the largest"
        shown = pl.col("segment").is_in(largest[:_MOST_SEGMENTS_SHOWN].to_list())
        views[title] = own.filter(shown), "segment"
    for title, (own, by) in views.items():
        if own.height:
            table = percent_by_grade(own, by, "probability", step.scale.grades)
            step.summarise(f"One-year PD (%) by {title}", table)
            chart = pd_by_grade_chart(own, by, "probability", step.scale.grades)
            step.plot(f"One-year PD and its interval by {title}", chart)
