"""A query's result as a file for another program."""

import json
from collections.abc import Callable

import duckdb
import polars as pl

from creditcycle.warehouse.parquet import parquet_bytes
from creditcycle.warehouse.results import typed_rows

# Where the decimal mark is a comma, a spreadsheet begins a cell at each semicolon.
_FORMULA = r"(^|;)([=+@\t\r-])"
_NOT_IN_A_CELL = r"\[|STRUCT|MAP|BLOB|ENUM|DATE|TIME|NULL"


def as_parquet(result: duckdb.DuckDBPyRelation) -> bytes:
    return parquet_bytes(typed_rows(result))


def never_a_formula(text: pl.Expr) -> pl.Expr:
    """For a CSV file: text that a spreadsheet would calculate gets an apostrophe."""
    return text.str.replace_all(_FORMULA, "$1'$2")


def as_csv(result: duckdb.DuckDBPyRelation) -> bytes:
    """Text stays text in a spreadsheet, and numbers stay numbers."""
    rows = typed_rows(result, _NOT_IN_A_CELL)
    header = pl.DataFrame([rows.columns], orient="row")
    rows.columns = header.columns
    safe = never_a_formula(pl.col(pl.String))
    parts = (part.with_columns(safe).write_csv(include_header=False) for part in (header, rows))
    return "".join(parts).encode()


def as_json(result: duckdb.DuckDBPyRelation) -> bytes:
    """An array with an object for each row, one to a line."""
    # Dates as DuckDB writes them, since polars cannot write an infinite one.
    rows = typed_rows(result, r"BLOB|ENUM|MAP|^DATE$")
    members = [
        pl.lit(f"{json.dumps(name, ensure_ascii=False)}:") + _json_value(pl.nth(n), dtype)
        for n, (name, dtype) in enumerate(rows.schema.items())
    ]
    lines = rows.select(line=pl.concat_str(members, separator=","))["line"]
    return ("[" + ",".join(f"\n{{{line}}}" for line in lines) + "\n]\n").encode()


def _json_value(values: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype.is_decimal():
        # Its own digits, never those of the nearest float.
        return values.cast(pl.String).fill_null("null")
    encoded = pl.struct(values.alias("v")).struct.json_encode()
    encoded = encoded.str.strip_prefix('{"v":').str.strip_suffix("}")
    if not dtype.is_float():
        return encoded
    # JSON has no such number, and null would say that there was no value.
    named = '"' + values.cast(pl.String) + '"'
    return pl.when(values.is_finite().not_()).then(named).otherwise(encoded)


FORMATS: dict[str, Callable[[duckdb.DuckDBPyRelation], bytes]] = {
    "csv": as_csv,
    "json": as_json,
    "parquet": as_parquet,
}
