"""Tables that are stacked on one sheet, each with what its headings say."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import polars as pl

from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import Grid
from creditcycle.ingest.tables.captions import (
    Caption,
    above_notes,
    caption_of,
    caption_of_file,
    caption_under,
)
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import candidates
from creditcycle.ingest.tables.horizons import has_date
from creditcycle.ingest.tables.layouts import DASHES, DEVIATION, chosen_rows
from creditcycle.ingest.tables.sheets import TOTAL, Sheet, sheet_at
from creditcycle.ingest.values.dates import period_of

_HEADING = "heading"

IsHeader = Callable[[int, list[str]], bool]
"""Of a row, by its place in the grid and its cells."""


@dataclass
class Block:
    header: int
    headings: dict[int, str] = field(default_factory=dict)
    """By line, those since the last block."""
    corner: str = ""
    body: list[int] = field(default_factory=list)


def blocks_in(grid: Grid, reader: Reader, is_header: IsHeader) -> list[Block]:
    """A block ends at a heading or a header. Under a heading alone, the last header holds.

    The last one has no rows if notes follow the last table.
    """
    blocks = [Block(-1)]
    for row, (line, cells) in enumerate(grid.rows()):
        filled, has_header = [text for text in cells if text], blocks[-1].header >= 0
        starts = is_header(row, cells)
        if not (starts or has_header) and row >= HEADER_SEARCH_ROWS:
            break
        if not starts and (
            all(re.fullmatch(DEVIATION, t) for t in filled) or TOTAL.fullmatch(filled[0])
        ):
            continue
        if has_header and not starts and not _is_heading(filled, reader):
            blocks[-1].body.append(row)
            continue
        if blocks[-1].body:
            blocks.append(Block(blocks[-1].header))
        if starts:
            blocks[-1].header, blocks[-1].corner = row, cells[0]
        else:
            blocks[-1].headings[line] = " ".join(filled)
    return blocks if blocks[0].body else []


def captioned(grid: Grid, blocks: list[Block], reader: Reader) -> list[tuple[Sheet, Caption]]:
    caption, heading = caption_of_file(grid.name), ""
    found: list[tuple[Sheet, Caption]] = []
    labels = [next(reversed(block.headings.values()), "") for block in blocks if block.body]
    is_series = len(set(labels)) > 1 and all(map(period_of, labels))
    for block in blocks:
        titles = [*([] if found else [grid.sheet]), *block.headings.values()]
        _warn_of_notes(grid, block, blocks[0].header, reader)
        if not block.body:
            break
        caption = caption_under(caption, titles, block.corner, not found, is_series)
        heading = next((t for t in reversed(block.headings.values()) if _says_nothing(t)), heading)
        part = replace(grid, content=grid.cells[[block.header, *block.body]])
        sheet = replace(sheet_at(part, 0, reader.findings), titles=tuple(titles))
        found.append((chosen_rows(_headed(sheet, heading, reader), reader), caption))
    notes = [] if not blocks or blocks[-1].body else blocks[-1].headings.values()
    return [(sheet, above_notes(own, notes)) for sheet, own in found]


def _says_nothing(heading: str) -> bool:
    return caption_of(heading) == Caption() and not has_date(heading)


def _warn_of_notes(grid: Grid, block: Block, first_header: int, reader: Reader) -> None:
    has_periods = "period" in candidates(
        [t or "" for t in grid.cells.row(block.header)[:-2]], reader
    )
    for line, text in block.headings.items():
        is_note = _says_nothing(text) and _HEADING not in reader.source.where
        # A table's own titles stand above its own header.
        is_title = block.body and line < grid.cells["source_line"][block.header]
        if line > grid.cells["source_line"][first_header] and (
            is_note or (has_periods and not is_title)
        ):
            reader.findings.warnings.append(
                f"{grid.name}, line {line}: taken for a note; to read only the rows below it, "
                f"set sources[].where: {{{_HEADING}: ...}}"
            )


def _headed(sheet: Sheet, heading: str, reader: Reader) -> Sheet:
    """With its heading, such as a region, as a column for ``where`` to choose by. A title that
    also gives a horizon or a year is chosen by any words of it."""
    if (wanted := reader.source.where.get(_HEADING)) is None:
        return sheet
    titles = " | ".join(title for title in sheet.titles if not _says_nothing(title))
    for words in [wanted] if isinstance(wanted, str) else wanted:
        if re.search(rf"(?i)(?<![\w-]){re.escape(words)}(?!\w)", titles):
            heading = words
    cells = sheet.cells.with_columns(pl.lit(heading).alias(str(len(sheet.header))))
    return replace(sheet, header=(*sheet.header, _HEADING), content=cells)


def _is_heading(filled: list[str], reader: Reader) -> bool:
    """One or two cells without figures; or a banner, whose every cell is words."""
    if any(reader.symbols.rating(text) for text in filled):
        return False
    if len(filled) > 2:
        return all(re.search(r"[^\W\d]{3}", t) for t in filled) and any(" " in t for t in filled)
    figures = r"(?!(19|20)[0-9]{2}\b)[-0-9.,%\s]+|(?i:n/?a)"
    return not any(re.fullmatch(figures, text) or text in DASHES for text in filled[1:])
