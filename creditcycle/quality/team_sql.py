"""Running a team's rule where it can do nothing but read the tables that it is given."""

import json
import re
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import duckdb
import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.queries import Query, connect, limit_memory

_EXAMPLES = 5
# Every other table function reaches a file, a setting or a table that nobody has traced.
_PURE_FUNCTIONS = ("generate_series", "json_each", "json_tree", "range", "unnest")


class RuleError(CreditcycleError):
    """A rule cannot be run, and so says nothing about its table."""


def offenders_of(
    query: Query, table: Callable[[str], pl.LazyFrame], values: Mapping[str, object]
) -> tuple[int, list[str]]:
    """How many rows it finds, and the first few in words. ``table`` raises ``RuleError`` for a
    name that the rule may not read."""
    try:
        with _sealed_connection() as connection:
            used = _parameters(connection, query.text, values)
            _register_tables(connection, query.text, table)
            rows = connection.sql(_without_semicolon(query.text), params=used or None)
            if not (count := int(rows.aggregate("count(*)").pl().item())):
                return 0, []
            as_text = ", ".join(f"#{n}::varchar as c{n}" for n in range(1, len(rows.columns) + 1))
            first = rows.project(as_text).order("all").limit(_EXAMPLES).pl().rows()
            cells = (zip(rows.columns, row, strict=True) for row in first)
            return count, [", ".join(f"{name} {value}" for name, value in own) for own in cells]
    except duckdb.OutOfMemoryException as error:
        raise MemoryError(str(error)) from None
    except duckdb.Error as error:
        raise RuleError(" ".join(str(error).partition("\n\n")[0].split())) from None


@contextmanager
def _sealed_connection() -> Iterator[duckdb.DuckDBPyConnection]:
    with TemporaryDirectory(prefix="creditcycle-") as folder, connect() as connection:
        limit_memory(connection, folder)
        connection.execute("set enable_external_access = false")
        connection.execute("set lock_configuration = true")
        yield connection


def _parameters(
    connection: duckdb.DuckDBPyConnection, text: str, values: Mapping[str, object]
) -> dict[str, object]:
    statements = connection.extract_statements(text)
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        raise RuleError("a rule is one SELECT statement, and can only read")
    names = statements[0].named_parameters
    if unknown := sorted(name for name in names if name.lower() not in values):
        known = ", ".join(f"${name}" for name in values)
        raise RuleError(f"there is no parameter ${unknown[0]}, only {known}")
    return {name: values[name.lower()] for name in names}


def _without_semicolon(text: str) -> str:
    """So that it can be a subquery. Its tokens tell a semicolon from one in a text or comment."""
    code = text.encode()
    ends = (start for start, _ in duckdb.tokenize(text) if code[start : start + 1] == b";")
    return code[: next(ends, None)].decode() + "\n"


def untraced_sources(text: str, tables: Container[str]) -> list[str]:
    """What a statement that is not sealed reads beside these tables, in words."""
    with _sealed_connection() as connection:
        sources = _sources(connection, text) or _sources(connection, _without_pivots(text))
    if sources is None:
        return ["statements other than SELECT"]
    others = (name for name in sources.named - sources.own if name not in tables)
    return [*sorted(others), *(f"{name}()" for name in sources.functions)]


def _without_pivots(text: str) -> str:
    """A text that reads the same. DuckDB gives no tree of a PIVOT that has to find its columns,
    so `pivot t on a using b` becomes `from t select a, b`."""
    code, tokens = text.encode(), duckdb.tokenize(text)
    # For each open bracket, the words of a PIVOT that are still to come.
    awaited: list[dict[bytes, bytes]] = [{}]
    pieces = []
    for start, end in pairwise([*(start for start, _ in tokens), len(code)]):
        piece = code[start:end]
        word = re.split(rb"\W", piece, maxsplit=1)[0].lower()
        if piece.startswith(b"("):
            awaited.append({})
        elif piece.startswith(b")") and len(awaited) > 1:
            awaited.pop()
        elif word in (b"pivot", b"pivot_wider"):
            piece, awaited[-1] = b"from ", {b"on": b"select ", b"using": b", "}
        pieces.append(awaited[-1].pop(word, piece))
    return b"".join(pieces).decode()


class _Sources(NamedTuple):
    named: set[str]
    own: set[str]
    """The names that its WITH clauses give."""
    functions: list[str]
    """Of table functions, those that are not pure."""


def _sources(connection: duckdb.DuckDBPyConnection, text: str) -> _Sources | None:
    """None unless it only selects."""
    parsing = connection.sql("select json_serialize_sql($text)::varchar", params={"text": text})
    tree, found = json.loads(parsing.pl().item()), _Sources(set(), set(), [])
    if tree["error"]:
        return None
    for node in _nodes(tree):
        if node.get("type") == "BASE_TABLE":
            found.named.add(node["table_name"].lower())
        elif node.get("type") == "TABLE_FUNCTION":
            if (function := node["function"]["function_name"].lower()) not in _PURE_FUNCTIONS:
                found.functions.append(function)
        elif "cte_map" in node:
            found.own.update(entry["key"].lower() for entry in node["cte_map"]["map"])
    return found


def _register_tables(
    connection: duckdb.DuckDBPyConnection, text: str, table: Callable[[str], pl.LazyFrame]
) -> None:
    if (sources := _sources(connection, text)) is None:
        raise RuleError("a rule is one SELECT statement, and can only read")
    if sources.functions:
        raise RuleError(
            f"a rule can only read the close's tables, and not {sources.functions[0]}()"
        )
    for name in sorted(sources.named):
        try:
            connection.register(name, table(name))
        except RuleError:
            if name not in sources.own:
                raise


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    for branch in tree if isinstance(tree, list) else ():
        yield from _nodes(branch)
