"""A table's text with plain numbers, and with what the settings say that cells mean or lack."""

import re
from decimal import Decimal

import polars as pl

from creditcycle.frames import distinct, names_of
from creditcycle.ingest.context import Reader, TextTable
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
        self._table, self._reader = table, reader
        readable, in_file = readable_columns(reader.kind), names_of(table.content)
        self.names = {c.name for c in readable} & {*in_file, *reader.source.constants}
        """The columns that the file or the settings give."""
        self.rows = table.content.lazy().with_columns(
            pl.lit(None, pl.String).alias(name) for name in sorted(self.names - set(in_file))
        )
        """Plain in the columns that ``make_plain`` has been given."""
        self._meant: set[str] = set()
        for name in in_file:
            if name in self.names:
                self._set_meanings_apart(name)
        # A formula's result is plain already, whatever the file's notation.
        written = set(in_file) - set(reader.source.derive)
        figures = [c.name for c in readable if c.type in _NUMERIC and c.name in written]
        self._marks = DecimalMarks.of(self.rows, figures, table.notation, reader.source.decimal)

    def make_plain(self, name: str) -> None:
        reader, cell = self._reader, pl.col(name)
        rows = self._marks.plain(self.rows, name, reader.findings, reader.spill)
        if name in self._meant:
            rows = rows.with_columns(cell.fill_null(pl.col(f"{name} means"))).drop(f"{name} means")
        if name in (constants := reader.source.constants):
            constant = self._in_file_unit(name, constants[name])
            rows = rows.with_columns(cell.fill_null(pl.lit(constant, pl.String)))
        self.rows = rows

    def _set_meanings_apart(self, name: str) -> None:
        """A cell with a meaning in the settings becomes null, and has it in a further column."""
        source, written, changed = self._reader.source, pl.col(name), []
        if meanings := source.values.get(name):
            cells = written.fill_null("")
            known = {key.strip().casefold(): value for key, value in meanings.items()}
            found = {
                cell: self._in_file_unit(name, meanings.get(cell, known[cell.casefold()])) or None
                for cell in distinct(self.rows, cells)
                if cell.casefold() in known
            }
            meant = cells.replace_strict(found, default=None, return_dtype=pl.String)
            changed.append(meant.alias(f"{name} means"))
            self._meant.add(name)
            written = pl.when(~cells.is_in(list(found))).then(written)
        if source.missing and self.rows.collect_schema()[name] == pl.String:
            written = written.replace(list(source.missing), None)
        if name in _WORDS:
            written = written.str.replace(_WORDS[name], "")
        if changed or source.missing or name in _WORDS:
            self.rows = self.rows.with_columns(*changed, written.alias(name))

    def _in_file_unit(self, name: str, value: str | None) -> str | None:
        """The settings' own numbers follow neither the file's notation nor its headers' units."""
        unit = None if name in self._reader.source.units else self._table.units.get(name)
        if unit and value and re.fullmatch(r"-?[0-9]*\.?[0-9]+", value):
            return f"{Decimal(value).scaleb(-EXPONENTS[unit]):f}"
        return value
