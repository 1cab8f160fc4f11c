"""Recognising whose layout a document is in."""

from dataclasses import replace

import polars as pl

from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.any_format import grids_of
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import Grid
from creditcycle.ingest.macro import eba, eurostat, federal_reserve, fred, world_bank
from creditcycle.ingest.macro.dated import with_periods
from creditcycle.ingest.macro.plain import plain_table
from creditcycle.ingest.macro.replies import is_reply, reply_table

_LAYOUTS = (
    world_bank.download_table,
    eurostat.tsv_table,
    eurostat.sdmx_table,
    fred.download_table,
    federal_reserve.supervisory_table,
    eba.variable_table,
)
# The World Bank's mark is a capital. Eurostat's is f, among other letters.
_FORECAST = {"world_bank": "F", "eurostat": "f"}


def read_published(document: Document, reader: Reader) -> list[TextTable] | None:
    """None if the document holds no table that is known; empty if it only describes another."""
    if is_reply(document):
        return [_checked(reply_table(document, reader), document.name, reader)]
    grids = grids_of(document, reader.source, reader.findings)
    if separator := eurostat.missed_separator(grids[0]):
        source = reader.source.model_copy(update={"separator": separator})
        grids = grids_of(document, source, reader.findings)
    tables = {g.name: _table_in(g, reader) for g in grids if not world_bank.is_metadata(g)}
    if tables and not any(tables.values()):
        return None
    reader.findings.warnings += [
        f"{name} holds no table of {reader.kind.name}, and is not read"
        for name, table in tables.items()
        if table is None
    ]
    return [_checked(table, name, reader) for name, table in tables.items() if table]


def _table_in(grid: Grid, reader: Reader) -> TextTable | None:
    # Settings that name the columns describe a file of the user's own.
    for layout in () if reader.source.columns else _LAYOUTS:
        if table := layout(grid, reader):
            return table
    return plain_table(grid, reader)


def _checked(table: TextTable, name: str, reader: Reader) -> TextTable:
    given = {*table.rows.columns, *reader.source.constants}
    for column in reader.kind.file_columns:
        if column.required and column.name not in given:
            raise refusal(name, f"a column {column.name}, or its value in sources[].constants")
    rows = with_periods(table.rows, reader)
    if reader.kind.name == "macro" and {"publisher", "flags"} <= set(rows.columns):
        rows = _without_forecasts(rows, name, reader)
    return replace(table, content=rows)


def _without_forecasts(rows: pl.DataFrame, name: str, reader: Reader) -> pl.DataFrame:
    mark = pl.col("publisher").replace_strict(_FORECAST, default=None, return_dtype=pl.String)
    history = rows.filter(~pl.col("flags").str.contains(mark, literal=True).fill_null(False))
    if rows.height and not history.height:
        raise refusal(
            name, "history, but every value is marked as a forecast; those belong in scenarios"
        )
    if forecasts := rows.height - history.height:
        reader.findings.warnings.append(
            f"{name}: {forecasts:,} value(s) marked as forecasts are left out of the history"
        )
    return history
