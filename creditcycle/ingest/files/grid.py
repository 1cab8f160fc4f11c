"""A sheet of text cells, before anything is known of its header."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Literal

import polars as pl

from creditcycle.frames import Frame, height_of, names_of
from creditcycle.ingest.files.documents import refusal

Notation = Literal["typed", "point", "open"]
"""How far a format settles 1.234: `typed` cells hold real numbers; in a comma-separated file
the `point` is decimal unless the file shows otherwise; other separators leave it `open`."""


MAX_COLUMNS = 5000
SEPARATORS = ",;\t|"
FIGURE = re.compile(r"-?[\d\s.,'%$€£¥]+")
"""What may be a number, in any notation."""
UNREADABLE = "#VALUE!"
"""Stands for a cell that has no text."""

# Spaces, and the invisible characters that exports pad with.
PADDING = " \t\n\0\xa0\u2007\u202f\u200b\ufeff\u3000"


def cell(position: int) -> pl.Expr:
    return pl.col(str(position))


def filled_across(cells: Sequence[str]) -> list[str]:
    """A cell that is merged over several columns holds its text in the first."""
    return list(accumulate(cells, lambda last, text: text or last, initial=""))[1:]


def is_packed_record(text: str, fields: int) -> bool:
    """Whether it is a whole row of data, not prose, which has a space after its commas."""
    marks = max(text.count(mark) - text.count(f"{mark} ") for mark in SEPARATORS)
    return marks >= max(fields - 1, 2) and any(map(str.isdigit, text))


def check_width(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise refusal(name, f"a table within the limit of {MAX_COLUMNS:,} columns, not {width:,}")


@dataclass(frozen=True)
class Grid:
    name: str
    """For a workbook of several sheets, ``file.xlsx#sheet``."""
    content: Frame
    """Trimmed text under each position, null where empty; then ``source_line``, and ``fields``,
    the number that the line really had. Blank lines are left out."""
    notation: Notation
    sheet: str = ""

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The content in memory, for layouts that are never large."""
        return self.content.lazy().collect()

    @cached_property
    def height(self) -> int:
        return height_of(self.content)

    @property
    def width(self) -> int:
        return len(names_of(self.content)) - 2

    def rows(self, limit: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """(line, cells), with "" for an empty cell."""
        for *cells, line, _ in self.content.lazy().slice(0, limit).collect().iter_rows():
            yield line, [text or "" for text in cells]


def joined(pieces: Sequence[pl.LazyFrame]) -> pl.LazyFrame:
    """A grid's content from that of its pieces, some of which may be narrower."""
    if not pieces:
        return cells_from_records("", {}, ragged=True).lazy()
    widest = max(map(names_of, pieces), key=len)
    return pl.concat(pieces, how="diagonal").select(widest)


def trimmed_cells(
    text: pl.DataFrame, lines: pl.Expr, fields: pl.Expr | None = None, is_trim: bool = False
) -> pl.DataFrame:
    """A grid's content from columns of text. If it ``is_trim``, no cell is padded or ""."""
    positions = range(text.width)

    def trimmed(cells: pl.Expr) -> pl.Expr:
        return cells if is_trim else cells.str.strip_chars(PADDING).replace("", None)

    cells = text.select(
        *(trimmed(pl.nth(i)).alias(str(i)) for i in positions),
        source_line=lines.cast(pl.Int64),
        fields=(pl.lit(text.width) if fields is None else fields).cast(pl.Int32),
    )
    if not cells.to_series().has_nulls():
        return cells
    return cells.filter(pl.any_horizontal(cell(i).is_not_null() for i in positions))


def cells_from_records(
    name: str, records: Mapping[int, Sequence[str | None]], ragged: bool
) -> pl.DataFrame:
    """``records`` by line. ``ragged`` keeps each one's own length, where that can be a fault."""
    width = max([1, *map(len, records.values())])
    check_width(name, width)
    padded = [[*record, *[None] * (width - len(record))] for record in records.values()]
    text = pl.DataFrame(padded, {str(i): pl.String for i in range(width)}, orient="row")
    lengths = pl.Series([len(record) for record in records.values()], dtype=pl.Int32)
    lines = pl.Series(list(records), dtype=pl.Int64)
    return trimmed_cells(text, pl.lit(lines), pl.lit(lengths) if ragged else None)
