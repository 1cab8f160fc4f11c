"""The ECB Data Portal's downloads: a column for each series, or a row for each observation."""

import re
from dataclasses import replace

import polars as pl

from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.ecb import ecb_area, ecb_meaning
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.dated import by_month_if_finer
from creditcycle.ingest.macro.frames import published_by, sheet_under, unpivoted, without_remarks
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.dates import parse_dates, period_of

_KEY = r"[A-Z][A-Z0-9_]+\.[ABDHMQSW](?:\.[A-Z0-9_]+)+"
_TITLE_AND_KEY = re.compile(rf"(?s).*\(({_KEY})\)")
_MISSING = ("-", "NaN")
_FORMATS = {"A": "%Y", "Q": "%YQ%q", "M": "%Y-%m"}


def portal_table(grid: Grid, reader: Reader) -> TextTable | None:
    header = next((c for _, c in grid.rows(HEADER_SEARCH_ROWS) if _is_wide(c) or _is_long(c)), None)
    if header is None:
        return None
    # A row ends at its last value, so it may have only its date and its period.
    named, fields = max(i for i, text in enumerate(header) if text) + 1, pl.col("fields")
    if _is_wide(header):
        whole = pl.when(fields.is_between(2, named)).then(named).otherwise(fields)
        grid = replace(grid, content=grid.cells.with_columns(fields=whole.cast(pl.Int32)))
    sheet = sheet_under(grid, reader, header.__eq__)
    if sheet is None:
        return None
    at = {folded(text): cell(i) for i, text in enumerate(sheet.header)}
    times = {"period": at["timeperiod"], "day": at.get("date", pl.lit(None, pl.String))}
    if _is_wide(header):
        rows = unpivoted(sheet, times, _spread(sheet, reader), _MISSING)
    else:
        status = at.get("obsstatus", pl.lit(None, pl.String)).replace(["A", "Normal value"], None)
        key = at["key"] if "key" in at else at["serieskey"]
        rows = sheet.cells.select(
            *ORIGIN, **times, series_code=key, value=at["obsvalue"], flags=status
        )
        if not rows["series_code"].str.contains(f"^{_KEY}$").any():
            return None
        rows = rows.filter(~pl.col("value").is_in(_MISSING))
    rows = by_month_if_finer(_with_periods(rows, reader), sheet.notation, reader)
    keys = rows["series_code"]
    rows = rows.with_columns(
        indicator=mapped(keys, lambda key: ecb_meaning(key).indicator),
        unit=mapped(keys, lambda key: ecb_meaning(key).unit),
        country=mapped(keys, ecb_area),
    )
    return TextTable(published_by(Publisher.ECB, rows))


def _is_wide(cells: list[str]) -> bool:
    return "timeperiod" in map(folded, cells) and any(map(_TITLE_AND_KEY.fullmatch, cells))


def _is_long(cells: list[str]) -> bool:
    names = set(map(folded, cells))
    return {"timeperiod", "obsvalue"} <= names and bool({"key", "serieskey"} & names)


def _spread(sheet: Sheet, reader: Reader) -> dict[int, dict[str, str]]:
    times = [i for i, text in enumerate(sheet.header) if folded(text) in ("date", "timeperiod")]
    keyed = {
        i: m[1] for i, text in enumerate(sheet.header) if (m := _TITLE_AND_KEY.fullmatch(text))
    }
    others = (i for i in range(len(sheet.header)) if i not in (*times, *keyed))
    for position in without_remarks(sheet, others, reader):
        expected = "a title with the series' key in brackets, or this column in sources[].ignore"
        reader.findings.refusals.append(sheet.problem(expected, sheet.header[position] or None))
    return {i: {"series_code": key} for i, key in keyed.items()}


def _with_periods(rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """A spreadsheet makes a date of 2024Oct, but the key still says what the date stands for."""
    periods = mapped(rows["period"], period_of)
    undated = rows["day"].fill_null(rows["period"]).set(periods.is_not_null(), None)
    days = parse_dates(undated, reader.source.date_format_of("period"), in_future=False).values
    frequency = pl.col("series_code").str.split(".").list.get(1, null_on_oob=True)
    dated = (
        pl.when(frequency == f).then(pl.lit(days.dt.strftime(form))) for f, form in _FORMATS.items()
    )
    period = pl.coalesce(pl.lit(periods), *dated, pl.lit(days.cast(pl.String)), "period")
    return rows.with_columns(period=period).drop("day")
