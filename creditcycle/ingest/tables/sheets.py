"""The table under a header: its rows, without titles, footers or totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from creditcycle.errors import Problem
from creditcycle.frames import Frame, height_of, holds
from creditcycle.ingest.files.grid import FIGURE, Grid, Notation, cell, is_packed_record
from creditcycle.ingest.findings import Findings

_FOOTER_ROWS = 30
TOTAL = re.compile(
    r"((grand )?totals?( loans| général| \(.*\))?|sum|(gesamt)?summe|(ins)?gesamt|somme|summ?a"
    r"|totaal|total[et]|i alt|yhteensä|razem):?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[^\W\d]\S*\s|^\W+$|^(end|eof)$", re.IGNORECASE)
_LABELLED_NOTE = re.compile(r"[^\W\d][^:]*:|sources?|notes?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    file: str
    header: tuple[str, ...]
    header_line: int | None
    content: Frame
    """``source_file``, ``source_line``, and text under each header's position."""
    notation: Notation
    titles: tuple[str, ...] = ()
    """The sheet's name, and the text above the header."""
    totals: pl.DataFrame | None = None
    """The row of totals below the data, if there is one."""
    is_bare: bool = False
    """Whether nothing but totals stands below the header."""
    notes: tuple[str, ...] = ()
    """The text below the data."""

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The content in memory, for layouts that are never large."""
        return self.content.lazy().collect()

    @property
    def is_numbered(self) -> bool:
        """Whether its headers are only the positions of a file that has none."""
        return self.header_line is None and self.header[:1] == ("1",)

    def problem(self, expected: str, column: str | None = None) -> Problem:
        return Problem(self.file, expected, self.header_line, column)


def sheet_at(grid: Grid, row: int, findings: Findings, end: int | None = None) -> Sheet:
    """The table whose header is the grid's ``row``, down to the row before ``end``."""
    *above, (line, header) = grid.rows(row + 1)
    titles = (grid.sheet, *(" ".join(filter(None, cells)) for _, cells in above))
    cells = grid.content.lazy().with_columns(source_file=pl.lit(grid.name))
    start, end = row + 1, grid.height if end is None else min(end, grid.height)
    tail = max(start, end - _FOOTER_ROWS)
    last = cells.slice(tail, max(end - tail, 0)).collect()
    footer, totals = _footer(last, header, grid.name, findings)
    body = _without_repeated_header(cells.slice(start, max(end - footer - start, 0)), header)
    is_bare = footer == (totals is not None) and not height_of(body.head(1))
    fields = cells.slice(row, 1).select("fields").collect().item()
    body = _complete_records(body, header, fields, findings)
    notes = tuple(" ".join(filter(None, row[: len(header)])) for row in last.tail(footer).rows())
    return Sheet(
        grid.name, tuple(header), line or None, body, grid.notation, titles, totals, is_bare, notes
    )


def _without_repeated_header(body: pl.LazyFrame, header: Sequence[str]) -> pl.LazyFrame:
    """Exports that are joined end to end repeat it."""
    same = [cell(i).eq_missing(text or None) for i, text in enumerate(header)]
    # One column nearly always settles it, without reading the others.
    if not holds(body, same[0]):
        return body
    lines = body.filter(*same).select("source_line").collect().to_series()
    return body.filter(~pl.col("source_line").is_in(lines.implode()))


def _footer(
    last: pl.DataFrame, header: Sequence[str], name: str, findings: Findings
) -> tuple[int, pl.DataFrame | None]:
    """How many of the last rows are notes or totals, and the row of totals.

    A note is a lone cell of several words, or of none. A lone identifier is a cut-off row.
    """
    columns = sum(map(bool, header))
    tail = [[text for text in row[: len(header)] if text] for row in last.rows()]
    kept, totals = last.height, None
    identifiers = {_shape(filled[0]) for filled in tail if len(filled) > 2}
    for filled in reversed(tail):
        is_note = _is_note(filled, columns) and _shape(filled[0]) not in identifiers
        # A loan called Total would also have words or dates beside it.
        is_total = TOTAL.fullmatch(filled[0]) and totals is None
        is_total = is_total and all(map(FIGURE.fullmatch, filled[1:]))
        if not (is_note or is_total):
            break
        kept -= 1
        totals = last[kept] if is_total else totals
    if kept < last.height:
        findings.warnings.append(
            f"{name}: {last.height - kept} line(s) from line {last['source_line'][kept]} on "
            "are taken for notes or totals, not data"
        )
    return last.height - kept, totals


def _is_note(filled: Sequence[str], columns: int) -> bool:
    if len(filled) == 1:
        return bool(_NOTE.search(filled[0])) and not is_packed_record(filled[0], columns)
    return len(filled) == 2 and bool(_LABELLED_NOTE.fullmatch(filled[0]))


def _shape(text: str) -> str:
    return re.sub(r"[0-9]+", "0", text)


def _complete_records(
    body: pl.LazyFrame, header: Sequence[str], fields: int, findings: Findings
) -> pl.LazyFrame:
    """A line with another number of fields has been cut off, or has its cells shifted."""
    lengths = body.select(pl.col("fields").unique()).collect().to_series()
    findings.conclude("the number of fields", frozenset(lengths))
    named = max(position for position, text in enumerate(header) if text) + 1
    if len(lengths) == 1 and lengths[0] >= named:
        surplus = range(fields, lengths[0])
        if not any(holds(body, cell(position).is_not_null()) for position in surplus):
            # Only a separator at the end of every row, or of the header, sets them apart.
            return body
    wrong = body.filter(pl.col("fields") != fields).select("source_file", "source_line", "fields")
    findings.problems += [
        Problem(file, f"{fields} fields, as in the header, not {found}", line)
        for file, line, found in wrong.head(findings.limit).collect().iter_rows()
    ]
    return body.filter(pl.col("fields") == fields)
