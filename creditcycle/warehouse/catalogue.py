"""The views over the published Parquet files, and ``warehouse.duckdb``, which holds only them."""

import hashlib
import re
from collections import defaultdict
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.queries import connect, parquet_scan, quoted_name, quoted_text
from creditcycle.schema import all_tables
from creditcycle.schema.audit import PROBLEMS, QUALITY_RESULTS, REJECTIONS
from creditcycle.schema.table import Table
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.store import QuarterStore, Warehouse, commit, scratch_file, write_whole

CATALOGUE_FILE = "warehouse.duckdb"
# So that analysts whose clients are still on DuckDB 1 can open it.
_STORAGE_VERSION = "v1.0.0"


def visible_files(store: QuarterStore) -> dict[str, list[Path]]:
    """By table: what is published, and the checks of what was rejected."""
    files: dict[str, list[Path]] = defaultdict(list)

    def show(receipts: list[Receipt], *only: Table) -> None:
        for receipt in receipts:
            for name, stored in (receipt.tables | receipt.audit).items():
                if not only or any(table.name == name for table in only):
                    files[name] += store.paths(stored.files)

    for manifest in store.current_manifests():
        show(list(manifest.receipts.values()))
    failures = {r.asset: r for r in (*store.failures("review"), *store.failures("close"))}
    show(list(failures.values()), QUALITY_RESULTS, PROBLEMS)
    show(store.rejections(), REJECTIONS)
    return files


def view_statements(warehouse: Warehouse) -> list[str]:
    visible = {store.quarter: visible_files(store) for store in warehouse.stores()}
    return [
        _view(table, {q: files[name] for q, files in visible.items() if name in files})
        for name, table in sorted(all_tables().items())
    ]


def _view(table: Table, files: dict[Quarter, list[Path]]) -> str:
    """The empty first branch fixes the columns, so a quarter stored without one shows null."""
    columns = ", ".join(f"null::{c.sql_type} as {quoted_name(c.name)}" for c in table.columns)
    branches = [f"select null::varchar as quarter, {columns} where false"]
    branches += [
        f"select '{quarter}' as quarter, * from {parquet_scan(paths)}"
        for quarter, paths in files.items()
    ]
    name = quoted_name(table.name)
    return (
        f"create view {name} as {' union all by name '.join(branches)};"
        f"comment on view {name} is {quoted_text(table.description)}"
    )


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
    with connect() as connection:
        _create_views(connection, view_statements(warehouse))
        try:
            result = connection.sql(statement)
            if result is None:
                raise CreditcycleError("that statement returns no rows; the views are read-only")
            return _printable(result)
        except duckdb.Error as error:
            raise CreditcycleError(str(error)) from None
