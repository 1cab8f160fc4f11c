"""The approved long-run matrix that ``cycle.matrix`` names."""

from pathlib import Path

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import InputError, Problem
from creditcycle.ingest.cells import rate
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.sheets import Sheet, open_sheet
from creditcycle.ingest.symbols import rating_on_scale
from creditcycle.scale import RatingScale
from creditcycle.transitions.matrix import ROW_SUM_TOLERANCE, checked_matrix, sums_to_one


def read_fixed_matrix(path: Path, name: str, scale: RatingScale) -> Floats:
    """Rows and columns may come in any order, as fractions or as percentages."""
    findings = Findings()
    sheet = open_sheet(path, name, findings)
    positions = _state_columns(sheet, scale)
    for i in positions:
        wrong = (rate(sheet.cell(i)) < 0).fill_null(True)
        findings.flag(sheet.cells, wrong, sheet.header[i], "a probability", sheet.cell(i))
    rows = _grade_rows(sheet, scale, findings)
    findings.raise_problems()

    cells = sheet.cells.select(rate(sheet.cell(i)) for i in positions).to_numpy()
    lines = sheet.cells["source_line"]
    unit = 100 if np.median(cells.sum(axis=1)) > 10 else 1
    sums = cells.sum(axis=1)
    for row in np.flatnonzero(~sums_to_one(sums / unit)).tolist():
        expected = f"a row that sums to {unit}, within {ROW_SUM_TOLERANCE * unit:g}"
        findings.problems.append(Problem(name, expected, lines[row], value=f"{sums[row]:.6g}"))
    if scale.default in rows and cells[rows[scale.default], :-1].any():
        expected = "a default row that stays in default, or none"
        findings.problems.append(Problem(name, expected, lines[rows[scale.default]]))
    findings.raise_problems()
    return checked_matrix(cells[[rows[grade] for grade in scale.grades]] / unit)


def _state_columns(sheet: Sheet, scale: RatingScale) -> list[int]:
    states = [rating_on_scale(header, scale) for header in sheet.header[1:]]
    if sorted(map(str, states)) != sorted(scale.states):
        expected = f"from_rating, then one column for each of {', '.join(scale.states)}"
        raise InputError(
            [Problem(sheet.file, expected, sheet.header_line, None, ", ".join(sheet.header))]
        )
    return [states.index(state) + 1 for state in scale.states]


def _grade_rows(sheet: Sheet, scale: RatingScale, findings: Findings) -> dict[str, int]:
    rows: dict[str, int] = {}
    labels = sheet.cells.select(sheet.cell(0).fill_null(""), pl.col("source_line"))
    for row, (symbol, line) in enumerate(labels.iter_rows()):
        state = rating_on_scale(symbol, scale)
        if state not in scale.states or state in rows:
            expected = f"each of {', '.join(scale.grades)} once"
            findings.problems.append(Problem(sheet.file, expected, line, "from_rating", symbol))
        else:
            rows[state] = row
    absent = [grade for grade in scale.grades if grade not in rows]
    findings.problems += [Problem(sheet.file, f"a row for {grade}") for grade in absent]
    return rows
