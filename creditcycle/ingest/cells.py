"""Text cells to typed values. A cell that cannot be understood is reported, never guessed."""

import polars as pl

from creditcycle.ingest.findings import Findings
from creditcycle.ingest.layouts import WIDE
from creditcycle.ingest.symbols import rating_on_scale
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Column, Table, Type

_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1"), True)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "0"), False)
_PERIOD = "a period such as 2024, 2024Q4 or 2024-12"
_FORMS = {
    Type.TEXT: "a value",
    Type.INTEGER: "a whole number",
    Type.NUMBER: "a number",
    Type.RATE: "a fraction such as 0.05, or a percentage with its sign such as 5%,",
    Type.DATE: "a date such as 2024-12-31",
    Type.FLAG: "true or false",
    Type.PERIOD: _PERIOD,
    Type.QUARTER: _PERIOD,
}


def parse_cells(
    text: pl.DataFrame, kind: Table, scale: RatingScale, findings: Findings
) -> pl.DataFrame:
    """Every column of the kind, typed, with defaults filled in and bad cells null."""
    spread = WIDE[kind.name] if "header" in text.columns else ()
    typed = []
    for column in kind.file_columns:
        if column.name not in text.columns:
            typed.append(pl.lit(column.default, column.dtype).alias(column.name))
            continue
        raw, value = pl.col(column.name), pl.col("parsed")
        values = _parsed(text[column.name], column, scale).alias("parsed")
        wrong = value.is_null() & (raw.is_not_null() | column.required)
        if column.minimum is not None:
            wrong |= value < column.minimum
        if column.maximum is not None:
            wrong |= value > column.maximum
        where = pl.col("header") if column.name in spread else column.name
        findings.flag(text.with_columns(values), wrong, where, _expected(column, scale), raw)
        if column.default is not None:
            values = values.fill_null(column.default)
        typed.append(pl.lit(values).alias(column.name))
    return kind.conform(text.with_columns(typed))


def _expected(column: Column, scale: RatingScale) -> str:
    if allowed := column.allowed(scale):
        return f"one of {', '.join(allowed)}"
    form = _FORMS[column.type]
    if column.minimum is not None and column.maximum is not None:
        return f"{form} from {column.minimum:g} to {column.maximum:g}"
    return form if column.minimum is None else f"{form} of at least {column.minimum:g}"


def _parsed(cells: pl.Series, column: Column, scale: RatingScale) -> pl.Series:
    if column.type in (Type.GRADE, Type.STATE, Type.OUTCOME):
        ratings = {symbol: rating_on_scale(symbol, scale) for symbol in cells.drop_nulls().unique()}
        known = {s: rating for s, rating in ratings.items() if rating in column.allowed(scale)}
        return cells.replace_strict(known, default=None, return_dtype=pl.String)
    return cells.to_frame("cell").select(_parser(pl.col("cell"), column)).to_series()


def _parser(cell: pl.Expr, column: Column) -> pl.Expr:
    match column.type:
        case Type.NUMBER:
            return number(cell)
        case Type.RATE:
            return rate(cell)
        case Type.INTEGER:
            return pl.when(number(cell) % 1 == 0).then(number(cell).cast(pl.Int64, strict=False))
        case Type.DATE:
            day = cell.str.extract(r"^([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[ T][0-9:.]+)?$")
            return day.str.to_date("%Y-%m-%d", strict=False)
        case Type.FLAG:
            return cell.str.to_lowercase().replace_strict(_FLAGS, default=None)
        case Type.PERIOD:
            return _period(cell)
        case Type.QUARTER:
            return last_quarter_of(_period(cell))
    if column.choices:
        return pl.when(cell.str.to_lowercase().is_in(column.choices)).then(cell.str.to_lowercase())
    return cell


def number(cell: pl.Expr) -> pl.Expr:
    value = cell.cast(pl.Float64, strict=False)
    return pl.when(value.is_finite()).then(value)


def rate(cell: pl.Expr) -> pl.Expr:
    # Moving the decimal point in the text makes 4.1% the very same float as 0.041.
    return number(cell.str.replace(r"\s*%$", "e-2"))


def _period(cell: pl.Expr) -> pl.Expr:
    period = cell.str.to_uppercase().str.replace(r"^([0-9]{4})[ -]Q", "${1}Q")
    return pl.when(period.str.contains(r"^[12][0-9]{3}(Q[1-4]|-0[1-9]|-1[0-2])?$")).then(period)


def last_quarter_of(period: pl.Expr) -> pl.Expr:
    """The quarter in which a year, a quarter or a month ends."""
    month = period.str.extract(r"-([0-9]{2})$").cast(pl.Int64).fill_null(12)
    quarter = pl.format("{}Q{}", period.str.head(4), (month + 2) // 3)
    return pl.when(period.str.contains("Q")).then(period).otherwise(quarter)
