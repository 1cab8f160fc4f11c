"""Text cells to typed values. A cell that cannot be understood is reported, never guessed."""

import polars as pl

from creditcycle.frames import distinct, height_of, holds, looked_up, mapped, names_of
from creditcycle.ingest.context import ORIGIN, WIDE, Reader, TextTable
from creditcycle.ingest.symbols import RATING_TYPES
from creditcycle.ingest.values.date_columns import checked_dates
from creditcycle.ingest.values.dates import last_quarter_of, parse_dates, period_of
from creditcycle.ingest.values.doubts import doubt_column, doubt_rows
from creditcycle.ingest.values.numbers import number, rate, scaled
from creditcycle.ingest.values.plain_text import EXPONENTS, PlainText
from creditcycle.schema.reading import TERMS, readable_columns
from creditcycle.schema.table import Column, Type

_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False)
_SPREADSHEET_ERRORS = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"]
_PLACEHOLDERS = ["null", "none", "na", "n/a", "#n/a", "n.a.", "nan", "nat", ".", "-", "\\n"]
_PLACEHOLDERS += [":", "..", "...", "--"]
# Sums of floats leave this much where there should be nothing.
_DUST = 1e-6
# Above this, a yearly rate without a sign or a unit is far more often a percentage.
_HIGHEST_BARE = {"interest_rate": 1, "eir": 2}
_BELOW_ZERO = {
    ("workouts", "amount"): "; give a net recovery below 0 as a cost, without its sign",
}
_IS_WRONG = "is wrong"
_PERIOD = "a period such as 2024, 2024Q4 or 2024-12"
_FORMS = {
    Type.TEXT: "a value",
    Type.INTEGER: "a whole number",
    Type.RATE: "a fraction such as 0.05",
    Type.DATE: "a date such as 2024-12-31, or its pattern in sources[].date_format, as %d-%b-%y",
    Type.FLAG: "true or false",
    Type.PERIOD: _PERIOD,
    Type.QUARTER: _PERIOD,
}


def parse_cells(table: TextTable, reader: Reader) -> pl.LazyFrame:
    """The rows with every readable column typed, defaults filled in, and bad cells null.

    Each column is judged whole, by queries that hold only a piece of it at a time.
    """
    columns, text = readable_columns(reader.kind), PlainText(table, reader)
    units = table.units | reader.source.units
    given, parsed = [column for column in columns if column.name in text.names], []
    for column in given:
        text.make_plain(column.name)
        exponent = EXPONENTS.get(units.get(column.name, ""), 0)
        parsed.append(_parsed(text.rows, column, exponent, reader).alias(_parsed_name(column)))
        doubt_column(text.rows, column.name, table.units.get(column.name), reader)
    cells = text.rows.with_columns(parsed)
    faults = {column: _fault(column, text.names, column.name in units) for column in given}
    typed = cells.with_columns(
        *map(_completed, given), pl.any_horizontal(False, *faults.values()).alias(_IS_WRONG)
    )
    rows = reader.spill.keep_all(typed.drop(map(_parsed_name, given)))
    for column, wrong in faults.items() if holds(rows, pl.col(_IS_WRONG)) else ():
        _report(cells, column, wrong, column.name in units, reader)
    absent = (column for column in columns if column not in given)
    rows = rows.drop(_IS_WRONG).with_columns(
        pl.lit(column.default, column.dtype).alias(column.name) for column in absent
    )
    doubt_rows(rows, reader)
    return rows


def _parsed_name(column: Column) -> str:
    return f"{column.name} parsed"


def _completed(column: Column) -> pl.Expr:
    values = pl.col(_parsed_name(column))
    if column in TERMS:
        # Such a cell is reported, but still added to a date.
        values = values.clip(0, 1200)
    if column.default is not None:
        values = values.fill_null(column.default)
    return values.cast(column.dtype).alias(column.name)


def _without_dust(values: pl.Expr, column: Column) -> pl.Expr:
    """What lies a hair beyond a limit is at it."""
    found = values
    if column.minimum == 0:
        found = pl.when(values.is_between(-_DUST, 0, "none")).then(0.0).otherwise(found)
    if (limit := column.maximum) is not None:
        found = (
            pl.when(values.is_between(limit, limit + _DUST, "none")).then(limit).otherwise(found)
        )
    return found


def _fault(column: Column, given: set[str], has_unit: bool) -> pl.Expr:
    raw, value = pl.col(column.name), pl.col(_parsed_name(column))
    from_term = column.name == "maturity_date" and {"term_months", "term_years"} & given
    wrong = value.is_null() & (raw.is_not_null() | (column.required and not from_term))
    if column.minimum is not None:
        wrong |= value < column.minimum
    if column.maximum is not None:
        wrong |= value > column.maximum
    if column.type is Type.TEXT:
        wrong |= raw.is_in(_SPREADSHEET_ERRORS)
    if column.name == "horizon_years":
        # Among longer horizons, an empty cell is no sign of one year.
        wrong |= raw.is_null() & (value != 1).any()
    if column.type is Type.RATE and not has_unit and column.name in _HIGHEST_BARE:
        wrong |= _lacks_its_sign(column)
    return wrong


def _lacks_its_sign(column: Column) -> pl.Expr:
    is_high = pl.col(_parsed_name(column)).abs() > _HIGHEST_BARE.get(column.name, 1)
    return ~pl.col(column.name).str.ends_with("%") & is_high


def _report(
    rows: pl.LazyFrame, column: Column, wrong: pl.Expr, has_unit: bool, reader: Reader
) -> None:
    raw, value = pl.col(column.name), pl.col(_parsed_name(column))
    is_spread = "header" in names_of(rows) and column.name in WIDE.get(reader.kind.name, ())
    where = pl.col("header") if is_spread else column.name
    expected = pl.lit(_expected(column, reader))
    if column.type is Type.RATE and not has_unit:
        hint = f"; a percentage needs its sign, or sources[].units: {{{column.name}: percent}}"
        if (column.maximum or 1) > 1:
            hint += ". If it is a fraction, give that as the unit"
        expected = pl.when(_lacks_its_sign(column)).then(expected + hint).otherwise(expected)
    if advice := _BELOW_ZERO.get((reader.kind.name, column.name)):
        expected = pl.when(value < 0).then(expected + advice).otherwise(expected)
    if is_spread or not column.required:
        hint = "; if this means empty, list it in sources[].missing"
        is_placeholder = raw.str.to_lowercase().is_in(_PLACEHOLDERS)
        expected = pl.when(is_placeholder).then(expected + hint).otherwise(expected)
    reader.findings.flag(rows, wrong, where, expected, raw)


def _expected(column: Column, reader: Reader) -> str:
    if allowed := column.allowed(reader.symbols.scale):
        setting = "rating_map" if column.type in RATING_TYPES else "sources[].values"
        return f"one of {', '.join(allowed)}, or a meaning for it in {setting}"
    form = _FORMS.get(column.type, "a number")
    if column.minimum is not None and column.maximum is not None:
        form += f", from {column.minimum:g} to {column.maximum:g}"
    elif column.minimum is not None:
        form += f" of at least {column.minimum:g}"
    if column.type is Type.FLAG:
        form += ", or a meaning for it in sources[].values"
    return form


def _parsed(text: pl.LazyFrame, column: Column, exponent: int, reader: Reader) -> pl.Expr:
    cell = pl.col(column.name)
    if allowed := column.allowed(reader.symbols.scale):
        cells, spelt = distinct(text, cell), {_choice(choice): choice for choice in allowed}
        is_rating = column.type in RATING_TYPES
        values = mapped(
            cells, reader.symbols.rating if is_rating else lambda t: spelt.get(_choice(t))
        )
        return looked_up(cell, cells, mapped(values, lambda v: v if v in allowed else None))
    match column.type:
        case Type.DATE:
            is_past = column.name == "origination_date" or (
                column.name == "date" and reader.kind.name == "ratings"
            )
            return checked_dates(text, column.name, reader, in_future=not is_past)
        case Type.PERIOD:
            return looked_up(cell, cells := distinct(text, cell), mapped(cells, period_of))
        case Type.QUARTER:
            return looked_up(cell, cells := distinct(text, cell), _quarters(cells, reader))
        case Type.RATE:
            # Reading a cell in case it has a sign takes four times as long.
            read = rate if holds(text, cell.str.ends_with("%")) else scaled
            return _without_dust(read(cell, exponent), column)
        case Type.NUMBER | Type.MONEY:
            # Macro values are in percent already, so their sign changes nothing.
            in_percent = column.name == "value" and reader.kind.name in WIDE
            bare = cell.str.strip_chars_end("% ") if in_percent else cell
            return _without_dust(scaled(bare, max(exponent, 0)), column)
        case Type.INTEGER:
            return _whole_numbers(text, column.name, reader)
        case Type.FLAG:
            return cell.str.to_lowercase().replace_strict(_FLAGS, default=None)
    return cell


def _whole_numbers(text: pl.LazyFrame, name: str, reader: Reader) -> pl.Expr:
    """Part of a day is rounded up, which keeps the answer to "more than 90 days?"."""
    plain = pl.col(name).cast(pl.Int64, strict=False)
    if not holds(text, plain.is_null() & pl.col(name).is_not_null()):
        return plain
    value = number(pl.col(name))
    is_whole = (value - value.round()).abs() < _DUST
    whole: pl.Expr = pl.when(is_whole).then(value.round())
    if name == "days_past_due":
        is_partial = ~is_whole & (value > 0)
        whole = pl.when(is_partial).then(value.ceil()).otherwise(whole)
        partial = text.filter(is_partial).select(*ORIGIN, name)
        for file, line, found in partial.head(1).collect().rows():
            reader.findings.warnings.append(
                f"{file}, {name}: {height_of(partial):,} value(s) with part of a day are rounded "
                f"up to the next whole day, such as {found} on line {line}"
            )
    return whole.cast(pl.Int64, strict=False)


def _choice(text: str) -> str:
    return text.casefold().replace(" ", "_").replace("-", "_")


def _quarters(cells: pl.Series, reader: Reader) -> pl.Series:
    periods = mapped(cells, period_of)
    others = cells.set(periods.is_not_null(), None)
    days = parse_dates(others, reader.source.date_format_of(cells.name), in_future=False).values
    # 2024-01-01 may stand for the year that starts then, or for the one that has just ended.
    months = days.set((days != days.dt.month_end()).fill_null(False), None).dt.strftime("%Y-%m")
    return pl.select(last_quarter_of(pl.lit(periods.fill_null(months)))).to_series()
