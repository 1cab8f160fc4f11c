"""How a column's cells may be written: their date format, unit, decimal mark and codes."""

import re

import polars as pl

from creditcycle.errors import some_of
from creditcycle.ingest.context import ORIGIN, Reader
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.suggest.entry import Entry, flow
from creditcycle.ingest.suggest.words import DATE_FORMATS, DAYS, PLACEHOLDERS, VALUES
from creditcycle.ingest.symbols import RATING_TYPES
from creditcycle.ingest.tables.headers import name_and_unit
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.dates import parse_dates, period_of
from creditcycle.ingest.values.numbers import DecimalMarks
from creditcycle.schema.reading import readable_columns
from creditcycle.schema.table import Column, Type

REPORTING_DATE = Column("reporting_date", Type.DATE, "", optional=True)
_MOST_CODES = 30
_FLAGS = r"(?i)^(true|false|t|f|yes|no|y|n|[01](\.0)?)$"
_FIGURE = r"^[-+−]?[$€£¥]?\s*[0-9][0-9\s.,'’]*([eE][-+]?[0-9]+)?\s*[%$€£¥]?$|^[.,][0-9]+$"


def some_cells(sheet: Sheet, position: int) -> pl.Series:
    """Those that are neither empty nor a placeholder."""
    cells = sheet.cells[str(position)].drop_nulls()
    return cells.filter(~cells.str.to_lowercase().is_in(PLACEHOLDERS))


def figures_in(cells: pl.Series) -> pl.Series | None:
    """Roughly, which is enough to tell a rate from an amount. None unless they all are figures."""
    if not cells.str.contains(_FIGURE).all():
        return None
    bare = cells.str.replace_all(r"[\s'’%$€£¥]", "").str.replace("−", "-")
    has_decimal_comma = bare.str.contains(r",([0-9]{1,2}|[0-9]{4,})$|^-?0,").any()
    plain = (
        bare.str.replace_all(r"\.", "").str.replace(",", ".")
        if has_decimal_comma
        else bare.str.replace_all(",", "")
    )
    values = plain.cast(pl.Float64, strict=False)
    return None if values.has_nulls() else values


def date_formats(cells: pl.Series, name: str) -> list[str | None]:
    """Those that give every cell a plausible date; None alone if the column needs none."""
    cells, in_future = (
        cells.unique(maintain_order=True).head(500),
        name not in ("origination_date", "date", "period"),
    )
    plain = parse_dates(cells, None, in_future)
    if len(cells) and not plain.values.has_nulls() and not plain.assumption:
        return [None]

    def fits(pattern: str) -> bool:
        years = parse_dates(cells, pattern, in_future).values.dt.year()
        return not years.has_nulls() and bool(years.is_between(1960, 2100).all())

    found: list[str | None] = [pattern for pattern in DATE_FORMATS if len(cells) and fits(pattern)]
    if plain.assumption:
        # Day and month order fit too, through the same assumption.
        found = [p for p in found if p not in ("day_first", "month_first")]
        return sorted(found, key=lambda pattern: str(pattern) not in plain.assumption)
    return found


def guess_cells(sheet: Sheet, found: dict[str, int], reader: Reader, entry: Entry) -> None:
    columns = [column for column in readable_columns(reader.kind) if column.name in found]
    if REPORTING_DATE.name in found:
        columns.append(REPORTING_DATE)
    placeholders: set[str] = set()
    for column in columns:
        position = found[column.name]
        cells = some_cells(sheet, position)
        if column.type is not Type.TEXT:
            written = set(sheet.cells[str(position)].drop_nulls().unique()) - set(cells.unique())
            placeholders |= written
        if cells.is_empty():
            continue
        if column.type in RATING_TYPES:
            _ask_for_ratings(cells, reader, entry)
        elif column.choices or column.type is Type.FLAG or column.name == "days_past_due":
            _guess_codes(column, cells, entry)
        elif column.type is Type.RATE and not name_and_unit(sheet.header[position], reader)[1]:
            _guess_unit(column, cells, entry)
        elif column.type is Type.DATE or (
            column.name == "period" and not all(map(period_of, cells.unique()))
        ):
            _guess_date_format(column.name, cells, entry)
    if placeholders:
        entry.guess(("missing",), sorted(placeholders), "these seem to mean an empty cell")
    figures = [str(found[c.name]) for c in columns if c.type in (Type.NUMBER, Type.RATE)]
    _guess_decimal(sheet, figures, entry)


def _guess_date_format(name: str, cells: pl.Series, entry: Entry) -> None:
    formats = date_formats(cells, name)
    if not formats:
        entry.questions.append(f"date_format: {{{name}: ...}}, for dates such as {cells[0]}")
    elif formats[0]:
        day = parse_dates(cells.head(1), formats[0], name == "maturity_date").values.item()
        read = str(day) if re.search("%d|_|^[a-z]", formats[0]) else str(day)[:7]
        others = f"; {' or '.join(map(str, formats[1:3]))} would fit too" if formats[1:] else ""
        entry.guess(("date_format", name), formats[0], f"it reads {cells[0]} as {read}{others}")


def _guess_unit(column: Column, cells: pl.Series, entry: Entry) -> None:
    values = figures_in(cells.filter(~cells.str.ends_with("%")))
    if values is None or values.is_empty():
        return
    highest, is_yearly = float(str(values.max())), column.name in ("interest_rate", "eir")
    typical = float(str(values.median()))
    if highest > 1 or (is_yearly and typical > 0.4):
        unit = "basis_points" if typical > 100 else "percent"
        entry.guess(("units", column.name), unit, f"its values reach {highest:g}")


def _guess_codes(column: Column, cells: pl.Series, entry: Entry) -> None:
    choices = column.choices or (("true", "false") if column.type is Type.FLAG else ())
    known = _FLAGS if column.type is Type.FLAG else _FIGURE
    codes = [
        text
        for text in cells.unique(maintain_order=True)
        if (
            re.sub("[ -]", "_", text.lower()) not in choices
            if column.choices
            else not re.search(known, text)
        )
    ]
    unknown = []
    for code in codes[:_MOST_CODES]:
        meanings = {VALUES.get(c, f"^{c[:4]}"): c for c in choices} or dict(reversed(DAYS.items()))
        meaning = next((m for form, m in meanings.items() if re.search(form, code.lower())), None)
        if not choices and (days := [int(n) for n in re.findall("[0-9]+", code)]):
            # The middle of a range, or just over an open one's start.
            meaning = str(sum(days[:2]) // 2 if len(days) > 1 else days[0] + 1)
        if meaning:
            entry.guess(("values", column.name, code), meaning, "by its wording")
        else:
            unknown.append(flow(code))
    if unknown or codes[_MOST_CODES:]:
        options = ", ".join(choices) or "days"
        entry.questions.append(
            f"values of {column.name} ({options}) for {some_of(unknown + codes[_MOST_CODES:])}"
        )


def _ask_for_ratings(cells: pl.Series, reader: Reader, entry: Entry) -> None:
    symbols = sorted(cells.unique())
    if unknown := [text for text in symbols if not reader.symbols.rating(text)]:
        question = f"the scale lacks {some_of(unknown)}: beside sources, set rating_map"
        if 2 * len(unknown) >= len(symbols) or {"D", "E"} <= set(symbols):
            label = " and default_label: DEF" if "D" in symbols else ""
            question += f", or from best to worst scale: {flow(symbols[:_MOST_CODES])}{label}"
        if question not in entry.questions:
            entry.questions.append(question)


def _guess_decimal(sheet: Sheet, figures: list[str], entry: Entry) -> None:
    rows, findings = sheet.cells.select(*ORIGIN, *dict.fromkeys(figures)), Findings()
    marks = DecimalMarks.of(rows, figures, sheet.notation, None)
    for name in figures:
        marks.plain(rows, name, findings)
    if findings.refusals:
        # Three digits after a mark are far more often thousands than thousandths.
        example = findings.refusals[0].value or ""
        mark = "." if "," in example else ","
        entry.guess(("decimal",), mark, f"it reads the mark in {example} as that of thousands")
