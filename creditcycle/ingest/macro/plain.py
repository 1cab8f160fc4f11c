"""A user's own series: long, with a column for each indicator, or with one for each period."""

import re
from dataclasses import replace

from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid
from creditcycle.ingest.tables.header_search import header_row
from creditcycle.ingest.tables.headers import report_unused
from creditcycle.ingest.tables.layouts import (
    chosen_rows,
    headers_of,
    require_columns,
    series_table,
    stacked,
)
from creditcycle.ingest.tables.sheets import sheet_at
from creditcycle.ingest.values.dates import period_of

_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}")


def plain_table(grid: Grid, reader: Reader) -> TextTable | None:
    row = header_row(grid, reader)
    if row is None:
        return None
    sheet = chosen_rows(sheet_at(grid, row, reader.findings), reader)
    headers = headers_of(sheet, reader)
    periods = {i: h for i, h in headers.others.items() if period_of(h) or _DATE.fullmatch(h)}
    if not periods or {"period", "value"} & set(headers.matched):
        return series_table(sheet, reader)
    require_columns(sheet, headers, reader, implied=("period", "value"))
    # A header such as 2025F is kept, to be reported as no period, rather than lose its year.
    periods |= {i: h for i, h in headers.others.items() if re.search("[12][0-9]{3}|^$", h)}
    others = {i: header for i, header in headers.others.items() if i not in periods}
    report_unused(sheet.file, sheet.header_line, replace(headers, others=others), reader)
    columns = dict(sorted(periods.items()))
    return TextTable(stacked(sheet, headers, columns, "period", "value"), sheet.notation)
