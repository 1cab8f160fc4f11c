"""Columns that ``sources[].derive`` works out from a file's own."""

import ast
import datetime as dt
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import polars as pl

from creditcycle.errors import InputError
from creditcycle.frames import names_of
from creditcycle.ingest.context import ORIGIN, Reader
from creditcycle.ingest.files.grid import cell
from creditcycle.ingest.tables.headers import (
    candidates,
    derived_header,
    folded,
    misspelling_hint,
    name_and_unit,
)
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.date_columns import checked_dates
from creditcycle.ingest.values.numbers import DecimalMarks, number, scaled
from creditcycle.ingest.values.plain_text import EXPONENTS
from creditcycle.schema.reading import readable_columns
from creditcycle.schema.table import Column, Type
from creditcycle.settings.formulas import headers_in, parse_formula

Sort = Literal["number", "date", "text", "test"]

_SORTS: dict[Type, Sort] = dict.fromkeys(
    (Type.NUMBER, Type.RATE, Type.MONEY, Type.INTEGER), "number"
)
_SORTS[Type.DATE] = "date"
_DTYPES: dict[Sort, Any] = {
    "number": pl.Float64,
    "date": pl.Date,
    "text": pl.String,
    "test": pl.Boolean,
}
_RESULTS: dict[str, Sort] = {"abs": "number", "days_between": "number", "join": "text"}
_RESULTS |= dict.fromkeys(("date", "add_months", "add_days"), "date")
_OPERATORS: dict[type, Callable[[pl.Expr, pl.Expr], pl.Expr]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge,
}  # fmt: skip
_LONGEST_STEP = 100_000


def with_derived(sheet: Sheet, reader: Reader) -> Sheet:
    """Each result joins the sheet as plain text, which a later formula may use."""
    columns = {column.name: column for column in readable_columns(reader.kind)}
    for name, formula in reader.source.derive.items():
        if name not in columns:
            raise InputError(
                [sheet.problem(f"in sources[].derive, a column of {reader.kind.name}", name)]
            )
        try:
            result = _Formula(sheet, columns[name], formula, reader).result()
        except ValueError as error:
            raise InputError([sheet.problem(f"in sources[].derive, {error}", name)]) from None
        kept = reader.spill.keep_all(result.select(pl.first().alias(str(len(sheet.header)))))
        content = pl.concat([sheet.content.lazy(), kept], how="horizontal")
        sheet = replace(sheet, header=(*sheet.header, derived_header(name)), content=content)
    return sheet


def _sort_of(node: ast.expr) -> Sort | None:
    """None for a cell, which is read as whatever its place calls for."""
    match node:
        case ast.Name() | ast.Constant(""):
            return None
        case ast.Constant(str()):
            return "text"
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Constant(bool()):
            return "test"
        case ast.IfExp(_, body, otherwise):
            return _common_sort([body, otherwise])
        case ast.Call(ast.Name(name), arguments):
            return _RESULTS.get(name) or _common_sort(arguments)
    return "number"


def _common_sort(nodes: Sequence[ast.expr]) -> Sort | None:
    """A date is written as text, so any other sort outranks that."""
    sorts = [sort for sort in map(_sort_of, nodes) if sort]
    return min(sorts, key=lambda sort: sort == "text", default=None)


class _Formula:
    """``active`` marks the rows whose result needs a part: only there must its cells be sound."""

    def __init__(self, sheet: Sheet, column: Column, formula: str, reader: Reader) -> None:
        self._sheet, self._column, self._reader = sheet, column, reader
        self._tree = parse_formula(formula)
        self._positions = {name: self._position(name) for name in headers_in(formula)}
        missing = list(reader.source.missing)
        cells = (cell(i).replace(missing, None) for i in set(self._positions.values()))
        self._rows = sheet.content.lazy().select(*ORIGIN, *cells)

    def result(self) -> pl.LazyFrame:
        sort = _SORTS.get(self._column.type) or _sort_of(self._tree) or "text"
        value = self._value(self._tree, sort, pl.lit(True))
        if sort == "number":
            self._check_units()
            text = (value.round(9) + 0.0).cast(pl.String).str.strip_suffix(".0")
        else:
            text = value.cast(pl.String).replace("", None)
        return self._rows.with_columns(result=text).select("result")

    def _position(self, name: str) -> int:
        header = self._sheet.header
        found = (
            [i for i, text in enumerate(header) if text == name]
            or [i for i, text in enumerate(header) if folded(text) == folded(name)]
            or candidates(header, self._reader).get(name, [])
        )
        if len(found) != 1:
            raise ValueError(f"one column {name!r}{misspelling_hint(name, header)}")
        return found[0]

    def _check_units(self) -> None:
        """Cells count as they are written, so a unit of theirs may be the result's too."""
        units, header = self._reader.source.units, self._sheet.header
        if self._column.name in units or self._column.type is Type.INTEGER:
            return
        found = candidates(header, self._reader)
        stated = {i: units[name] for name in units for i in found.get(name, ())}
        for i in self._positions.values():
            unit = stated.get(i) or name_and_unit(header[i], self._reader)[1]
            if unit in EXPONENTS and (EXPONENTS[unit] > 0) == (self._column.type is not Type.RATE):
                raise ValueError(
                    f"the result's unit in sources[].units, as {header[i]} is in {unit}"
                )

    def _value(self, node: ast.expr, sort: Sort, active: pl.Expr) -> pl.Expr:
        own = _sort_of(node)
        if own not in (None, sort) and (own, sort) not in (("text", "date"), ("number", "text")):
            raise ValueError(f"a {sort}, not the {own} {ast.unparse(node)}")
        match node:
            case ast.Name(name):
                return self._cells(name, sort, active)
            case ast.Constant(value):
                return _literal(value, sort)
            case ast.IfExp(test, body, otherwise):
                holds = self._value(test, "test", active).fill_null(False)
                chosen = pl.when(holds).then(self._value(body, sort, active & holds))
                return chosen.otherwise(self._value(otherwise, sort, active & ~holds))
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, arguments, sort, active)
            case ast.BinOp(left, sign, right) if sort == "number":
                sides = (self._value(side, sort, active) for side in (left, right))
                return _OPERATORS[type(sign)](*sides)
            case ast.UnaryOp(ast.USub(), operand) if sort == "number":
                return -self._value(operand, sort, active)
        return self._test(node, active)

    def _test(self, node: ast.expr, active: pl.Expr) -> pl.Expr:
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return ~self._value(operand, "test", active)
            case ast.BoolOp(word, parts):
                is_or = isinstance(word, ast.Or)
                holds = pl.lit(not is_or)
                for part in parts:
                    is_open = (~holds if is_or else holds).fill_null(True)
                    value = self._value(part, "test", active & is_open)
                    holds = holds | value if is_or else holds & value
                return holds
            case ast.Compare(left, [ast.In() | ast.NotIn() as word], [ast.Tuple(members)]):
                tests = (ast.Compare(left, [ast.Eq()], [member]) for member in members)
                is_among = pl.any_horizontal(self._test(test, active) for test in tests)
                return is_among if isinstance(word, ast.In) else ~is_among
            case ast.Compare(left, [sign], [right]):
                is_equality = isinstance(sign, ast.Eq | ast.NotEq)
                sort = _common_sort([left, right]) or ("text" if is_equality else "number")
                sort = "date" if sort == "text" and not is_equality else sort
                sides = [self._value(side, sort, active) for side in (left, right)]
                if sort == "text":
                    sides = [side.fill_null("").str.to_lowercase() for side in sides]
                return _OPERATORS[type(sign)](*sides)
        raise ValueError(f"a header or text, not {ast.unparse(node)}")

    def _call(self, name: str, arguments: list[ast.expr], sort: Sort, active: pl.Expr) -> pl.Expr:
        def values(*sorts: Sort) -> list[pl.Expr]:
            return [self._value(a, s, active) for a, s in zip(arguments, sorts, strict=True)]

        if _RESULTS.get(name, sort) != sort:
            raise ValueError(f"a {sort}, which {name} does not give")
        match name:
            case "first":
                found = pl.lit(None, _DTYPES[sort])
                for argument in arguments:
                    found = pl.coalesce(
                        found, self._value(argument, sort, active & found.is_null())
                    )
                return found
            case "min" | "max":
                parts = values(*[sort] * len(arguments))
                extreme = pl.min_horizontal(parts) if name == "min" else pl.max_horizontal(parts)
                return pl.when(*(part.is_not_null() for part in parts)).then(extreme)
            case "join":
                return pl.concat_str(values(*[sort] * len(arguments)))
            case "add_months" | "add_days":
                day, steps = values("date", "number")
                # A step that is too long gives a date that is refused, and no overflow.
                whole = (
                    steps.round().clip(-_LONGEST_STEP, _LONGEST_STEP).cast(pl.Int64, strict=False)
                )
                if name == "add_days":
                    return day.dt.offset_by(pl.format("{}d", whole))
                later = day.dt.offset_by(pl.format("{}mo", whole))
                return (
                    pl.when(day == day.dt.month_end()).then(later.dt.month_end()).otherwise(later)
                )
            case "days_between":
                start, end = values("date", "date")
                return (end - start).dt.total_days().cast(pl.Float64)
        return values("number")[0].abs() if name == "abs" else values("date")[0]

    def _cells(self, name: str, sort: Sort, active: pl.Expr) -> pl.Expr:
        position, reader = self._positions[name], self._reader
        if sort == "text":
            return cell(position)
        if sort == "test":
            raise ValueError(f"a comparison, such as {name} == 'Y'")
        header = self._sheet.header[position]
        label = f"column {header}" if header.isdigit() else header
        self._rows = self._rows.with_columns(pl.when(active).then(cell(position)).alias(label))
        if sort == "date":
            in_future = self._column.name != "origination_date"
            values = checked_dates(self._rows, label, reader, in_future, name, self._column.name)
        else:
            values = self._numbers(label, is_plain=header.endswith(derived_header("")))
        unread = pl.col(label).is_not_null() & values.is_null()
        expected = f"a {sort}, for the formula of {self._column.name}"
        reader.findings.flag(self._rows, unread, label, expected)
        # Under a position beyond the sheet's, which no label can be.
        key = str(len(self._sheet.header) + len(names_of(self._rows)))
        self._rows = self._rows.with_columns(values.alias(key)).drop(label)
        return pl.col(key)

    def _numbers(self, label: str, is_plain: bool) -> pl.Expr:
        reader, source = self._reader, self._reader.source
        if not is_plain:
            marks = DecimalMarks.of(self._rows, [label], self._sheet.notation, source.decimal)
            self._rows = marks.plain(self._rows, label, reader.findings, reader.spill)
        # A cell's own percent sign gives a fraction, and that takes the unit of the result.
        exponent = -2 - min(EXPONENTS.get(source.units.get(self._column.name, ""), 0), 0)
        cells = pl.col(label)
        signed = scaled(cells.str.strip_chars_end("% "), exponent)
        return pl.when(cells.str.ends_with("%")).then(signed).otherwise(number(cells))


def _literal(value: Any, sort: Sort) -> pl.Expr:
    if value == "":
        return pl.lit(None, _DTYPES[sort])
    if sort == "date":
        try:
            return pl.lit(dt.date.fromisoformat(value))
        except ValueError:
            raise ValueError(f"a date such as '2024-12-31', not {value!r}") from None
    return pl.lit(str(value) if sort == "text" else value, _DTYPES[sort])
