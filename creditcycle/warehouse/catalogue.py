"""``warehouse.duckdb``, which holds only views, and queries on the same views."""

import hashlib
import logging
import re

import duckdb
import polars as pl
from filelock import FileLock

from creditcycle.errors import CreditcycleError
from creditcycle.queries import connect, quoted_name, quoted_text
from creditcycle.warehouse.files import commit, scratch_file, write_whole
from creditcycle.warehouse.store import Warehouse
from creditcycle.warehouse.views import view_statements

_log = logging.getLogger(__name__)

CATALOGUE_FILE = "warehouse.duckdb"
# So that analysts whose clients are still on DuckDB 1 can open it.
_STORAGE_VERSION = "v1.0.0"


def refresh_catalogue(warehouse: Warehouse) -> None:
    """Rebuild ``warehouse.duckdb`` if the manifests or the workspace's place have changed."""
    target, stamp = warehouse.workspace.root / CATALOGUE_FILE, warehouse.folder / ".catalogue"
    with FileLock(warehouse.folder / ".lock"):
        statements = view_statements(warehouse)
        digest = hashlib.sha256("\n".join(statements).encode()).hexdigest().encode()
        if target.exists() and stamp.exists() and stamp.read_bytes() == digest:
            return
        with scratch_file(target.parent) as scratch:
            with connect() as connection:
                options = f"(storage_version '{_STORAGE_VERSION}')"
                connection.execute(f"attach {quoted_text(str(scratch))} as catalogue {options}")
                connection.execute("use catalogue")
                _create_views(connection, ["begin", *statements, "commit"])
            commit(scratch, target)
        write_whole(stamp, digest)


def refresh_or_warn(warehouse: Warehouse) -> None:
    """The file is derived, so a read-only folder or a damaged table stops nothing else."""
    try:
        refresh_catalogue(warehouse)
    except (OSError, CreditcycleError, duckdb.Error) as error:
        _log.warning("warning: warehouse.duckdb is out of date: %s", error)


def _create_views(connection: duckdb.DuckDBPyConnection, statements: list[str]) -> None:
    try:
        for statement in statements:
            connection.execute(statement)
    except duckdb.Error as error:
        raise CreditcycleError(f"the warehouse's views cannot be made: {error}") from None


def _printable(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Lists, intervals and the like become their text, which CSV can hold."""
    plain = re.compile(r"VARCHAR|BOOLEAN|DATE|DOUBLE|INTEGER|BIGINT|DECIMAL\([0-9, ]+\)")
    columns = [
        f"#{position}{'' if plain.fullmatch(str(kind)) else '::varchar'} as {quoted_name(name)}"
        for position, (name, kind) in enumerate(zip(result.columns, result.types, strict=True), 1)
    ]
    rows: pl.DataFrame = result.project(", ".join(columns)).pl()
    return rows


def query(warehouse: Warehouse, statement: str) -> pl.DataFrame:
    """Answer a query from the views, without opening ``warehouse.duckdb``."""
    text = statement.casefold()
    # Making a view opens its files, so only those that the statement may need are made.
    lists_views = re.search(r"\b(show|pragma|information_schema|duckdb_\w+|query\w*)\b", text)
    with connect() as connection:
        _create_views(
            connection, view_statements(warehouse, lambda n: bool(lists_views) or n in text)
        )
        try:
            result = connection.sql(statement)
            if result is None:
                raise CreditcycleError("that statement returns no rows; the views are read-only")
            return _printable(result)
        except duckdb.Error as error:
            raise CreditcycleError(str(error)) from None
