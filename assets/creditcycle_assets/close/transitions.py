"""From rating history to cleaned transitions."""

import polars as pl

from creditcycle.errors import MissingInputError
from creditcycle.models.transitions.default_tables import (
    unrestored_periods,
    withdrawn_and_defaulted,
)
from creditcycle.models.transitions.sources import choose_sources
from creditcycle.periods import Quarter, spans
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.schema.transitions import TRANSITION_RULES, TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults, migrations, ratings
from creditcycle_assets.declare import asset

_FEW_WITHDRAWALS = 20


@asset(
    "transitions",
    after=[ratings, migrations, defaults],
    writes=[TRANSITIONS, TRANSITION_RULES],
    skippable=True,
)
def transitions(step: Step) -> None:
    """One-year cohort counts by period, for the portfolio and for each segment."""
    chosen = choose_sources(
        step.optional(RATINGS),
        step.optional(MIGRATIONS),
        step.optional(DEFAULTS),
        step.settings.transitions,
        step.scale.default,
    )
    step.warn("every matrix has a one-year horizon", chosen.warnings)
    step.warn("the settings say whether ratings are snapshots", chosen.doubts)
    stages = chosen.relations()
    stages |= {"excluded": ",".join(step.settings.cycle.exclude), "left_out": chosen.left_out}
    for name in ("daily_ratings", "cohort_counts", "pooled_default_rates"):
        stages[name] = step.sql(name, **stages)
    restored = stages["restored_counts"] = step.sql("restored_counts", **stages)
    _warn_of_rates_that_do_not_add_up(step, restored)
    counts = step.sql("transitions", **stages)
    if not counts.height:
        raise MissingInputError(
            f"the history holds no whole one-year cohort that ends by {step.quarter} "
            "(see transitions.observed_until)"
        )
    stages["population_breaks"] = step.sql("population_breaks", transitions=counts)
    step.write(TRANSITIONS, counts, **stages)
    _warn_of_missed_defaults(step, counts, chosen.migrations, chosen.defaults)
    rules = step.write(TRANSITION_RULES, step.sql("transition_rules", **stages))
    step.highlight(periods=f"{counts['period'].min()!s} to {counts['period'].max()!s}")
    step.highlight(**dict(rules.iter_rows()))


def _warn_of_rates_that_do_not_add_up(step: Step, restored: pl.DataFrame) -> None:
    row = ("segment", "period", "from_rating")
    lacking = restored.filter("lacks_rate", pl.col("count") > 0).select(row).unique().sort(row)
    rows: dict[str, list[str]] = {}
    for segment, period, grade in lacking.iter_rows():
        if not step.settings.cycle.excludes(Quarter.parse(period)):
            rows.setdefault(segment, []).append(f"{grade} in {period}")
    step.warn(
        "the default table gives one rate for a matrix's row",
        [
            f"{len(own)} row(s) of segment {segment}, such as {own[0]}, regain no defaults. Give "
            "the segment's own rate alone, or obligors for each of its sectors or countries"
            for segment, own in rows.items()
        ],
    )


def _warn_of_missed_defaults(
    step: Step, counts: pl.DataFrame, matrices: pl.DataFrame, table: pl.DataFrame
) -> None:
    rows, where = counts.filter(segment=PORTFOLIO), ""
    if table.height and matrices.height:
        lacking = unrestored_periods(counts, matrices, step.optional(DEFAULTS), step.scale)
        lacking = [period for period in lacking if not step.settings.cycle.excludes(period)]
        rows = rows.filter(pl.col("period").is_in(list(map(str, lacking))))
        where = f" in {spans(lacking)}, which the default table lacks"
    if not rows.height:
        return
    worst, withdrawn, defaulted = withdrawn_and_defaulted(rows, step.scale)
    if withdrawn > max(defaulted, _FEW_WITHDRAWALS) and not step.settings.cycle.matrix:
        detail = (
            f"The rating history seems to miss its defaults{where}: {worst} has {withdrawn:,.0f} "
            f"withdrawals but {defaulted:,.0f} defaults. Agencies file a defaulter as withdrawn if "
            "its rating has gone by the year's end, and the allowance is then too low. Add their "
            "yearly default table as `defaults`, or the default events to `ratings`"
            f"{', or name those periods in cycle.exclude' if where else ''}"
        )
        step.warn("the history holds its defaults", detail)
        step.headline(detail + ".")
