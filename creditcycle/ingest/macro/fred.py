"""FRED's downloads: a column of dates, and one for each series."""

import re

from creditcycle.errors import InputError
from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.fred import FRED_SERIES
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.dated import by_month_if_finer
from creditcycle.ingest.macro.frames import (
    catalogued,
    published_by,
    sheet_under,
    unpivoted,
    without_remarks,
)
from creditcycle.ingest.tables.headers import candidates, folded

_MISSING = (".", "#N/A")


def download_table(grid: Grid, reader: Reader) -> TextTable | None:
    def is_header(cells: list[str]) -> bool:
        dates = [text for text in cells if folded(text) in ("date", "observationdate")]
        codes = [text for text in cells if text and text not in dates]
        if len(dates) != 1 or not codes or candidates(codes, reader):
            return False
        if any(code.upper() in FRED_SERIES for code in codes):
            return True
        # Anyone's file may have a DATE, but few write a lone point for a missing value.
        is_theirs = dates == ["observation_date"] or grid.cells[:, -3].eq(".").any()
        return is_theirs and all(re.fullmatch(r"[A-Z0-9_]+", code) for code in codes)

    sheet = sheet_under(grid, reader, is_header)
    if sheet is None:
        return None
    dated = next(i for i, h in enumerate(sheet.header) if folded(h) in ("date", "observationdate"))
    columns = without_remarks(sheet, (i for i in range(grid.width) if i != dated), reader)
    if not all(sheet.header[i] for i in columns):
        raise InputError([sheet.problem("a series' code over each column of values")])
    spread = {
        i: {"series_code": code.upper() if code.upper() in FRED_SERIES else code}
        for i, code in enumerate(sheet.header)
        if i in columns
    }
    rows = unpivoted(sheet, {"period": cell(dated)}, spread, (*_MISSING, *reader.source.missing))
    rows = by_month_if_finer(rows, sheet.notation, reader)
    codes = rows["series_code"]
    indicators, units = catalogued(codes, FRED_SERIES)
    countries = mapped(codes, lambda code: "USA" if code in FRED_SERIES else None)
    rows = rows.with_columns(indicator=indicators, unit=units, country=countries)
    return TextTable(published_by(Publisher.FRED, rows))
