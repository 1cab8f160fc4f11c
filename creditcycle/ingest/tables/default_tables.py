"""Default tables: long, or with a column for each grade, period or horizon."""

import re
from dataclasses import replace

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.tables.blocks import blocks_in, captioned
from creditcycle.ingest.tables.captions import Caption, caption_of_sheet, with_caption
from creditcycle.ingest.tables.grade_pairs import Pairs, paired_rows, pairs_in, with_one_header_row
from creditcycle.ingest.tables.header_search import header_row
from creditcycle.ingest.tables.headers import Headers, candidates, report_unused
from creditcycle.ingest.tables.layouts import (
    DASHES,
    chosen_rows,
    headers_of,
    long_table,
    require_columns,
    stacked,
    without_deviations,
    without_rows,
)
from creditcycle.ingest.tables.sheets import Sheet, sheet_at
from creditcycle.ingest.values.dates import period_of

_HORIZON = re.compile(
    r"(?:years?|yr|y)?[ _-]?([0-9]{1,2})(?:\.0)?[ _-]?(?:years?|yrs?|y)?", re.IGNORECASE
)
_MEASURES = {"obligors", "defaults", "default_rate"}
_SUMMARY = (
    r"(?i)^((inv(estment)?|spec(ulative)?)\.?[- ]?grade|ig|sg|all( rated| ratings)?|total"
    r"|(weighted )?(long-term )?(average|mean)|median|min(imum)?|max(imum)?"
    r"|st(andard|d)?\.? ?dev(iation)?\.?)$"
)


def default_tables(grid: Grid, reader: Reader) -> list[TextTable]:
    """Empty if the grid holds none."""
    grid = with_one_header_row(grid, reader)
    first = header_row(grid, reader)
    if first is None:
        return []
    header = list(grid.rows(first + 1))[first][1]

    def is_header(row: int, cells: list[str]) -> bool:
        is_like_first = cells == header or (
            bool(cells[0]) and cells[0] == header[0] and any(cells[1:])
        )
        return row >= first and (is_like_first or len(candidates(cells, reader)) > 1)

    blocks = blocks_in(grid, reader, is_header)
    filled = [block for block in blocks if block.body]
    header_line = grid.cells["source_line"][first]
    if len(filled) > 1 or any(line > header_line for block in filled for line in block.headings):
        found = captioned(grid, blocks, reader)
        # If `where` chooses nothing, one empty table says so.
        found = [block for block in found if block[0].cells.height] or found[:1]
        return [_table(sheet, caption, reader, len(found) > 1) for sheet, caption in found]
    sheet = chosen_rows(sheet_at(grid, first, reader.findings), reader)
    return [_table(sheet, caption_of_sheet(sheet), reader, False)]


def _table(sheet: Sheet, caption: Caption, reader: Reader, is_stacked: bool) -> TextTable:
    headers = headers_of(sheet, reader)
    if not {"rating", "period"} & set(headers.matched) and headers.others:
        headers = _with_ratings_first(sheet, headers, reader)
    labels = [cell(i) for name, i in headers.matched.items() if name in ("rating", "period")]
    is_summary = pl.any_horizontal(False, *(label.str.contains(_SUMMARY) for label in labels))
    sheet = without_rows(sheet, is_summary, "row(s) of totals or averages", reader)
    unit: str | None = reader.source.unit or reader.source.units.get("default_rate")
    unit = unit or headers.units.get("default_rate") or caption.unit

    has_rating = "rating" in {*headers.matched, *reader.source.constants}
    if has_rating and {"defaults", "default_rate"} & set(headers.matched):
        rows = long_table(sheet, headers, reader).rows
    elif not has_rating and (pairs := pairs_in(sheet, headers.others, reader)):
        rows = _paired(sheet, headers, pairs, reader)
    else:
        rows = _wide_rates(sheet, headers, has_rating, reader)
        signed = rows["default_rate"].str.contains(r"%$|^[0.,]+$").all()
        if unit not in ("percent", "fraction", "basis_points") and not signed:
            expected = "rates with a % sign, or sources[].unit: percent or fraction"
            raise InputError([sheet.problem(expected)])
    if "horizon_years" in rows.columns and re.search(r"(?i)marginal", " ".join(sheet.titles)):
        raise InputError([sheet.problem("cumulative rates by horizon, not marginal ones")])
    rows = with_caption(rows, caption, sheet, reader, is_stacked or "#" in sheet.file)
    return TextTable(rows, sheet.notation, {"default_rate": "percent"} if unit == "percent" else {})


def _with_ratings_first(sheet: Sheet, headers: Headers, reader: Reader) -> Headers:
    """Studies leave the corner above their ratings empty, or name the horizons there."""
    first = min(headers.others)
    if not any(map(reader.symbols.rating, sheet.cells[str(first)].drop_nulls().head(3))):
        return headers
    others = {i: text for i, text in headers.others.items() if i != first}
    return replace(headers, matched=headers.matched | {"rating": first}, others=others)


def _paired(sheet: Sheet, headers: Headers, pairs: Pairs, reader: Reader) -> pl.DataFrame:
    """Columns that belong to no grade are those of all grades together."""
    used = {position for positions in pairs.values() for position in positions.values()}
    kept = {name: i for name, i in headers.matched.items() if name not in _MEASURES}
    unused = {i: header for i, header in headers.others.items() if i not in used}
    unused |= {i: sheet.header[i] for i in headers.matched.values() if i not in kept.values()}
    given = dict.fromkeys(_MEASURES, 0) | kept
    report_unused(sheet.file, sheet.header_line, Headers(given, unused, {}), reader)
    return paired_rows(sheet, replace(headers, matched=kept), pairs)


def _wide_rates(sheet: Sheet, headers: Headers, has_rating: bool, reader: Reader) -> pl.DataFrame:
    others, grades = headers.others, reader.symbols.scale.grades
    if not has_rating:
        label = "rating"
        columns = {i: text for i, text in others.items() if reader.symbols.rating(text) in grades}
    elif columns := {i: text for i, text in others.items() if period_of(text)}:
        label = "period"
    else:
        label = "horizon_years"
        columns = {i: m[1] for i, text in others.items() if (m := _HORIZON.fullmatch(text))}
    if has_rating and not columns:
        expected = "columns obligors and defaults, or default_rate, or one for each horizon or year"
        raise InputError([sheet.problem(f"{expected}; name their headers in sources[].columns")])
    kept = {name: i for name, i in headers.matched.items() if name not in _MEASURES}
    unused = {i: h for i, h in others.items() if i not in columns}
    unused |= {i: sheet.header[i] for i in headers.matched.values() if i not in kept.values()}
    headers = replace(headers, matched=kept, others=unused)
    require_columns(sheet, headers, reader, implied=[label] if columns else [])
    report_unused(sheet.file, sheet.header_line, headers, reader)
    sheet = without_deviations(sheet, columns, kept.get("rating", kept.get("period")))
    rows = stacked(sheet, headers, columns, label, "default_rate")
    # Here a dash is as often "no cohort" as "no default", so it gives no rate.
    absent = pl.col("default_rate").is_in([*DASHES, "N/A", "n/a", *reader.source.missing])
    if count := rows.filter(absent).height:
        reader.findings.warnings.append(f"{sheet.file}: {count:,} cell(s) give no rate")
    return rows.filter(~absent)


def complete_defaults(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Any two of obligors, defaults and rate give the third; a rate may also stand alone."""
    obligors, defaults, rate = map(pl.col, ("obligors", "defaults", "default_rate"))
    # A wide table's unreadable rate has been reported under its own header.
    for name in () if "header" in rows.columns else ("obligors", "defaults"):
        lacking = rate.is_null() & pl.col(name).is_null()
        findings.flag(rows, lacking, name, "obligors and defaults, or a default_rate")
    findings.flag(
        rows, defaults > obligors, "defaults", pl.format("at most obligors, {}", obligors)
    )
    # Published rates are rounded to a tenth of a percent at worst.
    at_odds = (obligors > 0) & ((rate - defaults / obligors).abs() > 0.000501)
    findings.flag(
        rows,
        at_odds,
        "default_rate",
        "defaults over obligors; check its unit, or sources[].ignore it",
    )
    undated = pl.col("period").is_null() & (pl.col("horizon_years").max() == 1)
    findings.flag(rows, undated, "period", "the period, here or in sources[].constants")
    return rows.with_columns(
        defaults.fill_null(rate * obligors),
        default_rate=pl.coalesce((defaults / obligors).fill_nan(0), rate),
    ).with_columns(pl.when(obligors.is_not_null()).then(defaults).alias("defaults"))
