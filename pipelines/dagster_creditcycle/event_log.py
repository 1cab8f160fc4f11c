"""Dagster's SQLite event log, written over connections that stay open.

Dagster makes an engine and a connection for each of a close's thousand statements, and SQLite
syncs its files whenever the last one closes. The files are the same either way, so the UI and
the daemon read them with Dagster's own class.
"""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from dagster._core.storage.event_log import SqliteEventLogStorage

_INDEX = "index"
_BUSY_SECONDS = 30
# Each step asks these for every input, output and check.
_ASKED_AGAIN = (
    "_get_assets_details",
    "fetch_materializations",
    "get_dynamic_partitions",
    "has_asset_key_col",
    "has_dynamic_partition",
    "has_secondary_index",
)


def connected_event_log(home: Path) -> dict[str, Any]:
    """As ``event_log_storage`` names it, over the files of Dagster's default."""
    config = {"base_dir": str(home / "history" / "runs")}
    return {"module": __name__, "class": ConnectedEventLog.__name__, "config": config}


def _write_ahead(connection: object, _record: object) -> None:
    """A killed process loses nothing. A power cut can lose the last events, but damages none."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("pragma journal_mode = wal")
        connection.execute("pragma synchronous = normal")


@contextmanager
def creating_databases() -> Iterator[None]:
    """Dagster turns the write-ahead log on only after it has synced each new table and index."""
    listener = partial(_write_ahead)  # one of its own, since these blocks nest
    sa.event.listen(sa.Engine, "connect", listener)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "connect", listener)


class _Answers:
    """Reads of one database. They stand until any process writes to it."""

    def __init__(self, file: str) -> None:
        self._watch = sqlite3.connect(file, _BUSY_SECONDS, check_same_thread=False)
        self._version, self._lock = None, threading.RLock()
        self._found: dict[str, Any] = {}

    def of(self, read: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        question = repr((read.__name__, arguments, named))
        with self._lock:
            ((version,),) = self._watch.execute("pragma data_version").fetchall()
            if version != self._version:
                self._version, self._found = version, {}
            found = self._found
        if question not in found:
            found[question] = read(*arguments, **named)
        return copy(found[question])

    def close(self) -> None:
        self._watch.close()


class ConnectedEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sa.Engine] = {}
        self._known_tables: set[str] = set()
        super().__init__(base_dir, inst_data)
        self._answers = _Answers(self.path_for_shard(_INDEX))
        for name in _ASKED_AGAIN:
            setattr(self, name, partial(self._answers.of, getattr(self, name)))

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "ConnectedEventLog":
        return cls(inst_data=inst_data, **config_value)

    def run_connection(self, run_id: str | None = None) -> AbstractContextManager[sa.Connection]:
        shard = _INDEX if run_id is None else run_id
        if shard not in self._engines:
            # Dagster's own first connection creates the shard's tables.
            with creating_databases(), super().run_connection(shard):
                pass
            url = self.conn_string_for_shard(shard)
            self._engines[shard] = sa.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
            sa.event.listen(self._engines[shard], "connect", _write_ahead)
        return self._engines[shard].begin()

    def index_connection(self) -> AbstractContextManager[sa.Connection]:
        return self.run_connection(_INDEX)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._known_tables and super().has_table(table_name):
            self._known_tables.add(table_name)
        return table_name in self._known_tables

    def dispose(self) -> None:
        """Closing the connections syncs their files."""
        self._answers.close()
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()
