"""Macro files in their publishers' own layouts."""

from dataclasses import replace

import polars as pl

from creditcycle.indicators import catalogue_name
from creditcycle.ingest.documents import Document
from creditcycle.ingest.grid import cell
from creditcycle.ingest.grids import grids_of
from creditcycle.ingest.headers import folded
from creditcycle.ingest.layouts import chosen_rows, series_table
from creditcycle.ingest.reader import Reader, TextTable
from creditcycle.ingest.sheets import header_row, sheet_at

_FEDERAL_RESERVE = {"scenarioname", "date"}


def read_published(document: Document, reader: Reader) -> list[TextTable] | None:
    """None leaves the document to the plain long and wide layouts."""
    grid, *others = grids_of(document, reader.source, reader.findings)
    row = header_row(grid, reader)
    header = [] if row is None else [folded(text) for text in list(grid.rows(row + 1))[-1][1]]
    if row is None or others or not _FEDERAL_RESERVE.issubset(header):
        return None
    sheet = chosen_rows(sheet_at(grid, row, reader.findings), reader)
    if reader.kind.name == "macro":
        position = header.index("scenarioname")
        name, projected = sheet.header[position], cell(position).str.to_lowercase() != "actual"
        expected = "Actual, as macro holds history; a projection belongs in scenarios"
        reader.findings.flag(sheet.cells, projected, name, expected, cell(position), refuse=True)
        ignoring = reader.source.model_copy(update={"ignore": (*reader.source.ignore, name)})
        reader = replace(reader, source=ignoring)
    table = series_table(sheet, reader)
    if "realgdpgrowth" in header and "country" not in table.rows.columns:
        table = replace(table, rows=table.rows.with_columns(country=pl.lit("USA")))
    return [table]


def standardise(rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """A file's typed rows under the catalogue's names."""
    names = {name: catalogue_name(name) for name in rows["indicator"].drop_nulls().unique()}
    return rows.with_columns(pl.col("indicator").replace(names))
