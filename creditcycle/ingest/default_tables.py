"""Default tables: long, a column for each grade, or cumulative with a column for each horizon."""

import re
from dataclasses import replace

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.captions import Caption, caption_of, caption_of_file
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.headers import report_unused
from creditcycle.ingest.layouts import headers_of, long_table, require_columns, stacked
from creditcycle.ingest.reader import Reader, TextTable
from creditcycle.ingest.sheets import Sheet

_HORIZON = re.compile(
    r"(?:years?|yr|y)?[ _-]?([0-9]{1,2})(?:\.0)?[ _-]?(?:years?|yrs?|y)?", re.IGNORECASE
)


def default_table(sheet: Sheet, reader: Reader) -> TextTable:
    headers, caption = headers_of(sheet, reader), Caption()
    for said in (caption_of_file(sheet.file), *map(caption_of, sheet.titles)):
        caption = caption.then(said)
    unit = reader.source.unit or reader.source.units.get("default_rate") or caption.unit
    if {"obligors", "defaults", "default_rate"} & set(
        headers.matched
    ) and "rating" in headers.matched:
        table = long_table(sheet, headers, reader)
        rows, unit = table.rows, reader.source.unit or table.units.get("default_rate")
    else:
        if "rating" in {*headers.matched, *reader.source.constants}:
            label = "horizon_years"
            columns = {
                i: m[1] for i, text in headers.others.items() if (m := _HORIZON.fullmatch(text))
            }
        else:
            label, grades = "rating", reader.symbols.scale.grades
            columns = {
                i: t for i, t in headers.others.items() if reader.symbols.rating(t) in grades
            }
        others = {i: text for i, text in headers.others.items() if i not in columns}
        kept = {
            n: i
            for n, i in headers.matched.items()
            if n not in ("obligors", "defaults", "default_rate")
        }
        headers = replace(headers, matched=kept, others=others)
        require_columns(sheet, headers, reader, implied=[label] if columns else [])
        report_unused(sheet.file, sheet.header_line, headers, reader)
        rows = stacked(sheet, headers, columns, label, "default_rate")
        if (
            unit not in ("percent", "fraction")
            and not rows["default_rate"].str.ends_with("%").all()
        ):
            expected = "rates with a % sign, or sources[].unit: percent or fraction"
            raise InputError([sheet.problem(expected)])
    if caption.horizon_years and "horizon_years" not in {*rows.columns, *reader.source.constants}:
        rows = rows.with_columns(horizon_years=pl.lit(f"{caption.horizon_years:g}"))
    return TextTable(rows, sheet.notation, {"default_rate": "percent"} if unit == "percent" else {})


def complete_defaults(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Any two of obligors, defaults and rate give the third; a rate may also stand alone."""
    obligors, defaults, rate = map(pl.col, ("obligors", "defaults", "default_rate"))
    for name in ("obligors", "defaults"):
        lacking = rate.is_null() & pl.col(name).is_null()
        findings.flag(rows, lacking, name, "obligors and defaults, or a default_rate")
    findings.flag(
        rows, defaults > obligors, "defaults", pl.format("at most obligors, {}", obligors)
    )
    # Published rates are rounded to a tenth of a percent at worst.
    at_odds = (obligors > 0) & ((rate - defaults / obligors).abs() > 0.000501)
    findings.flag(rows, at_odds, "default_rate", "defaults over obligors; check its unit")
    undated = pl.col("period").is_null() & (pl.col("horizon_years").max() == 1)
    findings.flag(rows, undated, "period", "the period, here or in sources[].constants")
    return rows.with_columns(
        defaults.fill_null(rate * obligors),
        default_rate=pl.coalesce((defaults / obligors).fill_nan(0), rate),
    ).with_columns(pl.when(obligors.is_not_null()).then(defaults).alias("defaults"))
