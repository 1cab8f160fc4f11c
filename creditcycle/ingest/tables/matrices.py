"""Migration matrices as agencies lay them out: blocks under headings, in counts or shares."""

import re
from dataclasses import replace
from itertools import takewhile

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.tables.blocks import blocks_in, captioned
from creditcycle.ingest.tables.captions import (
    Caption,
    caption_of_sheet,
    with_caption,
)
from creditcycle.ingest.tables.header_search import header_row
from creditcycle.ingest.tables.headers import Headers, candidates, folded, report_unused
from creditcycle.ingest.tables.layouts import (
    DASHES,
    chosen_rows,
    headers_of,
    is_remark,
    long_table,
    require_columns,
    stacked,
    without_deviations,
    without_rows,
)
from creditcycle.ingest.tables.shares import as_counts
from creditcycle.ingest.tables.sheets import Sheet, sheet_at

_COHORT = re.compile(
    r"cohortsize|noutstanding|numberofratingsoutstanding|(numberof|noof)?issuers|issuercount|total"
)
_SHARE = re.compile(r"(transition|migration)?(probability|rate|share|percent(age)?)")


def matrix_tables(grid: Grid, reader: Reader) -> list[TextTable]:
    """Empty if the grid holds no matrix."""
    row = header_row(grid, reader)
    if row is not None and _is_long(grid, row, reader):
        return [_long_table(chosen_rows(sheet_at(grid, row, reader.findings), reader), reader)]
    found = blocks_in(grid, reader, lambda _, cells: _is_header(cells, reader))
    blocks = _once_each(captioned(grid, found, reader), reader)
    # If `where` chooses nothing, one empty table says so.
    blocks = [block for block in blocks if block[0].cells.height] or blocks[:1]
    several = len(blocks) > 1 or "#" in grid.name
    return [_block_table(sheet, caption, reader, several) for sheet, caption in blocks]


def _is_long(grid: Grid, row: int, reader: Reader) -> bool:
    """A wide matrix may also say `To`, above its row of end ratings."""
    header, *below = (cells for _, cells in list(grid.rows(row + 2))[row:])
    is_banner = any(
        len(filled) > 2 and all(map(reader.symbols.rating, filled)) and not filled[-1].isdigit()
        for filled in ([text for text in cells if text] for cells in below)
    )
    return "to_rating" in candidates(header, reader) and not is_banner


def _long_table(sheet: Sheet, reader: Reader) -> TextTable:
    headers = headers_of(sheet, reader)
    matched = dict(headers.matched)
    ends = (sheet.header[matched[name]] for name in ("from_rating", "to_rating") if name in matched)
    caption = caption_of_sheet(sheet, *ends)
    if "from_rating" in matched:
        labels = (cell(matched[name]) for name in ("from_rating", "to_rating"))
        is_total = pl.any_horizontal(label.str.to_lowercase() == "total" for label in labels)
        sheet = without_rows(sheet, is_total, "row(s) of totals", reader)
    sizes = [i for i, text in headers.others.items() if _COHORT.fullmatch(folded(text))]
    shares = [i for i, text in headers.others.items() if _SHARE.fullmatch(folded(text))]
    if len(shares) == 1 and ("count" not in matched or _repeats_its_cohort(sheet, matched)):
        sizes += [matched["count"]] if "count" in matched else []
        matched["count"] = shares[0]
    if sizes:
        matched["cohort_size"] = sizes[0]
    others = {i: text for i, text in headers.others.items() if i not in matched.values()}
    headers = Headers(matched, others, headers.units)
    table = long_table(sheet, headers, reader, implied=["period"] if caption.period else [])
    return _completed(table, sheet, caption, reader, "#" in sheet.file)


def _repeats_its_cohort(sheet: Sheet, matched: dict[str, int]) -> bool:
    """Beside shares, a number of obligors that is the same for every end rating is their sum."""
    row = [str(i) for name, i in matched.items() if name not in ("to_rating", "count")]
    if not row:
        return False
    rows = sheet.cells.n_unique(row)
    return sheet.cells.height > rows == sheet.cells.n_unique([*row, str(matched["count"])])


def _once_each(blocks: list[tuple[Sheet, Caption]], reader: Reader) -> list[tuple[Sheet, Caption]]:
    """CEREP, like many reports, gives each matrix twice: as counts, then as rates."""

    def identity(sheet: Sheet, caption: Caption) -> tuple[object, ...]:
        return caption.period, caption.horizon_years, *sheet.cells["0"]

    counted = {identity(sheet, caption) for sheet, caption in blocks if caption.unit == "count"}
    kept = []
    for sheet, caption in blocks:
        if caption.unit != "percent" or identity(sheet, caption) not in counted:
            kept.append((sheet, caption))
        elif not caption.agency:
            reader.findings.warnings.append(
                f"{sheet.file}, line {sheet.header_line}: taken for the rates of the matrix of "
                "counts, and not read"
            )
    return kept


def _is_header(cells: list[str], reader: Reader) -> bool:
    """End ratings side by side. Only its corner, or its grades in their order, tell the header
    of a numbered scale from counts."""
    ratings = {text: rating for text in cells if text and (rating := reader.symbols.rating(text))}
    if "from_rating" in candidates(cells, reader):
        # Beside a rating and its numbers, `From` is a label in the margin.
        numbers = [t for t in cells if re.fullmatch(r"[0-9.,%\s]+", t) and t not in ratings]
        return not (len(numbers) > 1 and len(ratings) == 1)
    grades = reader.symbols.scale.grades
    after_corner = tuple(ratings.get(text) for text in cells[1 : len(grades) + 1])
    if after_corner == grades and cells[0] not in ratings and not cells[0].isdigit():
        return True
    words = [text for text in cells if text in ratings and re.search(r"[^\W\d]", text)]
    return len(words) >= 3 or (len(words) == 2 and not any(re.match(r"[0-9]", t) for t in cells))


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

    label = headers.matched.get("from_rating")
    if label is not None:
        if folded(sheet.header[label]) == "tofrom":
            raise InputError([sheet.problem("start ratings as rows, and end ratings as columns")])
        is_total = cell(label).str.to_lowercase() == "total"
        sheet = without_rows(sheet, is_total, "row(s) of totals", reader)
    sheet = without_deviations(sheet, headers.others, label)
    meanings = dict.fromkeys(reader.source.missing) | dict.fromkeys(DASHES, "0")
    cells = sheet.cells.with_columns(cell(i).replace(meanings) for i in headers.others)
    sheet = replace(sheet, content=cells)
    rows = stacked(sheet, headers, headers.others, "to_rating", "count")
    gaps = cells.filter(pl.any_horizontal(cell(i).is_null() for i in headers.others))
    if gaps.height and (rows["count"] == "0").any():
        reader.findings.warnings.append(
            f"{sheet.file}, line {gaps['source_line'][0]}: an empty cell is read as 0, though "
            "the table writes its other zeros out"
        )
    sizes = cells.select(
        "source_line", cohort_size=pl.lit(None, pl.String) if size is None else cell(size)
    )
    rows = rows.join(sizes, on="source_line", maintain_order="left")
    return _completed(TextTable(rows, sheet.notation), sheet, caption, reader, several)


def _matrix_headers(sheet: Sheet, reader: Reader) -> tuple[Headers, int | None]:
    """With only end ratings as the other headers; and the position of the cohort sizes."""
    headers = headers_of(sheet, reader)
    matched, others = dict(headers.matched), dict(headers.others)
    sizes = [i for i, text in others.items() if _COHORT.fullmatch(folded(text))]
    # Beside end ratings, a column that would be `count` in a long table is the cohort's size.
    sizes = [*([matched.pop("count")] if "count" in matched else []), *sizes]
    sizes.sort(key=lambda i: folded(sheet.header[i]) == "total")
    others = {i: text for i, text in others.items() if i not in sizes}
    if "from_rating" not in matched:
        margin = list(takewhile(lambda i: not reader.symbols.rating(others[i]), others))
        rated = [
            i for i in margin if any(map(reader.symbols.rating, sheet.cells[str(i)].drop_nulls()))
        ]
        if margin:
            matched["from_rating"] = (rated or margin)[0]
            del others[matched["from_rating"]]
    remarks = {
        i: h for i, h in others.items() if is_remark(sheet, i) and not reader.symbols.rating(h)
    }
    report_unused(sheet.file, sheet.header_line, Headers(matched, remarks, {}), reader)
    others = {i: text for i, text in others.items() if i not in remarks}
    if unknown := [text for text in others.values() if not reader.symbols.rating(text)]:
        outcomes = ", ".join(reader.symbols.scale.outcomes)
        expected = f"an end rating ({outcomes}), or this column in rating_map or sources[].ignore"
        raise InputError(sheet.problem(expected, text or None) for text in unknown)
    return Headers(matched, others, {}), next(iter(sizes), None)


def _completed(
    table: TextTable, sheet: Sheet, caption: Caption, reader: Reader, stacked_blocks: bool
) -> TextTable:
    """With what the caption says, and in counts."""
    rows = with_caption(table.rows, caption, sheet, reader, stacked_blocks)
    unit = reader.source.unit or table.units.get("count") or caption.unit
    return TextTable(as_counts(replace(table, content=rows), sheet, unit, reader))
