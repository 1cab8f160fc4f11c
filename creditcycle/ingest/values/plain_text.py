"""A table's text with plain numbers, and with what the settings say that cells mean or lack."""

import re
from decimal import Decimal

import polars as pl

from creditcycle.frames import names_of
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.values.numbers import DecimalMarks
from creditcycle.schema.reading import readable_columns
from creditcycle.schema.table import Type

EXPONENTS = {"percent": -2, "basis_points": -4, "thousands": 3, "millions": 6}

_NUMERIC = (Type.NUMBER, Type.RATE, Type.INTEGER, Type.MONEY)
_WORDS = {
    "term_months": r"(?i)\s*(months?|m)$",
    "term_years": r"(?i)\s*(years?|yrs?|y)$",
    "horizon_years": r"(?i)[\s-]*(years?|yrs?|y)$",
}


class PlainText:
    def __init__(self, table: TextTable, reader: Reader) -> None:
        self._table, self._reader, self._rows = table, reader, table.content.lazy()
        self._in_file = names_of(self._rows)
        readable = readable_columns(reader.kind)
        self.names = {c.name for c in readable} & {*self._in_file, *reader.source.constants}
        """The columns that the file or the settings give."""
        self._origin = self._rows.select(
            n for n in (*ORIGIN, "header") if n in self._in_file
        ).collect()
        # A formula's result is plain already, whatever the file's notation.
        written = set(self._in_file) - set(reader.source.derive)
        self._marks = DecimalMarks.of(
            lambda name: self._written_and_meant(name)[0],
            [c.name for c in readable if c.type in _NUMERIC and c.name in written],
            table.notation,
            reader.source.decimal,
        )

    def others(self) -> pl.LazyFrame:
        """The columns that need no parsing, such as where each row is from."""
        return self._rows.select(name for name in self._in_file if name not in self.names)

    def column(self, name: str) -> pl.DataFrame:
        """Beside where each cell is from."""
        if name in self._in_file:
            written, meant = self._written_and_meant(name)
            rows = self._marks.plain(self._origin.hstack([written]), name, self._reader.findings)
            rows = rows if meant is None else rows.with_columns(rows[name].fill_null(meant))
        else:
            rows = self._origin.with_columns(pl.lit(None, pl.String).alias(name))
        if name in (constants := self._reader.source.constants):
            constant = self._in_file_unit(name, constants[name])
            rows = rows.with_columns(pl.col(name).fill_null(pl.lit(constant, pl.String)))
        return rows

    def _written_and_meant(self, name: str) -> tuple[pl.Series, pl.Series | None]:
        """A cell with a meaning in the settings is null in the first, and has it in the second."""
        source, meant = self._reader.source, None
        written = self._rows.select(name).collect().to_series()
        if meanings := source.values.get(name):
            cells = written.fill_null("")
            known = {key.strip().casefold(): value for key, value in meanings.items()}
            found = {
                cell: self._in_file_unit(name, meanings.get(cell, known[cell.casefold()])) or None
                for cell in cells.unique()
                if cell.casefold() in known
            }
            meant = cells.replace_strict(found, default=None, return_dtype=pl.String)
            written = written.set(cells.is_in(list(found)), None)
        if source.missing and written.dtype == pl.String:
            written = written.replace(list(source.missing), None)
        if name in _WORDS:
            written = written.str.replace(_WORDS[name], "")
        return written, meant

    def _in_file_unit(self, name: str, value: str | None) -> str | None:
        """The settings' own numbers follow neither the file's notation nor its headers' units."""
        unit = None if name in self._reader.source.units else self._table.units.get(name)
        if unit and value and re.fullmatch(r"-?[0-9]*\.?[0-9]+", value):
            return f"{Decimal(value).scaleb(-EXPONENTS[unit]):f}"
        return value
