"""``warehouse.duckdb``, which holds only views, and queries on the same views."""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import duckdb
import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.queries import connect, quoted_name, quoted_text
from creditcycle.storage.base import Entry, Storage
from creditcycle.storage.files import commit, file_hash, is_scratch_file, scratch_file
from creditcycle.warehouse.formats import WAREHOUSE
from creditcycle.warehouse.store import ARCHIVE, Warehouse, damaged
from creditcycle.warehouse.views import View, views_of

_log = logging.getLogger(__name__)

CATALOGUE_FILE = "warehouse.duckdb"
_PRINTABLE = re.compile(r"VARCHAR|BOOLEAN|DATE|DOUBLE|INTEGER|BIGINT|DECIMAL\([0-9, ]+\)")
_STAMP = f"{WAREHOUSE}/.catalogue"
# So that analysts whose clients are still on DuckDB 1 can open it.
_STORAGE_VERSION = "v1.0.0"


def refresh_catalogue(warehouse: Warehouse) -> None:
    """Rebuild ``warehouse.duckdb`` if the manifests, their files or their place have changed."""
    storage = warehouse.storage

    def is_current(source: str) -> bool:
        entry = storage.entry(CATALOGUE_FILE)
        return bool(entry and storage.read(_STAMP) == f"{source} {storage.digest(entry)}".encode())

    if is_current(_look(warehouse)[0]):
        return
    with warehouse.hold():
        source, views, listing = _look(warehouse)
        if is_current(source):
            return
        target = storage.place(CATALOGUE_FILE)
        _remove_leftovers(storage, listing)
        with scratch_file(target.parent) as scratch:
            _write_catalogue(str(scratch), storage, views, listing)
            commit(scratch, target)
        storage.share(CATALOGUE_FILE)
        storage.write(_STAMP, f"{source} {file_hash(target)}".encode())


def _remove_leftovers(storage: Storage, listing: Mapping[str, Entry]) -> None:
    """Of a killed holder of the warehouse. Those in a quarter's folder may be a live run's."""
    own = (name for name in listing if name.rpartition("/")[0] in (WAREHOUSE, ARCHIVE))
    storage.remove(filter(is_scratch_file, own))
    for path in storage.place(CATALOGUE_FILE).parent.glob(".*.part*"):
        if is_scratch_file(path.name.removesuffix(".wal")):
            path.unlink()


def refresh_or_warn(warehouse: Warehouse) -> None:
    """The file is derived, so a read-only folder stops nothing else."""
    try:
        refresh_catalogue(warehouse)
    except (OSError, CreditcycleError) as error:
        _log.warning("warning: warehouse.duckdb is out of date: %s", error)


def _look(warehouse: Warehouse) -> tuple[str, list[View], dict[str, Entry]]:
    """The views and their files, and a hash that changes with either."""
    storage, views = warehouse.storage, views_of(warehouse)
    listing = storage.listing(WAREHOUSE)
    tags = [entry and entry.tag for view in views for entry in map(listing.get, view.files)]
    source = repr(([view.statement(storage, set()) for view in views], tags))
    return hashlib.sha256(source.encode()).hexdigest(), views, listing


def _write_catalogue(
    path: str, storage: Storage, views: Sequence[View], listing: Mapping[str, Entry]
) -> None:
    try:
        with connect() as connection:
            options = f"(storage_version '{_STORAGE_VERSION}')"
            connection.execute(f"attach {quoted_text(path)} as catalogue {options}")
            connection.execute("use catalogue; begin")
            _create_views(connection, storage, views, listing, bind=not storage.is_remote)
            connection.execute("commit")
    except duckdb.Error as error:
        raise CreditcycleError(f"the warehouse's views cannot be made: {error}") from None


def _create_views(
    connection: duckdb.DuckDBPyConnection,
    storage: Storage,
    views: Sequence[View],
    listing: Mapping[str, Entry],
    bind: bool = True,
) -> None:
    lost = set(damaged(storage, (file for view in views for file in view.files), listing))
    connection.execute("create schema superseded")
    for view in views:
        connection.execute(view.statement(storage, lost, bind))


@contextmanager
def answering(warehouse: Warehouse, statement: str) -> Iterator[duckdb.DuckDBPyRelation]:
    """A query's result, from the views, without opening ``warehouse.duckdb``."""
    text, storage = statement.casefold(), warehouse.storage
    # Making a view checks and opens its files, so only those that the statement may need are made.
    lists_views = re.search(r"\b(show|pragma|information_schema|duckdb_\w+|query\w*)\b", text)
    words = set(re.findall(r"\w+", text))
    views = views_of(warehouse, lambda name: bool(lists_views) or name in words)
    try:
        with connect() as connection:
            storage.connect(connection)
            _create_views(connection, storage, views, storage.listing(WAREHOUSE))
            result = connection.sql(statement)
            if result is None:
                raise CreditcycleError("that statement returns no rows; the views are read-only")
            yield result
    except duckdb.Error as error:
        raise CreditcycleError(str(error)) from None


def query(warehouse: Warehouse, statement: str) -> pl.DataFrame:
    """For a terminal or a pipe: lists, intervals and the like become their text."""
    with answering(warehouse, statement) as result:
        return rows_of(result, result.columns, lambda kind: not _PRINTABLE.fullmatch(kind))


def rows_of(
    result: duckdb.DuckDBPyRelation, names: Sequence[str], is_text: Callable[[str], object]
) -> pl.DataFrame:
    """Under these names, and as text in each column for whose SQL type ``is_text`` holds."""
    columns = [
        f"#{position}{'::varchar' if is_text(str(kind)) else ''} as {quoted_name(name)}"
        for position, (name, kind) in enumerate(zip(names, result.types, strict=True), 1)
    ]
    rows: pl.DataFrame = result.project(", ".join(columns)).pl()
    return rows
