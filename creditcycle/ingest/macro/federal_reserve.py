"""The Federal Reserve's supervisory scenarios, and the history that it lays out like them."""

from dataclasses import replace

import polars as pl

from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import UNITS, Publisher, Unit, catalogue_name
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import published_by, sheet_under
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.tables.layouts import series_table

_HEADERS = {"scenarioname", "date"}


def supervisory_table(grid: Grid, reader: Reader) -> TextTable | None:
    sheet = sheet_under(grid, reader, lambda cells: _HEADERS.issubset(map(folded, cells)))
    if sheet is None:
        return None
    headers = list(map(folded, sheet.header))
    if reader.kind.name == "macro":
        position = headers.index("scenarioname")
        name, projected = sheet.header[position], cell(position).str.to_lowercase() != "actual"
        expected = "Actual, as macro holds history; a projection belongs in scenarios"
        reader.findings.flag(sheet.cells, projected, name, expected, cell(position), refuse=True)
        ignoring = reader.source.model_copy(update={"ignore": (*reader.source.ignore, name)})
        reader = replace(reader, source=ignoring)
    table = series_table(sheet, reader)
    # The international file, and a bank's own in the same layout, are plain tables.
    own = {"country", "unit"} & {*table.rows.columns, *reader.source.constants}
    if "realgdpgrowth" not in headers or own:
        return table
    rows = table.rows.with_columns(
        series_code="indicator", country=pl.lit("USA"), unit=mapped(table.rows["indicator"], _unit)
    )
    return replace(table, content=published_by(Publisher.FEDERAL_RESERVE, rows))


def _unit(header: str) -> str | None:
    units = UNITS.get(catalogue_name(header), ())
    return Unit.ANNUALISED if Unit.ANNUALISED in units else next(iter(units), None)
