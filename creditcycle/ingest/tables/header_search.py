"""Which row of a grid is the header of its table."""

import re
from collections.abc import Mapping, Sequence

from creditcycle.errors import Problem
from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import FIGURE, Grid
from creditcycle.ingest.symbols import RATING_TYPES
from creditcycle.ingest.tables.headers import candidates
from creditcycle.schema.table import Column, Type

HEADER_SEARCH_ROWS = 50

_FORMS = dict.fromkeys((Type.NUMBER, Type.RATE, Type.INTEGER), FIGURE)
_FORMS[Type.DATE] = re.compile(r".*[0-9]{2}.*")


def header_row(grid: Grid, reader: Reader) -> int | None:
    """The first of the rows that name most of the kind's columns. None if the grid holds no
    table: it has no records, and too few of those names to be more than a cover or a summary."""
    lines, rows = zip(*grid.rows(HEADER_SEARCH_ROWS), strict=True)
    named = [candidates(cells, reader) for cells in rows]
    best = max(range(len(rows)), key=lambda row: len(named[row]))
    required = [c for c in reader.kind.file_columns if c.required]

    def refuse_first(strays: Sequence[int]) -> None:
        if strays:
            expected = (
                f"one header above all rows, but there is one on line {lines[best]}; "
                "give each table a file or a sheet of its own"
            )
            reader.findings.refusals.append(Problem(grid.name, expected, lines[min(strays)]))

    strays = [row for row in range(best) if _fits(rows[row], named[best], required)]
    if reader.kind.name in ("macro", "scenarios") or (
        reader.kind.name == "migrations" and "to_rating" not in named[best]
    ):
        # Wide layouts name few columns, so a full row above their header may be a heading.
        refuse_first(strays)
        return best if named[best] else None

    needed = len({column.name for column in required} - set(reader.source.constants))
    is_rated = any(c.type in RATING_TYPES for c in required)
    full = [row for row, cells in enumerate(rows) if _is_full(cells, needed)]
    records = [r for r in full if not is_rated or any(map(reader.symbols.rating, rows[r]))]
    if not named[best]:
        return max(records[0] - 1, 0) if records else None
    if is_rated or any(len(names) > 1 for names in named[:best]):
        # These may be under another header, with other columns.
        strays += [row for row in records if row < best]
    refuse_first(strays)
    is_aside = "#" in grid.name and not full and 2 * len(named[best]) <= needed
    return None if is_aside else best


def _is_full(cells: Sequence[str], needed: int) -> bool:
    """As full as a row of data, and with a number or a date."""
    filled = [text for text in cells if text]
    return (
        len(filled) >= max(needed, 3)
        and not is_numbering(filled)
        and any(text[0].isdigit() for text in filled)
    )


def is_numbering(filled: Sequence[str]) -> bool:
    """Forms number their columns 1, 2, 3 or 0010, 0020, 0030."""
    numbers = [text.lstrip("0") for text in filled]
    return any(numbers == [str(step * (n + 1)) for n in range(len(filled))] for step in (1, 10))


def _fits(cells: Sequence[str], header: Mapping[str, list[int]], required: list[Column]) -> bool:
    """Whether a row has what the header's required columns call for, as a title would not."""
    texts = {column: cells[header[column.name][0]] for column in required if column.name in header}
    forms = [_FORMS[c.type].fullmatch(text) for c, text in texts.items() if c.type in _FORMS]
    if len(texts) < 2 or not (forms and all(forms) and all(texts.values())):
        return False
    # A title such as `Year, 2024` fits a narrow table too, but starts with no identifier.
    is_telling = len(texts) > 3 or re.fullmatch(r"\S*[0-9]\S*", next(iter(texts.values())))
    return bool(is_telling) and not is_numbering([text for text in cells if text])
