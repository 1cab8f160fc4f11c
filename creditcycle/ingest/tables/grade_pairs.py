"""Default tables with two or three columns for each grade: its obligors, defaults and rate."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import Grid, cell, filled_across
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import Headers
from creditcycle.ingest.tables.layouts import DASHES, named_cells
from creditcycle.ingest.tables.sheets import Sheet

_NUMBER_OF = r"(?:(?:number|no\.?|n|#)[ _]?(?:of[ _])?)?"
_MEASURES = {
    "default_rate": r"(?:default[ _]?)?rate(?: ?\(?%\)?)?|odf|dr|%",
    "obligors": rf"{_NUMBER_OF}(?:obligors?|issuers?|firms|companies|borrowers|schuldner)"
    r"|cohort(?:[ _]size)?|total|count|n",
    "defaults": rf"{_NUMBER_OF}(?:defaults?|defaulted|defaulters|ausfälle)|def|d",
}

Pairs = dict[str, dict[str, int]]
"""By rating as written, the position of each measure."""


def _measure(text: str) -> str | None:
    return next(
        (n for n, form in _MEASURES.items() if re.fullmatch(form, text, re.IGNORECASE)), None
    )


def with_one_header_row(grid: Grid, reader: Reader) -> Grid:
    """A row of grades above a row of measures becomes one of `BB obligors`, `BB defaults`.
    So does a row of measures above a row of grades."""
    for (line, upper), (below, lower) in pairwise(grid.rows(HEADER_SEARCH_ROWS)):
        grades = filled_across(upper)
        measures = lower
        if sum(bool(_measure(text)) and text.upper() != "D" for text in upper) > 1:
            grades, measures = lower, filled_across(upper)
        measured = [i for i, text in enumerate(measures) if _measure(text) and lower[i]]
        rated = [
            i for i in measured if reader.symbols.rating(grades[i]) in reader.symbols.scale.grades
        ]
        if len(rated) < 2 or any(re.match(r"[0-9]", text) for text in lower):
            continue
        header = [
            f"{grades[i]} {measures[i]}" if i in measured else text or upper[i]
            for i, text in enumerate(lower)
        ]
        is_header = pl.col("source_line") == below
        joined = (
            pl.when(is_header)
            .then(pl.lit(text or None, pl.String))
            .otherwise(cell(i))
            .alias(str(i))
            for i, text in enumerate(header)
        )
        return replace(
            grid, content=grid.cells.filter(pl.col("source_line") != line).with_columns(joined)
        )
    return grid


def pairs_in(sheet: Sheet, others: Mapping[int, str], reader: Reader) -> Pairs:
    pairs: Pairs = {}
    for position, text in others.items():
        if found := _grade_and_measure(text, reader):
            if found[1] in pairs.setdefault(found[0], {}):
                raise InputError([sheet.problem("this column only once", text)])
            pairs[found[0]][found[1]] = position
    return pairs


def _grade_and_measure(text: str, reader: Reader) -> tuple[str, str] | None:
    for name, form in _MEASURES.items():
        for pattern in (rf"(?P<grade>.+?)[ _.:]*(?:{form})", rf"(?:{form})[ _.:]*(?P<grade>.+)"):
            match = re.fullmatch(pattern, text, re.IGNORECASE)
            if match and reader.symbols.rating(match["grade"]) in reader.symbols.scale.grades:
                return match["grade"], name
    return None


def paired_rows(sheet: Sheet, headers: Headers, pairs: Pairs) -> pl.DataFrame:
    """In long form. A grade whose cells are all empty or dashes had no cohort in that period."""
    fixed, frames = named_cells(sheet, headers).collect(), []
    for grade, positions in pairs.items():
        cells = sheet.cells.select(**{name: cell(i) for name, i in positions.items()})
        is_given = pl.any_horizontal(~pl.col(list(positions)).is_in(DASHES)).fill_null(False)
        rows = fixed.hstack(cells).filter(is_given).with_columns(rating=pl.lit(grade))
        if "defaults" in positions:
            rows = rows.with_columns(pl.col("defaults").replace(DASHES, "0"))
        if "default_rate" in positions:
            rate = pl.col("default_rate").replace(DASHES, None)
            in_percent = "%" in sheet.header[positions["default_rate"]]
            rows = rows.with_columns(rate.str.strip_chars_end("% ") + "%" if in_percent else rate)
        frames.append(rows)
    return pl.concat(frames, how="diagonal").sort("source_line", maintain_order=True)
