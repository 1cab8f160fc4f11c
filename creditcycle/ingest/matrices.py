"""Migration matrices as agencies lay them out: blocks under headings, in counts or shares."""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.captions import Caption, caption_of, caption_of_file
from creditcycle.ingest.grid import Grid, cell
from creditcycle.ingest.headers import Headers, candidates, folded
from creditcycle.ingest.layouts import (
    chosen_rows,
    headers_of,
    long_table,
    require_columns,
    stacked,
)
from creditcycle.ingest.reader import Reader, TextTable
from creditcycle.ingest.shares import as_counts
from creditcycle.ingest.sheets import HEADER_SEARCH_ROWS, TOTAL, Sheet, header_row, sheet_at

_COHORT_HEADERS = {"cohortsize", "noutstanding", "numberofratingsoutstanding", "issuers", "total"}
_DEVIATION = r"\s*[(\[]\s*-?[0-9.,]+\s*%?\s*[)\]]$"
_DASHES = ["-", "–", "—", "--"]


def matrix_tables(grid: Grid, reader: Reader) -> list[TextTable]:
    """Empty if the grid holds no matrix."""
    row = header_row(grid, reader)
    caption = caption_of_file(grid.name)
    if row is not None and "to_rating" in candidates(list(grid.rows(row + 1))[-1][1], reader):
        sheet = chosen_rows(sheet_at(grid, row, reader.findings), reader)
        for title in sheet.titles:
            caption = caption.then(caption_of(title))
        headers = headers_of(sheet, reader)
        table = long_table(sheet, headers, reader, implied=["period"] if caption.period else [])
        return [_completed(table, sheet, caption, reader, stacked_blocks=False)]

    blocks = list(_blocks(grid, caption.then(caption_of(grid.sheet)), reader))
    # CEREP gives each matrix twice: as counts, then as rates.
    counted = {(c.period, c.horizon_years) for _, c in blocks if c.unit == "count"}
    blocks = [
        (s, c)
        for s, c in blocks
        if c.unit != "percent" or (c.period, c.horizon_years) not in counted
    ]
    several = len(blocks) > 1 or "#" in grid.name
    return [_block_table(sheet, caption, reader, several) for sheet, caption in blocks]


def _is_header(cells: list[str], reader: Reader) -> bool:
    """End ratings side by side. On a numbered scale, only the corner tells them from counts."""
    ratings = [text for text in cells if text and reader.symbols.rating(text)]
    if "from_rating" in candidates(cells, reader):
        return True
    words = [text for text in ratings if re.search(r"[^\W\d]", text)]
    return len(words) >= 3 or (len(words) == 2 and not any(re.match(r"[0-9]", t) for t in cells))


def _blocks(grid: Grid, caption: Caption, reader: Reader) -> Iterator[tuple[Sheet, Caption]]:
    """A block ends at a heading or a header. Under a heading alone, the last header holds."""
    header: int | None = None
    has_periods = False
    body: list[int] = []

    def finished() -> Iterator[tuple[Sheet, Caption]]:
        if header is not None and body:
            block = replace(grid, cells=grid.cells[[header, *body]])
            yield chosen_rows(sheet_at(block, 0, reader.findings), reader), caption
        body.clear()

    for row, (line, cells) in enumerate(grid.rows()):
        filled = [text for text in cells if text]
        if _is_header(cells, reader):
            yield from finished()
            header, has_periods = row, "period" in candidates(cells, reader)
            caption = caption.then(replace(caption_of(cells[0]), unit=None))
        elif header is None and row >= HEADER_SEARCH_ROWS:
            return
        elif all(re.fullmatch(_DEVIATION, text) for text in filled) or TOTAL.fullmatch(filled[0]):
            continue
        elif header is None or _is_heading(filled, reader):
            yield from finished()
            text = " ".join(filled)
            said = Caption(unit="percent") if text == "Transition rate" else caption_of(text)
            caption = caption.then(said)
            if header is not None and (said == Caption() or has_periods):
                reader.findings.warnings.append(f"{grid.name}, line {line}: taken for a note")
        else:
            body.append(row)
    yield from finished()


def _is_heading(filled: list[str], reader: Reader) -> bool:
    has_numbers = any(re.fullmatch(r"[-0-9.,%\s]+", text) for text in filled[1:])
    return (
        len(filled) <= 2
        and not has_numbers
        and not any(reader.symbols.rating(text) for text in filled)
    )


def _block_table(sheet: Sheet, caption: Caption, reader: Reader, several: bool) -> TextTable:
    headers, size = _matrix_headers(sheet, reader)
    implied = ["to_rating", "count", *(["period"] if caption.period else [])]
    require_columns(sheet, headers, reader, implied)
    is_nrsro = "paidoff" in map(folded, sheet.header)
    given = {*headers.matched, *reader.source.constants}
    if is_nrsro and not caption.horizon_years and "horizon_years" not in given:
        expected = (
            "a horizon, as Form NRSRO has 1, 3 and 10-year tables: "
            "set horizon_years in sources[].constants"
        )
        raise InputError([sheet.problem(expected)])

    cells = sheet.cells.with_columns(
        cell(i).str.replace(_DEVIATION, "").replace(_DASHES, "0") for i in headers.others
    )
    sheet = replace(sheet, cells=cells)
    rows = stacked(sheet, headers, headers.others, "to_rating", "count")
    sizes = cells.select(
        "source_line", cohort_size=pl.lit(None, pl.String) if size is None else cell(size)
    )
    rows = rows.join(sizes, on="source_line", maintain_order="left")
    return _completed(TextTable(rows, sheet.notation), sheet, caption, reader, several)


def _matrix_headers(sheet: Sheet, reader: Reader) -> tuple[Headers, int | None]:
    """With only end ratings as the other headers; and the position of the cohort sizes."""
    headers = headers_of(sheet, reader)
    matched, others = dict(headers.matched), dict(headers.others)
    sizes = [i for i, text in others.items() if folded(text) in _COHORT_HEADERS]
    # Beside end ratings, a column that would be `count` in a long table is the cohort's size.
    sizes = [*([matched.pop("count")] if "count" in matched else []), *sizes]
    sizes.sort(key=lambda i: folded(sheet.header[i]) == "total")
    others = {i: text for i, text in others.items() if i not in sizes}
    if "from_rating" not in matched and others and not reader.symbols.rating(others[min(others)]):
        matched["from_rating"] = min(others)
        del others[min(others)]
    if unknown := [text for text in others.values() if not reader.symbols.rating(text)]:
        outcomes = ", ".join(reader.symbols.scale.outcomes)
        expected = f"an end rating ({outcomes}), or this column in rating_map or sources[].ignore"
        raise InputError(sheet.problem(expected, text or None) for text in unknown)
    return Headers(matched, others, {}), next(iter(sizes), None)


def _completed(
    table: TextTable, sheet: Sheet, caption: Caption, reader: Reader, stacked_blocks: bool
) -> TextTable:
    """With what the caption says, and in counts."""
    constants = reader.source.constants
    horizon = caption.horizon_years and f"{caption.horizon_years:g}"
    if horizon and constants.get("horizon_years", horizon).removesuffix(".0") != horizon:
        expected = f"the horizon_years of sources[].constants, but its title or name says {horizon}"
        raise InputError([sheet.problem(expected)])
    said = {"horizon_years": horizon, "period": caption.period, "agency": caption.agency}
    rows = table.rows.with_columns(
        pl.lit(value).alias(name)
        for name, value in said.items()
        if value and name not in table.rows.columns
        if name not in constants or (name == "period" and stacked_blocks)
    )
    unit = reader.source.unit or table.units.get("count") or caption.unit
    return TextTable(as_counts(replace(table, rows=rows), sheet, unit, reader))
