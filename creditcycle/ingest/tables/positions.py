"""Files without headers, whose columns the settings name by position."""

import re
from dataclasses import replace

from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import Grid, cells_from_records, joined
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS, is_numbering

_POSITION = re.compile(r"[1-9][0-9]{0,2}")
_DATA = re.compile(r"\W*[0-9].*|.*[-/ ][0-9]{2,4}")


def with_positions(grid: Grid, reader: Reader) -> Grid:
    """Under a header 1, 2, 3 on line 0, in place of any that it has; or else as it is."""
    return numbered(grid, reader) if _is_by_position(grid, reader) else grid


def numbered(grid: Grid, reader: Reader) -> Grid:
    content = grid.content.lazy()
    if is_header(next(grid.rows(1))[1], reader):
        content = content.slice(1)
    lengths = content.head(HEADER_SEARCH_ROWS).select("fields").collect().to_series()
    fields = max(lengths.mode().to_list(), default=grid.width)
    header = cells_from_records(grid.name, {0: [str(n + 1) for n in range(fields)]}, ragged=True)
    return replace(grid, content=joined([header.lazy(), content]))


def is_header(cells: list[str], reader: Reader) -> bool:
    """Every kind's rows hold a number, a date or a rating."""
    return not any(_DATA.fullmatch(text) or reader.symbols.rating(text) for text in cells if text)


def _is_by_position(grid: Grid, reader: Reader) -> bool:
    source = reader.source
    if source.preset:
        return True
    named = [*source.columns.values(), *(n for n in source.operands if n.isdigit())]
    if not named or not all(_POSITION.fullmatch(n) and int(n) <= grid.width for n in named):
        return False
    # Then the numbers are the headers of a form.
    rows = ([text for text in cells if text] for _, cells in grid.rows(HEADER_SEARCH_ROWS))
    return not any(set(named) <= set(row) and len(row) > 2 and is_numbering(row) for row in rows)
