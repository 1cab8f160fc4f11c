"""Text cells to typed values. A cell that cannot be understood is reported, never guessed."""

from collections.abc import Callable

import polars as pl

from creditcycle.ingest.dates import last_quarter_of, parse_dates, period_of
from creditcycle.ingest.layouts import WIDE
from creditcycle.ingest.numbers import number, rate, scaled, with_plain_numbers
from creditcycle.ingest.reader import Reader, TextTable
from creditcycle.schema.reading import readable_columns
from creditcycle.schema.table import Column, Type

_NUMERIC = (Type.NUMBER, Type.RATE, Type.INTEGER, Type.MONEY)
_RATINGS = (Type.GRADE, Type.STATE, Type.OUTCOME)
_EXPONENTS = {"percent": -2, "basis_points": -4, "thousands": 3, "millions": 6}
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False)
_PERIOD = "a period such as 2024, 2024Q4 or 2024-12"
_FORMS = {
    Type.TEXT: "a value",
    Type.INTEGER: "a whole number",
    Type.RATE: "a fraction such as 0.05",
    Type.DATE: "a date such as 2024-12-31, or a sources[].date_format for this form",
    Type.FLAG: "true or false",
    Type.PERIOD: _PERIOD,
    Type.QUARTER: _PERIOD,
}


def parse_cells(table: TextTable, reader: Reader) -> pl.DataFrame:
    """The rows with every readable column typed, defaults filled in, and bad cells null."""
    source, columns = reader.source, readable_columns(reader.kind)
    text = _as_the_settings_say(table.rows, reader)
    numeric = [c.name for c in columns if c.type in _NUMERIC and c.name in text.columns]
    # The settings' own numbers are written plainly, whatever the file's notation.
    written = [name for name in numeric if name not in source.values]
    text = with_plain_numbers(text, written, table.notation, source.decimal, reader.findings)
    for name, value in source.constants.items():
        given = pl.col(name) if name in text.columns else pl.lit(None, pl.String)
        text = text.with_columns(given.fill_null(value).alias(name))

    units = table.units | source.units
    typed = []
    for column in columns:
        if column.name not in text.columns:
            typed.append(pl.lit(column.default, column.dtype).alias(column.name))
            continue
        values = _parsed(text, column, _EXPONENTS.get(units.get(column.name, ""), 0), reader)
        _report(text.with_columns(parsed=values), column, reader)
        if column.default is not None:
            values = values.fill_null(column.default)
        typed.append(pl.lit(values).cast(column.dtype).alias(column.name))
    return text.with_columns(typed)


def _as_the_settings_say(text: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    source = reader.source
    for name, meanings in source.values.items():
        if name in text.columns:
            known = {key.strip().casefold(): value for key, value in meanings.items()}
            found = {
                cell: meanings.get(cell, known[cell.casefold()])
                for cell in text[name].fill_null("").unique()
                if cell.casefold() in known
            }
            text = text.with_columns(pl.col(name).fill_null("").replace(found).replace("", None))
    if source.missing:
        cells = pl.col(pl.String).exclude("source_file", "header")
        text = text.with_columns(cells.replace(list(source.missing), None))
    return text


def _report(rows: pl.DataFrame, column: Column, reader: Reader) -> None:
    raw, value = pl.col(column.name), pl.col("parsed")
    wrong = value.is_null() & (raw.is_not_null() | column.required)
    if column.minimum is not None:
        wrong |= value < column.minimum
    if column.maximum is not None:
        wrong |= value > column.maximum
    is_spread = "header" in rows.columns and column.name in WIDE.get(reader.kind.name, ())
    where = pl.col("header") if is_spread else column.name
    reader.findings.flag(rows, wrong, where, _expected(column, reader), raw)


def _expected(column: Column, reader: Reader) -> str:
    if allowed := column.allowed(reader.symbols.scale):
        setting = "rating_map" if column.type in _RATINGS else "sources[].values"
        return f"one of {', '.join(allowed)}, or a meaning for it in {setting}"
    form = _FORMS.get(column.type, "a number")
    if column.minimum is not None and column.maximum is not None:
        form += f", from {column.minimum:g} to {column.maximum:g}"
    elif column.minimum is not None:
        form += f" of at least {column.minimum:g}"
    if column.type is Type.RATE:
        form += f"; a percentage needs its sign, or sources[].units: {{{column.name}: percent}}"
    return form


def _by_value(cells: pl.Series, meaning: Callable[[str], str | None]) -> pl.Series:
    known = {text: found for text in cells.drop_nulls().unique() if (found := meaning(text))}
    return cells.replace_strict(known, default=None, return_dtype=pl.String)


def _parsed(text: pl.DataFrame, column: Column, exponent: int, reader: Reader) -> pl.Series:
    cells, cell = text[column.name], pl.col(column.name)
    if allowed := column.allowed(reader.symbols.scale):
        spelt = {_choice(choice): choice for choice in allowed}
        is_rating = column.type in _RATINGS
        values = _by_value(
            cells, reader.symbols.rating if is_rating else lambda t: spelt.get(_choice(t))
        )
        return _by_value(values, lambda value: value if value in allowed else None)
    match column.type:
        case Type.DATE:
            return _dates(text, column, reader)
        case Type.PERIOD:
            return _by_value(cells, period_of)
        case Type.QUARTER:
            return _quarters(cells, reader)
        case Type.RATE:
            parser = rate(cell, exponent)
        case Type.NUMBER | Type.MONEY:
            # Macro values are in percent already, so their sign changes nothing.
            in_percent = column.name == "value" and reader.kind.name in WIDE
            parser = scaled(
                cell.str.strip_chars_end("% ") if in_percent else cell, max(exponent, 0)
            )
        case Type.INTEGER:
            parser = pl.when(number(cell) % 1 == 0).then(number(cell).cast(pl.Int64, strict=False))
        case Type.FLAG:
            parser = cell.str.to_lowercase().replace_strict(_FLAGS, default=None)
        case _:
            return cells
    return text.select(parser).to_series()


def _choice(text: str) -> str:
    return text.casefold().replace(" ", "_").replace("-", "_")


def _quarters(cells: pl.Series, reader: Reader) -> pl.Series:
    periods = _by_value(cells, period_of)
    others = cells.set(periods.is_not_null(), None)
    days = parse_dates(others, reader.source.date_format, in_future=False).values
    # 2024-01-01 may stand for the year that starts then, or for the one that has just ended.
    months = days.set((days != days.dt.month_end()).fill_null(False), None).dt.strftime("%Y-%m")
    return pl.select(last_quarter_of(pl.lit(periods.fill_null(months)))).to_series()


def _dates(text: pl.DataFrame, column: Column, reader: Reader) -> pl.Series:
    in_future = column.name not in ("date", "origination_date") or reader.kind.name not in (
        "ratings",
        "loans",
    )
    dates = parse_dates(text[column.name], reader.source.date_format, in_future)
    if dates.ambiguous:
        expected = (
            "a date that can be read only one way: this one is ambiguous. Set "
            "sources[].date_format to day_first, month_first, excel or sas"
        )
        wrong = pl.col(column.name).is_in(dates.ambiguous)
        reader.findings.flag(text, wrong, column.name, expected, refuse=True)
    if dates.assumption:
        reader.findings.warnings.append(
            f"{text['source_file'][0]}, {column.name}: {dates.assumption}; "
            "set sources[].date_format to confirm or correct this"
        )
    return dates.values
