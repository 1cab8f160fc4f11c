"""The formulas of ``sources[].derive``. They are parsed here, and never run as Python."""

import ast
import re
from collections.abc import Iterator
from functools import cache

# The fewest and the most arguments of each.
FUNCTIONS = {
    "min": (2, 99),
    "max": (2, 99),
    "first": (2, 99),
    "join": (2, 99),
    "abs": (1, 1),
    "date": (1, 1),
    "add_months": (2, 2),
    "add_days": (2, 2),
    "days_between": (2, 2),
}
_LONGEST = 1000
_QUOTED_OR_BRACKETED = re.compile(r"""'[^']*'|"[^"]*"|\[([^\]]+)\]""")
_FORM = (
    "a formula of headers (in [brackets] unless they are one word), numbers, 'text', + - * /, "
    f"comparisons, `a if test else b` and the functions {', '.join(FUNCTIONS)}"
)


@cache
def parse_formula(text: str) -> ast.expr:
    """A tree whose names are headers. Raises ``ValueError`` for what is no formula."""
    headers: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        headers[name := f"_header_{len(headers)}"] = match[1].strip()
        return name

    try:
        source = _QUOTED_OR_BRACKETED.sub(placeholder, text)
        tree = ast.parse(source.replace("\n", " ").strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"{_FORM}; not {text}") from None
    if len(text) > _LONGEST:
        raise ValueError(f"a formula of at most {_LONGEST:,} characters")
    for name in _names(tree):
        name.id = headers.get(name.id, name.id)
    return tree


def headers_in(formula: str) -> list[str]:
    return list(dict.fromkeys(name.id for name in _names(parse_formula(formula))))


def _names(node: ast.expr) -> Iterator[ast.Name]:
    if isinstance(node, ast.Name):
        yield node
    for part in _parts(node):
        yield from _names(part)


def _parts(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.Name() | ast.Constant(str() | int() | float()):
            return []
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), right):
            return [left, right]
        case ast.UnaryOp(ast.USub() | ast.Not(), operand):
            return [operand]
        case ast.BoolOp(_, values):
            return values
        case ast.IfExp(test, body, otherwise):
            return [test, body, otherwise]
        case ast.Compare(left, [ast.In() | ast.NotIn()], [ast.Tuple(members)]) if members:
            return [left, *members]
        case ast.Compare(
            left, [ast.Eq() | ast.NotEq() | ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE()], [right]
        ):
            return [left, right]
        case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
            fewest, most = FUNCTIONS[name]
            if fewest <= len(arguments) <= most:
                return arguments
    raise ValueError(f"{_FORM}; not {ast.unparse(node)}")
