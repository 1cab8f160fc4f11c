"""Choosing the layout by which each document of a kind is read."""

from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.any_format import grids_of
from creditcycle.ingest.files.documents import Document
from creditcycle.ingest.files.grid import Grid
from creditcycle.ingest.macro import read_published
from creditcycle.ingest.tables.default_tables import default_tables
from creditcycle.ingest.tables.header_search import header_row
from creditcycle.ingest.tables.layouts import chosen_rows, headers_of, long_table
from creditcycle.ingest.tables.matrices import matrix_tables
from creditcycle.ingest.tables.positions import with_positions
from creditcycle.ingest.tables.rating_histories import history_table, with_tags_spelt_out
from creditcycle.ingest.tables.sheets import Sheet, sheet_at


def _plain_table(sheet: Sheet, reader: Reader) -> TextTable:
    return long_table(sheet, headers_of(sheet, reader), reader)


def tables_of(document: Document, reader: Reader) -> list[TextTable]:
    if reader.kind.name in ("macro", "scenarios"):
        published = read_published(document, reader)
        if published is not None:
            return published
    grids = grids_of(document, reader.source, reader.findings, reader.spill)
    grids = [with_positions(grid, reader) for grid in grids]
    found = {grid.name: _tables_in(grid, reader) for grid in grids}
    if not any(found.values()):
        # Reading it anyway says which columns it lacks.
        largest = max(grids, key=lambda grid: grid.height)
        return [_plain_table(sheet_at(largest, 0, reader.findings), reader)]
    reader.findings.warnings += [
        f"{name} holds no table of {reader.kind.name}, and is not read"
        for name, tables in found.items()
        if not tables
    ]
    return [table for tables in found.values() for table in tables]


def _tables_in(grid: Grid, reader: Reader) -> list[TextTable]:
    if reader.kind.name == "migrations":
        return matrix_tables(grid, reader)
    if reader.kind.name == "defaults":
        return default_tables(grid, reader)
    is_history = reader.kind.name == "ratings"
    grid = with_tags_spelt_out(grid, reader) if is_history else grid
    row = header_row(grid, reader)
    if row is None:
        return []
    sheet = chosen_rows(sheet_at(grid, row, reader.findings), reader)
    return [(history_table if is_history else _plain_table)(sheet, reader)]
