"""Finding the table in a grid: its header, and its rows without titles, footers or totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from creditcycle.errors import Problem
from creditcycle.frames import Frame, holds
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.grid import Grid, cell
from creditcycle.ingest.headers import candidates
from creditcycle.ingest.reader import Notation, Reader
from creditcycle.schema.table import Type

HEADER_SEARCH_ROWS = 50
_FOOTER_ROWS = 30
TOTAL = re.compile(r"((grand )?totals?( loans| \(.*\))?|sum):?", re.IGNORECASE)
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

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The content in memory, for layouts that are never large."""
        return self.content.lazy().collect()

    def problem(self, expected: str, column: str | None = None) -> Problem:
        return Problem(self.file, expected, self.header_line, column)


def header_row(grid: Grid, reader: Reader) -> int | None:
    """The first of the rows that name most of the kind's columns. None if the grid holds no
    table: it has no records, and too few of those names to be more than a cover or a summary."""
    rows = list(grid.rows(HEADER_SEARCH_ROWS))
    named = [candidates(cells, reader) for _, cells in rows]
    best = max(range(len(rows)), key=lambda row: len(named[row]))
    if reader.kind.name in ("macro", "scenarios") or (
        reader.kind.name == "migrations" and "to_rating" not in named[best]
    ):
        # Wide layouts name few columns, and have their own rules for what stands above them.
        return best if named[best] else None

    required = [c for c in reader.kind.file_columns if c.required]
    needed = len({column.name for column in required} - set(reader.source.constants))
    is_rated = any(c.type in (Type.GRADE, Type.STATE, Type.OUTCOME) for c in required)
    full = [row for row, (_, cells) in enumerate(rows) if _is_full(cells, needed)]
    records = [r for r in full if not is_rated or any(map(reader.symbols.rating, rows[r][1]))]
    if not named[best]:
        return max(records[0] - 1, 0) if records else None
    if records and records[0] < best and (is_rated or any(len(n) > 1 for n in named[:best])):
        expected = (
            f"one header above all rows, but there is one on line {rows[best][0]}; "
            "give each table a file or a sheet of its own"
        )
        reader.findings.refusals.append(Problem(grid.name, expected, rows[records[0]][0]))
    is_aside = "#" in grid.name and not full and 2 * len(named[best]) <= needed
    return None if is_aside else best


def _is_full(cells: Sequence[str], needed: int) -> bool:
    """As full as a row of data, and with a number or a date."""
    filled = [text for text in cells if text]
    numbering = [str(number + 1) for number in range(len(filled))]
    return (
        len(filled) >= max(needed, 3)
        and filled != numbering
        and any(text[0].isdigit() for text in filled)
    )


def sheet_at(grid: Grid, row: int, findings: Findings, end: int | None = None) -> Sheet:
    """The table whose header is the grid's ``row``, down to the row before ``end``."""
    *above, (line, header) = grid.rows(row + 1)
    titles = (grid.sheet, *(" ".join(filter(None, cells)) for _, cells in above))
    cells = grid.content.lazy().with_columns(source_file=pl.lit(grid.name))
    start, end = row + 1, grid.height if end is None else min(end, grid.height)
    tail = max(start, end - _FOOTER_ROWS)
    footer, totals = _footer(cells.slice(tail, max(end - tail, 0)).collect(), grid, findings)
    body = _without_repeated_header(cells.slice(start, max(end - footer - start, 0)), header)
    fields = cells.slice(row, 1).select("fields").collect().item()
    body = _complete_records(body, header, fields, findings)
    return Sheet(grid.name, tuple(header), line or None, body, grid.notation, titles, totals)


def _without_repeated_header(body: pl.LazyFrame, header: Sequence[str]) -> pl.LazyFrame:
    """Exports that are joined end to end repeat it."""
    same = [cell(i).eq_missing(text or None) for i, text in enumerate(header)]
    # One column nearly always settles it, without reading the others.
    if not holds(body, same[0]):
        return body
    lines = body.filter(*same).select("source_line").collect().to_series()
    return body.filter(~pl.col("source_line").is_in(lines.implode()))


def _footer(last: pl.DataFrame, grid: Grid, findings: Findings) -> tuple[int, pl.DataFrame | None]:
    """How many of the last rows are notes or totals, and the row of totals.

    A note is a lone cell of several words, or of none. A lone identifier is a cut-off row.
    """
    width = grid.width
    tail = [[text for text in row[:width] if text] for row in last.rows()]
    kept, totals = last.height, None
    identifiers = {_shape(filled[0]) for filled in tail if len(filled) > 2}
    for filled in reversed(tail):
        is_note = _is_note(filled) and _shape(filled[0]) not in identifiers
        # A loan called Total would also have words or dates beside it.
        is_total = TOTAL.fullmatch(filled[0]) and totals is None
        is_total = is_total and all(re.fullmatch(r"-?[\d\s.,'%$€£¥]+", text) for text in filled[1:])
        if not (is_note or is_total):
            break
        kept -= 1
        totals = last[kept] if is_total else totals
    if kept < last.height:
        findings.warnings.append(
            f"{grid.name}: {last.height - kept} line(s) from line {last['source_line'][kept]} on "
            "are taken for notes or totals, not data"
        )
    return last.height - kept, totals


def _is_note(filled: Sequence[str]) -> bool:
    if len(filled) == 1:
        return bool(_NOTE.search(filled[0]))
    return len(filled) == 2 and bool(_LABELLED_NOTE.fullmatch(filled[0]))


def _shape(text: str) -> str:
    return re.sub(r"[0-9]+", "0", text)


def _complete_records(
    body: pl.LazyFrame, header: Sequence[str], fields: int, findings: Findings
) -> pl.LazyFrame:
    """A line with another number of fields has been cut off, or has its cells shifted."""
    lengths = body.select(pl.col("fields").unique()).collect().to_series()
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
