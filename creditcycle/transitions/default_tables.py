"""Choosing among the rows of the ``defaults`` table."""

from collections.abc import Sequence

import polars as pl

from creditcycle.errors import ModelError, suggestion
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.transitions import TransitionSettings
from creditcycle.transitions.sources import UNNAMED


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


def yearly_counts(rows: pl.DataFrame, segment: str, settings: TransitionSettings) -> pl.DataFrame:
    """A segment's rows that count obligors and defaults over one year."""
    own = rows.drop_nulls("period").filter(horizon_years=1)
    if segment != PORTFOLIO:
        own = own.filter(pl.col(settings.segment_by) == segment)
    if settings.countries is not None:
        countries = [country.lower() for country in settings.countries]
        own = own.filter(pl.col("country").str.to_lowercase().is_in(countries))
    own = of_agencies(own, settings.agencies, "transitions.agencies")
    for row in own.filter(pl.col("obligors").is_null()).iter_rows(named=True):
        raise ModelError(
            f"{row['source_file']}, line {row['source_line']} gives a default rate, but not the "
            "number of obligors behind it"
        )
    return own.with_columns(
        pl.col("defaults").fill_null(pl.col("default_rate") * pl.col("obligors"))
    )
