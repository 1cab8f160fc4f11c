"""From a sheet's own columns, long or wide, to a kind's columns in long form."""

import re
from collections import Counter
from collections.abc import Iterable

import polars as pl

from creditcycle.errors import InputError, Problem, suggestion
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.sheets import Sheet
from creditcycle.ingest.symbols import rating_on_scale
from creditcycle.scale import RatingScale
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.ratings import MIGRATIONS
from creditcycle.schema.table import Table

# In a wide table, the further headers are values of the first column, over cells of the second.
WIDE: dict[str, tuple[str, ...]] = {
    MIGRATIONS.name: ("to_rating", "count"),
    MACRO.name: ("indicator", "value"),
    SCENARIOS.name: ("indicator", "value"),
}
_ROW_TOTALS = {"cohort_size", "total"}
_FEDERAL_RESERVE = {"scenario_name", "date", "real_gdp_growth"}


def folded(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", header.casefold())


def to_long(sheet: Sheet, kind: Table, scale: RatingScale, findings: Findings) -> pl.DataFrame:
    """Text under the kind's column names, for those columns that the sheet supplies.

    From a wide sheet, ``header`` says which column each value stood under.
    """
    matched, others = _match_headers(sheet, kind)
    pair = WIDE.get(kind.name, ())
    wide = bool(pair) and not set(pair) & set(matched)
    given = {*matched, *(pair if wide else ())}
    absent = [column for column in kind.file_columns if column.name not in given]
    if missing := [column.name for column in absent if column.required]:
        raise InputError(_missing(sheet, name, others.values()) for name in missing)

    rows = sheet.cells.with_columns(**{name: sheet.cell(i) for name, i in matched.items()})
    if _FEDERAL_RESERVE.issubset(map(folded, sheet.header)) and "country" not in matched:
        rows, given = rows.with_columns(country=pl.lit("USA")), {*given, "country"}
    if kind is MACRO:
        others = _without_scenario_name(sheet, others, findings)
    if not wide:
        for header in others.values():
            hint = suggestion(folded(header), (column.name for column in absent))
            findings.warnings.append(f"{sheet.file}: the column {header!r} is not used{hint}")
        return rows.select(*sorted(given), "source_file", "source_line")

    if kind is MIGRATIONS:
        others = _end_ratings(sheet, others, scale, findings)
    if not others:
        raise InputError(
            [sheet.problem(f"columns {' and '.join(pair)}, or one for each {pair[0]}")]
        )
    fixed = [*sorted(given - set(pair)), "source_file", "source_line"]
    stacked = pl.concat(
        rows.select(*fixed, sheet.cell(i).alias(pair[1]), header=pl.lit(header))
        for i, header in others.items()
    )
    stacked = stacked.drop_nulls(pair[1]).with_columns(pl.col("header").alias(pair[0]))
    return stacked.sort("source_line", maintain_order=True)


def _missing(sheet: Sheet, name: str, others: Iterable[str]) -> Problem:
    return sheet.problem(f"a column {name}{suggestion(name, map(folded, others))}")


def _match_headers(sheet: Sheet, kind: Table) -> tuple[dict[str, int], dict[int, str]]:
    """The position of each of the kind's columns, and the other headers by position."""
    names = {s: column.name for column in kind.file_columns for s in (column.name, *column.aliases)}
    used = {
        i: header
        for i, header in enumerate(sheet.header)
        if header or sheet.cells[str(i)].is_not_null().any()
    }
    meanings = {i: names.get(folded(header), header) for i, header in used.items()}
    problems = [
        sheet.problem("this column only once", name)
        for name, count in Counter(meanings.values()).items()
        if count > 1 and name
    ]
    problems += [sheet.problem(f"a header over column {i + 1}") for i in used if not used[i]]
    if problems:
        raise InputError(problems)
    matched = {meanings[i]: i for i, header in used.items() if folded(header) in names}
    return matched, {i: header for i, header in used.items() if i not in matched.values()}


def _without_scenario_name(
    sheet: Sheet, others: dict[int, str], findings: Findings
) -> dict[int, str]:
    """A supervisor's history is laid out like its scenarios, under the name Actual."""
    named = [i for i, header in others.items() if folded(header) in ("scenario", "scenario_name")]
    for i in named:
        projected = sheet.cell(i).str.to_lowercase().ne_missing("actual")
        expected = "Actual, as macro holds history; a projection belongs in scenarios"
        findings.flag(sheet.cells, projected, others[i], expected, sheet.cell(i))
    return {i: header for i, header in others.items() if i not in named}


def _end_ratings(
    sheet: Sheet, others: dict[int, str], scale: RatingScale, findings: Findings
) -> dict[int, str]:
    """The columns of a wide matrix that hold counts. A row total is checked against them."""
    totals = [i for i, header in others.items() if folded(header) in _ROW_TOTALS]
    ends = {i: header for i, header in others.items() if i not in totals}
    expected = f"each further column to be an end rating: {', '.join(scale.outcomes)}"
    if unknown := [header for header in ends.values() if not rating_on_scale(header, scale)]:
        raise InputError(sheet.problem(expected, header) for header in unknown)

    def number(position: int) -> pl.Expr:
        return sheet.cell(position).cast(pl.Float64, strict=False)

    for i in totals if ends else ():
        counted = pl.sum_horizontal(map(number, ends))
        differs = (number(i) - counted).abs() > 1e-6 * counted
        message = pl.format("the sum of the row's counts, {}", counted)
        findings.flag(sheet.cells, differs, others[i], message, sheet.cell(i))
    return ends
