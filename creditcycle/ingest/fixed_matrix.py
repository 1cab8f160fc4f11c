"""The approved long-run matrix that ``cycle.matrix`` names."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import InputError, Problem
from creditcycle.ingest.files.any_format import grids_of
from creditcycle.ingest.files.documents import open_documents
from creditcycle.ingest.files.grid import cell
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.symbols import SymbolMap
from creditcycle.ingest.tables.captions import caption_of_sheet
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.tables.horizons import SPAN
from creditcycle.ingest.tables.layouts import DASHES, is_remark
from creditcycle.ingest.tables.sheets import TOTAL, Sheet, sheet_at
from creditcycle.ingest.values.numbers import rate, with_plain_numbers
from creditcycle.models.transitions.matrix import ROW_SUM_TOLERANCE, checked_matrix, sums_to_one
from creditcycle.scale import WITHDRAWN, RatingScale
from creditcycle.settings.sources import SourceSettings


def read_fixed_matrix(path: Path, name: str, scale: RatingScale) -> Floats:
    """Rows and columns may come in any order, as fractions or as percentages."""
    findings = Findings()
    sheet = _open_sheet(path, name, scale, findings)
    positions = _state_columns(sheet, scale)
    for i in positions:
        wrong = (rate(cell(i)) < 0).fill_null(True)
        findings.flag(sheet.cells, wrong, sheet.header[i], "a probability", cell(i))
    rows = _grade_rows(sheet, scale, findings)
    findings.raise_problems()

    cells = sheet.cells.select(rate(cell(i)) for i in positions).to_numpy()
    lines = sheet.cells["source_line"]
    sums = cells.sum(axis=1)
    unit = 100 if np.median(sums) > 10 else 1
    for row in np.flatnonzero(~sums_to_one(sums / unit)).tolist():
        expected = f"a row that sums to {unit}, within {ROW_SUM_TOLERANCE * unit:g}"
        findings.problems.append(Problem(name, expected, lines[row], value=f"{sums[row]:.6g}"))
    if scale.default in rows and cells[rows[scale.default], :-1].any():
        expected = "a default row that stays in default, or none"
        findings.problems.append(Problem(name, expected, lines[rows[scale.default]]))
    findings.raise_problems()
    return checked_matrix(cells[[rows[grade] for grade in scale.grades]] / unit)


def _open_sheet(path: Path, name: str, scale: RatingScale, findings: Findings) -> Sheet:
    plain = SourceSettings(kind="migrations")
    grid, *others = (g for d in open_documents(path, name) for g in grids_of(d, plain, findings))
    if others:
        raise InputError([Problem(name, "one sheet, with one matrix")])
    rating = SymbolMap(scale).rating
    # Title rows hold no end ratings.
    named = [sum(map(bool, map(rating, cells))) > 1 for _, cells in grid.rows(HEADER_SEARCH_ROWS)]
    sheet = sheet_at(grid, named.index(True) if any(named) else 0, findings)
    if caption_of_sheet(sheet).horizon_years not in (None, 1, SPAN):
        expected = "a one-year matrix, but its title or name speaks of another horizon"
        raise InputError([sheet.problem(expected)])
    sheet = _ratings_first(sheet)
    columns = [str(position) for position in range(1, grid.width)]
    # Cells of a matrix never reach a thousand, so a comma in one is its decimal mark.
    has_commas = any(sheet.cells[column].str.contains(",").any() for column in columns)
    cells = with_plain_numbers(
        sheet.cells, columns, sheet.notation, "," if has_commas else ".", findings
    )
    header = tuple(
        "" if i and (TOTAL.fullmatch(text) or (is_remark(sheet, i) and not rating(text))) else text
        for i, text in enumerate(sheet.header)
    )
    return replace(
        sheet, header=header, content=cells.with_columns(pl.col(columns).replace(DASHES, "0"))
    )


def _ratings_first(sheet: Sheet) -> Sheet:
    header = list(sheet.header)
    at = next((i for i, text in enumerate(header) if folded(text) in ("fromrating", "from")), 0)
    header[0], header[at] = header[at], header[0]
    cells = sheet.cells.rename({"0": str(at), str(at): "0"})
    return replace(sheet, header=tuple(header), content=cells)


def _state_columns(sheet: Sheet, scale: RatingScale) -> list[int]:
    states = [SymbolMap(scale).rating(header) for header in sheet.header[1:] if header]
    if sorted(map(str, states)) != sorted(scale.states):
        expected = f"from_rating, then one column for each of {', '.join(scale.states)}"
        if WITHDRAWN in states:
            expected += ": it is used as given, so take NR out and scale the rows back up"
        raise InputError(
            [Problem(sheet.file, expected, sheet.header_line, None, ", ".join(sheet.header))]
        )
    positions = [i for i, header in enumerate(sheet.header) if i and header]
    return [positions[states.index(state)] for state in scale.states]


def _grade_rows(sheet: Sheet, scale: RatingScale, findings: Findings) -> dict[str, int]:
    rows: dict[str, int] = {}
    labels = sheet.cells.select(cell(0).fill_null(""), pl.col("source_line"))
    for row, (symbol, line) in enumerate(labels.iter_rows()):
        state = SymbolMap(scale).rating(symbol)
        if state not in scale.states or state in rows:
            expected = f"each of {', '.join(scale.grades)} once"
            findings.problems.append(Problem(sheet.file, expected, line, "from_rating", symbol))
        else:
            rows[state] = row
    absent = [grade for grade in scale.grades if grade not in rows]
    findings.problems += [Problem(sheet.file, f"a row for {grade}") for grade in absent]
    return rows
