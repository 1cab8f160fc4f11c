"""Running the statements in ``sql/`` on an in-memory DuckDB connection."""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb
import polars as pl

File = str | os.PathLike[str]
Relation = pl.DataFrame | Sequence[File]
"""A frame, or the Parquet files of a stored table."""

_MEGABYTES_A_THREAD = 750
_COMMENT_OR_TEXT = re.compile(r"""--.*|/\*[\s\S]*?\*/|'[^']*'|\"[^\"]*\"""")
_PACKAGE = Path(__file__).parent
# A wheel carries the folder inside the package; a checkout has it at the top.
SQL_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent / "sql"


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    return _quiet(connection)


def _quiet(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    # The bar would be drawn on standard output, among the results.
    connection.execute("set enable_progress_bar = false")
    return connection


@cache
def _shared_database() -> duckdb.DuckDBPyConnection:
    """Opening a database costs more than most queries. Each cursor has its own temporary views."""
    connection = connect()
    # A folder that no other account can read.
    folder = tempfile.mkdtemp(prefix="creditcycle-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    limit_memory(connection, folder)
    return connection


def limit_memory(connection: duckdb.DuckDBPyConnection, folder: str) -> None:
    """Beyond the limit, a join goes to that folder."""
    (threads,) = connection.sql("select current_setting('threads')").pl().row(0)
    connection.execute(f"set memory_limit = '{max(threads, 2) * _MEGABYTES_A_THREAD}MB'")
    connection.execute(f"set temp_directory = {quoted_text(folder)}")


def quoted_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def quoted_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def parquet_scan(files: Sequence[File]) -> str:
    # DuckDB reads a path as a pattern, and a folder named a=b as a column.
    paths = (quoted_text(re.sub(r"([*?\[])", r"[\1]", os.fspath(file))) for file in files)
    return f"read_parquet([{', '.join(paths)}], hive_partitioning = false, union_by_name = true)"


@dataclass(frozen=True)
class Query:
    text: str

    @classmethod
    def named(cls, name: str) -> "Query":
        return cls((SQL_FOLDER / f"{name}.sql").read_text(encoding="utf-8"))

    def run(
        self, relation: Callable[[str], Relation | None], parameters: Mapping[str, object]
    ) -> pl.DataFrame:
        """``relation`` gives what each name after FROM or JOIN stands for, if anything."""
        code = _COMMENT_OR_TEXT.sub(" ", self.text)
        with _quiet(_shared_database().cursor()) as connection:
            for name in sorted(set(re.findall(r"\b(?:from|join)\s+(\w+)", code))):
                source = relation(name)
                if isinstance(source, pl.DataFrame):
                    # In polars' own layout of text, which needs no copy.
                    connection.register(name, source.to_arrow(compat_level=pl.CompatLevel.newest()))
                elif source is not None:
                    connection.execute(f"create temp view {name} as from {parquet_scan(source)}")
            used = {name: parameters[name] for name in re.findall(r"\$(\w+)", code)}
            rows: pl.DataFrame = connection.sql(self.text, params=used or None).pl()
            return rows
