"""Choosing among the rows of the ``defaults`` table."""

import polars as pl

from creditcycle.errors import ModelError, suggestion
from creditcycle.transitions.sources import UNNAMED


def of_one_agency(rows: pl.DataFrame, agency: str | None, setting: str) -> pl.DataFrame:
    """The rows of the named agency, or of the only one. Nothing is pooled unless asked."""
    agencies = rows["agency"].fill_null(UNNAMED)
    names = sorted(agencies.unique())
    if agency is None and len(names) > 1:
        raise ModelError(f"the default tables are from {', '.join(names)}; choose in {setting}")
    if agency is not None and agency not in names:
        raise ModelError(
            f"{setting} names {agency!r}, but the default tables are from "
            f"{', '.join(names)}{suggestion(agency, names)}"
        )
    return rows.filter(agencies == (agency or names[0]))
