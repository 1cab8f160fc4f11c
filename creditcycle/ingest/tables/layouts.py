"""From a sheet's own columns, long or wide, to a kind's columns in long form."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import polars as pl

from creditcycle.errors import InputError
from creditcycle.frames import height_of, holds
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.files.grid import cell
from creditcycle.ingest.tables.derived import with_derived
from creditcycle.ingest.tables.headers import (
    Headers,
    folded,
    match_headers,
    missing_column,
    misspelling_hint,
    report_unused,
)
from creditcycle.ingest.tables.reporting_dates import REPORTING_HEADERS, at_reporting_date
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.tables.telling_columns import doubt_unused_tape_columns
from creditcycle.ingest.values.numbers import DecimalMarks, number
from creditcycle.schema.table import Type

DEVIATION = r"\s*[(\[]\s*-?[0-9.,]+\s*%?\s*[)\]]$"
DASHES = ["-", "–", "—", "--"]
_SCALE_IN_TITLE = re.compile(
    r"\bin ([a-z]{3} |[$€£¥] ?)?(thousands|millions)\b|([a-z]{3} ?|[$€£¥] ?)['’]000", re.IGNORECASE
)


def headers_of(sheet: Sheet, reader: Reader) -> Headers:
    """Without the columns that have neither a header nor a value."""
    headers = match_headers(sheet.file, sheet.header_line, sheet.header, reader)
    cells = sheet.content
    used = {i: h for i, h in headers.others.items() if h or holds(cells, cell(i).is_not_null())}
    if reader.kind.name == "loans":
        used = {i: h for i, h in used.items() if folded(h) not in REPORTING_HEADERS}
    return replace(headers, others=used)


def require_columns(
    sheet: Sheet, headers: Headers, reader: Reader, implied: Collection[str] = ()
) -> None:
    given = {*headers.matched, *reader.source.constants, *implied}
    if given & {"term_months", "term_years"}:
        given.add("maturity_date")
    absent = [c.name for c in reader.kind.file_columns if c.required and c.name not in given]
    if absent:
        raise InputError(missing_column(sheet.file, sheet.header_line, n, headers) for n in absent)


def chosen_rows(sheet: Sheet, reader: Reader) -> Sheet:
    """The rows that the settings keep, with the columns that they derive."""
    choose = at_reporting_date if reader.kind.delivery == "snapshot" else _where
    return with_derived(choose(sheet, reader), reader)


def _where(sheet: Sheet, reader: Reader) -> Sheet:
    if not reader.source.where:
        return sheet
    cells = sheet.content.lazy()
    for header, values in reader.source.where.items():
        positions = [i for i, text in enumerate(sheet.header) if folded(text) == folded(header)]
        if len(positions) != 1:
            hint = misspelling_hint(header, sheet.header)
            raise InputError([sheet.problem(f"one column {header!r}, as in sources[].where{hint}")])
        wanted = [value.lower() for value in ([values] if isinstance(values, str) else values)]
        cells = cells.filter(cell(positions[0]).str.to_lowercase().is_in(wanted))
    if left_out := height_of(sheet.content) - height_of(cells):
        reader.findings.warnings.append(
            f"{sheet.file}: sources[].where leaves out {left_out:,} row(s)"
        )
    return replace(sheet, content=cells)


def named_cells(sheet: Sheet, headers: Headers) -> pl.LazyFrame:
    named = {name: cell(position) for name, position in headers.matched.items()}
    return sheet.content.lazy().select(*ORIGIN, **named)


def long_table(
    sheet: Sheet, headers: Headers, reader: Reader, implied: Collection[str] = ()
) -> TextTable:
    require_columns(sheet, headers, reader, implied)
    report_unused(sheet.file, sheet.header_line, headers, reader)
    if reader.kind.name == "loans":
        doubt_unused_tape_columns(sheet, headers, reader)
    _check_control_totals(sheet, headers, reader)
    _check_scale_in_title(sheet, headers, reader)
    return TextTable(named_cells(sheet, headers), sheet.notation, headers.units, sheet.is_bare)


def stacked(
    sheet: Sheet, headers: Headers, columns: Mapping[int, str], label: str, value: str
) -> pl.DataFrame:
    """One row for each filled cell of ``columns``, whose texts become values of ``label``."""
    if not columns:
        raise InputError([sheet.problem(f"columns {label} and {value}, or one for each {label}")])
    if blank := [i for i, text in columns.items() if not text]:
        raise InputError(sheet.problem(f"a header over column {i + 1}") for i in blank)
    fixed = named_cells(sheet, headers).collect()
    rows = pl.concat(
        fixed.with_columns(
            sheet.cells[str(i)].alias(value),
            pl.lit(text).alias(label),
            header=pl.lit(sheet.header[i]),
        )
        for i, text in columns.items()
    )
    return rows.drop_nulls(value).sort("source_line", maintain_order=True)


def without_deviations(sheet: Sheet, columns: Collection[int], label: int | None) -> Sheet:
    """Studies put standard deviations in brackets, after a rate or on the row below. Pasted into
    a spreadsheet, such a row becomes negative numbers without a label."""
    if not columns:
        return sheet
    texts = [cell(i).replace(DASHES, None) for i in columns]
    bracketed = [text.str.contains(f"^{DEVIATION}") for text in texts]
    is_deviations = pl.any_horizontal(bracketed) & pl.all_horizontal(
        is_bracketed.fill_null(True) for is_bracketed in bracketed
    )
    if label is not None:
        negative = [text.str.contains(rf"^-[0-9.,]+%?$|^[0.,]+%?$|^{DEVIATION}") for text in texts]
        is_deviations |= cell(label).is_null() & pl.all_horizontal(
            is_negative.fill_null(True) for is_negative in negative
        )
    cells = sheet.cells.filter(~is_deviations.fill_null(False))
    cells = cells.with_columns(cell(i).str.replace(DEVIATION, "") for i in columns)
    return replace(sheet, content=cells)


def is_remark(sheet: Sheet, position: int) -> bool:
    """A column of a matrix that holds no number, and so no obligors."""
    return not sheet.cells[str(position)].str.contains(r"^[-+(]?[0-9.,]").any()


def without_rows(sheet: Sheet, unwanted: pl.Expr, what: str, reader: Reader) -> Sheet:
    cells = sheet.cells.filter(~unwanted.fill_null(False))
    if left_out := sheet.cells.height - cells.height:
        reader.findings.warnings.append(f"{sheet.file}: {left_out:,} {what} are left out")
    return replace(sheet, content=cells)


def series_table(sheet: Sheet, reader: Reader) -> TextTable:
    """Macro history or scenarios, long or with a column for each indicator."""
    headers = headers_of(sheet, reader)
    if {"indicator", "value"} & set(headers.matched) or sheet.is_numbered:
        return long_table(sheet, headers, reader)
    require_columns(sheet, headers, reader, implied=("indicator", "value"))
    return TextTable(stacked(sheet, headers, headers.others, "indicator", "value"), sheet.notation)


def _check_scale_in_title(sheet: Sheet, headers: Headers, reader: Reader) -> None:
    """A title does not say which of the columns it speaks of."""
    said = _SCALE_IN_TITLE.search(" ".join(sheet.titles))
    units = {*headers.units.values(), *reader.source.units.values()}
    if said and reader.kind.delivery == "snapshot" and not units & {"thousands", "millions"}:
        expected = f"the unit of each amount in sources[].units, as the title says {said[0]!r}"
        reader.findings.refusals.append(sheet.problem(expected))


def _check_control_totals(sheet: Sheet, headers: Headers, reader: Reader) -> None:
    """A total that the rows do not add up to means that some are missing."""
    if sheet.totals is None or reader.source.where:
        return
    amounts = [c.name for c in reader.kind.file_columns if c.type is Type.NUMBER]
    amounts = [name for name in amounts if name in headers.matched and name != "horizon_years"]
    amounts = [name for name in amounts if name not in reader.source.derive]
    both = pl.concat([sheet.content.lazy(), sheet.totals.lazy()], how="diagonal")
    whole = replace(sheet, content=both)
    cells = named_cells(whole, headers)
    marks = DecimalMarks.of(cells, amounts, sheet.notation, reader.source.decimal)
    for name in amounts:
        rows = marks.plain(cells.select(*ORIGIN, name), name, reader.findings, reader.spill)
        above = height_of(rows) - 1
        added = rows.head(above).select(number(pl.col(name)).sum()).collect().item()
        # Totals are often shown in whole units.
        differs = (number(pl.col(name)) - added).abs() > 0.5 + 0.005 * (above + 1)
        expected = f"the total of the rows above, {added:,.2f}"
        reader.findings.flag(rows.slice(above), differs, name, expected, refuse=True)
