"""Choosing among the rows of the ``defaults`` table."""

from collections.abc import Sequence

import polars as pl

from creditcycle.errors import MissingInputError, ModelError, suggestion
from creditcycle.models.transitions.sources import UNNAMED, in_countries
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO, WITHDRAWN, RatingScale
from creditcycle.settings.transitions import TransitionSettings


def of_agencies(rows: pl.DataFrame, wanted: Sequence[str] | None, setting: str) -> pl.DataFrame:
    """The rows of the named agencies, or of the only one. Nothing is pooled unless asked."""
    agencies = rows["agency"].fill_null(UNNAMED)
    names = sorted(agencies.unique())
    if not wanted and len(names) > 1:
        raise ModelError(f"the default tables are from {', '.join(names)}; choose in {setting}")
    if not wanted or names in ([], [UNNAMED]):
        return rows
    if not set(wanted) & set(names):
        raise ModelError(
            f"{setting} names {', '.join(wanted)}, but the default tables are from "
            f"{', '.join(names)}{suggestion(wanted[0], names)}"
        )
    return rows.filter(agencies.is_in(list(wanted)))


def yearly_rates(rows: pl.DataFrame, segment: str, settings: TransitionSettings) -> pl.DataFrame:
    """A segment's one-year rows by period, of the chosen countries and agencies."""
    own = rows.drop_nulls("period").filter(horizon_years=1)
    if segment != PORTFOLIO:
        own = own.filter(pl.col(settings.segment_by) == segment)
    if settings.countries is not None:
        own = own.filter(in_countries(settings.countries))
    return of_agencies(own, settings.agencies, "transitions.agencies")


def yearly_counts(rows: pl.DataFrame, segment: str, settings: TransitionSettings) -> pl.DataFrame:
    """``yearly_rates``, for a model that needs the obligors behind them."""
    own = yearly_rates(rows, segment, settings)
    for row in own.filter(pl.col("obligors").is_null()).iter_rows(named=True):
        raise MissingInputError(
            f"{row['source_file']}, line {row['source_line']} gives a default rate, but not the "
            "number of obligors behind it"
        )
    return own


def withdrawn_and_defaulted(rows: pl.DataFrame, scale: RatingScale) -> tuple[str, float, float]:
    """The worst grade of some transitions, with its counts of each. More of the first is the sign
    of defaults that were filed as withdrawals."""
    worst = max(rows["from_rating"], key=scale.grades.index)
    withdrawn, defaulted = (
        float(rows.filter(from_rating=worst, to_rating=outcome)["count"].sum())
        for outcome in (WITHDRAWN, scale.default)
    )
    return worst, withdrawn, defaulted


def unrestored_periods(
    transitions: pl.DataFrame, migrations: pl.DataFrame, defaults: pl.DataFrame, scale: RatingScale
) -> list[Quarter]:
    """Published matrices that show that sign, and that a table of other years passes over."""
    covered = set(defaults.filter(horizon_years=1)["period"].drop_nulls())
    passed_over = sorted(set(migrations["period"]) - covered) if covered else []
    rows = transitions.filter(pl.col("period").is_in(passed_over), segment=PORTFOLIO)
    return [
        Quarter.parse(own["period"][0])
        for own in rows.sort("period").partition_by("period")
        for _, withdrawn, defaulted in [withdrawn_and_defaulted(own, scale)]
        if withdrawn > defaulted
    ]
