"""Recognising whose layout a document is in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from creditcycle.indicators.catalogue import Publisher
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.any_format import grids_of
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import Grid
from creditcycle.ingest.macro import (
    eba,
    ecb,
    eurostat,
    eurostat_workbook,
    federal_reserve,
    fred,
    imf,
    oecd,
    world_bank,
)
from creditcycle.ingest.macro.dated import with_periods
from creditcycle.ingest.macro.plain import plain_table
from creditcycle.ingest.macro.saved_replies import is_reply, reply_table
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import candidates, folded
from creditcycle.ingest.tables.positions import with_positions

_LAYOUTS = (
    world_bank.download_table,
    eurostat.tsv_table,
    eurostat.sdmx_table,
    eurostat_workbook.browser_table,
    ecb.portal_table,
    oecd.data_table,
    imf.outlook_table,
    fred.download_table,
    federal_reserve.supervisory_table,
    eba.variable_table,
)
# Eurostat's mark is f, among other letters. The others' is a capital.
_FORECAST = {"eurostat": "f", "world_bank": "F"} | dict.fromkeys(("ecb", "imf", "oecd"), "^F")
# What Eurostat's, FRED's and the EBA's workbooks bring along beside the series that are read.
_OTHER_SHEETS = re.compile(
    r"summary|structure|flags|readme|cover|disclaimer|contents?|index|notes"
    r"|swaprates|itraxx|exchangerates|foreigndemand.*"
)


def read_published(document: Document, reader: Reader) -> list[TextTable] | None:
    """None if the document holds no table that is known; empty if it only describes another."""
    if is_reply(document):
        return [_checked(reply_table(document, reader), document.name, reader)]
    grids = grids_of(document, reader.source, reader.findings)
    if separator := eurostat.missed_separator(grids[0]):
        source = reader.source.model_copy(update={"separator": separator})
        grids = grids_of(document, source, reader.findings)
    grids = [with_positions(grid, reader) for grid in grids if not world_bank.is_metadata(grid)]
    asides = {grid.name for grid in grids if _OTHER_SHEETS.fullmatch(folded(grid.sheet))}
    tables = {grid.name: _table_in(grid, reader) for grid in grids if grid.name not in asides}
    if any(table and "publisher" in table.rows.columns for table in tables.values()):
        if reader.kind.name == "macro":
            asides |= {g.name for g in grids if eba.is_of_stocks(g) and not tables.get(g.name)}
        tables = {name: table for name, table in tables.items() if name not in asides}
        reader.findings.notes += [f"{name} is not read" for name in sorted(asides)]
    else:
        tables |= {grid.name: _table_in(grid, reader) for grid in grids if grid.name in asides}
    if tables and not any(tables.values()):
        return None
    reader.findings.warnings += [
        f"{name} holds no table of {reader.kind.name}, and is not read"
        for name, table in tables.items()
        if table is None
    ]
    return [_checked(table, name, reader) for name, table in tables.items() if table]


def _table_in(grid: Grid, reader: Reader) -> TextTable | None:
    layouts: Sequence[Callable[[Grid, Reader], TextTable | None]] = _LAYOUTS
    if reader.source.columns or reader.source.derive:
        # Settings that name the columns describe a file of the user's own.
        layouts = ()
    elif _has_our_headers(grid, reader):
        # It reads a long table as any other, but keeps projections out of history.
        layouts = (federal_reserve.supervisory_table,)
    found = (table for layout in layouts if (table := layout(grid, reader)))
    return next(found, None) or plain_table(grid, reader)


def _has_our_headers(grid: Grid, reader: Reader) -> bool:
    named = (candidates(cells, reader) for _, cells in grid.rows(HEADER_SEARCH_ROWS))
    return any({"period", "indicator", "value"} <= set(names) for names in named)


def _checked(table: TextTable, name: str, reader: Reader) -> TextTable:
    given = {*table.rows.columns, *reader.source.constants}
    for column in reader.kind.file_columns:
        if column.required and column.name not in given:
            raise refusal(name, f"a column {column.name}, or its value in sources[].constants")
    rows = table.rows
    if reader.source.missing and "value" in rows.columns:
        rows = rows.filter(~pl.col("value").is_in(reader.source.missing).fill_null(False))
    rows = with_periods(rows, reader)
    if reader.kind.name == "macro" and {"publisher", "flags"} <= set(rows.columns):
        rows = _without_forecasts(rows, name, reader)
    return replace(table, content=rows)


def _without_forecasts(rows: pl.DataFrame, name: str, reader: Reader) -> pl.DataFrame:
    mark = pl.col("publisher").replace_strict(_FORECAST, default=None, return_dtype=pl.String)
    history = rows.filter(~pl.col("flags").str.contains(mark).fill_null(False))
    if rows.height and not history.height:
        raise refusal(
            name, "history, but every value is marked as a forecast; those belong in scenarios"
        )
    if forecasts := rows.height - history.height:
        # Every World Economic Outlook has some.
        findings = reader.findings
        (findings.notes if rows["publisher"][0] == Publisher.IMF else findings.warnings).append(
            f"{name}: {forecasts:,} value(s) marked as forecasts are left out of the history"
        )
    return history
