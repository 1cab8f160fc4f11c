"""A whole column of dates, under the format that the settings give it."""

import re
from dataclasses import replace

import polars as pl

from creditcycle.frames import Frame, distinct, looked_up
from creditcycle.ingest.context import Reader
from creditcycle.ingest.values.dates import Dates, parse_dates

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$"


def dates_in(cells: pl.Series, reader: Reader, in_future: bool, *names: str) -> Dates:
    """``names`` are those under which ``date_format`` may know the column."""
    dates = _read(cells, reader, in_future, reader.source.date_format_of(*names))
    if cells.count():
        reader.findings.conclude(f"the form of the dates in {' or '.join(names)}", dates.basis)
    return dates


def _read(cells: pl.Series, reader: Reader, in_future: bool, pattern: str | None) -> Dates:
    dates = parse_dates(cells, pattern, in_future)
    if not (pattern and "%" in pattern):
        return dates
    by_pattern = (dates.values.is_not_null() & ~cells.str.contains(_ISO)).fill_null(False)
    if not by_pattern.any() and pattern == reader.source.date_format:
        # The file's pattern is for its other columns, if this one reads only one way without it.
        plain = parse_dates(cells, None, in_future)
        is_clear = plain.values.count() == cells.count() and not plain.assumption
        return plain if is_clear else dates
    dates = replace(dates, basis=pattern)
    if re.search("%[dejxc]", pattern) or reader.settings.day_of_month == "first":
        return dates
    return replace(dates, values=dates.values.dt.month_end().zip_with(by_pattern, dates.values))


def checked_dates(
    text: Frame, name: str, reader: Reader, in_future: bool, *other_names: str
) -> pl.Expr:
    """With what is ambiguous refused, and what is assumed warned of."""
    cells = distinct(text, pl.col(name))
    dates = dates_in(cells, reader, in_future, name, *other_names)
    if dates.ambiguous:
        expected = f"a date that can be read only one way: this one is ambiguous. {dates.readings}"
        wrong = pl.col(name).is_in(dates.ambiguous)
        reader.findings.flag(text, wrong, name, expected, refuse=True)
    if dates.assumption:
        file = text.lazy().select("source_file").head(1).collect().item()
        reader.findings.warnings.append(
            f"{file}, {name}: {dates.assumption}; "
            "set sources[].date_format to confirm or correct this"
        )
    return looked_up(pl.col(name), cells, dates.values)
