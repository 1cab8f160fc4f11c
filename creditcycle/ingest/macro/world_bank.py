"""The World Bank's download files and DataBank exports."""

import re
from collections.abc import Collection, Sequence

import polars as pl

from creditcycle.errors import InputError
from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.world_bank import WORLD_BANK_SERIES
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import (
    catalogued,
    published_by,
    sheet_under,
    unpivoted,
    without_remarks,
)
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.dates import period_of

_KEYS = {
    "countrycode": "country",
    "indicatorcode": "series_code",
    "seriescode": "series_code",
    "time": "period",
    "indicatorname": "title",
    "seriesname": "title",
}
_AXES = {"country", "series_code", "period"}
_LABELS = {"countryname", "timecode", "scaleprecision"}
_BRACKETED = re.compile(r"(.+?)\s*\[([\w.]+)\]")
_METADATA = (
    {"countrycode", "region", "incomegroup"},
    {"indicatorcode", "sourcenote"},
    {"code", "indicatorname", "longdefinition"},
    {"code", "longname", "incomegroup"},
)


def is_metadata(grid: Grid) -> bool:
    """Notes on countries and series come with every download, and hold no observations."""
    _, first = next(grid.rows(1))
    headers = set(map(folded, first))
    return any(known <= headers for known in _METADATA) and not _is_header(first)


def download_table(grid: Grid, reader: Reader) -> TextTable | None:
    """Two of country, series and time run down the rows, and the third across the columns."""
    sheet = sheet_under(grid, reader, _is_header, _footer(grid))
    if sheet is None:
        return None
    keys = {_KEYS[folded(text)]: i for i, text in enumerate(sheet.header) if folded(text) in _KEYS}
    across = "period" if "period" not in keys else _across(sheet.header, keys)
    fixed = {name: cell(position) for name, position in keys.items()}
    if "country" not in keys and "countryname" in (names := list(map(folded, sheet.header))):
        fixed["country"] = cell(names.index("countryname"))
    rows = unpivoted(sheet, fixed, _spread(sheet, across, reader), missing=("..",))
    return TextTable(_named(rows, sheet, reader), sheet.notation)


def _named(rows: pl.DataFrame, sheet: Sheet, reader: Reader) -> pl.DataFrame:
    """DataBank leaves out the series of an export that has only one."""
    constants = reader.source.constants
    if "series_code" in rows.columns:
        return described(rows)
    if "series_code" in constants:
        return described(rows.with_columns(series_code=pl.lit(constants["series_code"])))
    if "title" not in rows.columns and "indicator" not in constants:
        expected = (
            "the series, which this export does not name: give its series_code, such as "
            "NY.GDP.MKTP.KD.ZG, or its indicator in sources[].constants"
        )
        raise InputError([sheet.problem(expected)])
    name = pl.col("title") if "title" in rows.columns else pl.lit(constants["indicator"])
    rows = rows.with_columns(indicator=name).drop("title", strict=False)
    return published_by(Publisher.WORLD_BANK, rows)


def _across(header: Sequence[str], keys: Collection[str]) -> str:
    """Where time runs down. A series' code has dots, and a country's has three letters."""
    if absent := _AXES - set(keys):
        codes = (match[2] for text in header if (match := _BRACKETED.fullmatch(text)))
        by_code = "country" if all(len(code) == 3 for code in codes) else "series_code"
        return absent.pop() if len(absent) == 1 else by_code
    return "period"


def described(rows: pl.DataFrame) -> pl.DataFrame:
    """From ``series_code`` and, if there is one, the series' ``title``."""
    codes = rows["series_code"].str.to_uppercase()
    title = pl.col("title") if "title" in rows.columns else pl.lit(None, pl.String)
    base = pl.format("index, {}=100", title.str.extract(r"([0-9]{4}) ?= ?100"))
    indicators, units = catalogued(codes, WORLD_BANK_SERIES)
    rows = rows.with_columns(series_code=codes, indicator=indicators, unit=pl.coalesce(units, base))
    return published_by(Publisher.WORLD_BANK, rows.drop("title", strict=False))


def _is_header(cells: list[str]) -> bool:
    headers = set(map(folded, cells))
    keys = {_KEYS[header] for header in headers & set(_KEYS)} & _AXES
    across = any(period_of(text) or _BRACKETED.fullmatch(text) for text in cells)
    # Only DataBank writes these.
    is_marked = "timecode" in headers or any(re.search(r"\[YR[0-9]{4}\w*\]$", t) for t in cells)
    is_own = bool({"scenario", "indicator"} & headers) and len(keys) < 2
    return (len(keys) == 2 or is_marked) and across and "scenario" not in headers and not is_own


def _footer(grid: Grid) -> int | None:
    notes = grid.cells["0"].str.contains("(?i)^(data from database|last updated):").arg_true()
    return int(notes[0]) if len(notes) else None


def _spread(sheet: Sheet, across: str, reader: Reader) -> dict[int, dict[str, str]]:
    spread, others = {}, []
    for position, text in enumerate(sheet.header):
        label, code = match.groups() if (match := _BRACKETED.fullmatch(text)) else (text, "")
        if across == "period" and (period := period_of(label)):
            spread[position] = {across: period}
        elif across != "period" and code:
            spread[position] = {across: code} | ({"title": label} if across != "country" else {})
        elif folded(text) not in {*_KEYS, *_LABELS}:
            others.append(position)
    if unknown := without_remarks(sheet, others, reader):
        expected = "a year over each column of values, or a name with its [code]"
        raise InputError(sheet.problem(expected, sheet.header[i] or None) for i in unknown)
    return spread
