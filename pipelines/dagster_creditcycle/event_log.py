"""Dagster's SQLite event log, written over connections that stay open.

Dagster makes an engine and a connection for each of a close's thousand statements, and SQLite
syncs its files whenever the last one closes. The files are the same either way, so the UI and
the daemon read them with Dagster's own class.
"""

import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import dagster as dg
import sqlalchemy as sa
from dagster._core.storage.event_log import SqliteEventLogStorage

_Answer = TypeVar("_Answer")

_INDEX = "index"
_BUSY_SECONDS = 30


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


class ConnectedEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._connections: dict[str, sa.Connection] = {}
        self._in_use = threading.RLock()
        self._known_tables: set[str] = set()
        self._answers: dict[dg.AssetKey | None, dict[str, Any]] = defaultdict(dict)
        self._answered_at, self._rows_of_events = (0, 0), 0
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "ConnectedEventLog":
        return cls(inst_data=inst_data, **config_value)

    def _connection(self, shard: str) -> sa.Connection:
        if shard not in self._connections:
            # Dagster's own first connection creates the shard's tables.
            with creating_databases(), super().run_connection(shard):
                pass
            engine = sa.create_engine(
                self.conn_string_for_shard(shard),
                poolclass=sa.NullPool,
                connect_args={"timeout": _BUSY_SECONDS, "check_same_thread": False},
            )
            sa.event.listen(engine, "connect", _write_ahead)
            self._connections[shard] = engine.connect()
        return self._connections[shard]

    @contextmanager
    def run_connection(self, run_id: str | None = None) -> Iterator[sa.Connection]:
        shard = _INDEX if run_id is None else run_id
        with self._in_use, (connection := self._connection(shard)).begin():
            yield connection

    def index_connection(self) -> AbstractContextManager[sa.Connection]:
        return self.run_connection(_INDEX)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._known_tables and super().has_table(table_name):
            self._known_tables.add(table_name)
        return table_name in self._known_tables

    def dispose(self) -> None:
        """Closing the connections syncs their files."""
        with self._in_use:
            while self._connections:
                self._connections.popitem()[1].close()
            self._answers.clear()
        super().dispose()

    @property
    def _index(self) -> sqlite3.Connection:
        return cast(sqlite3.Connection, self._connection(_INDEX).connection.driver_connection)

    def store_event(self, event: dg.EventLogEntry) -> None:
        with self._in_use:
            before = self._index.total_changes
            super().store_event(event)
            self._rows_of_events += self._index.total_changes - before
            if event.dagster_event and (asset := event.dagster_event.asset_key):
                self._answers.pop(asset, None)

    def _recalled(
        self, asset: dg.AssetKey | None, read: Callable[..., _Answer], *args: Any, **named: Any
    ) -> _Answer:
        """Each step asks the same for every input, output and check. An event of ours outdates
        only the answers about its asset. Any other write, by any process, outdates them all."""
        with self._in_use:
            ((others_writes,),) = self._index.execute("pragma data_version").fetchall()
            now = others_writes, self._index.total_changes - self._rows_of_events
            if now != self._answered_at:
                self._answers.clear()
                self._answered_at = now
            answers, question = self._answers[asset], repr((read.__name__, args, named))
            if question not in answers:
                answers[question] = read(*args, **named)
            return cast(_Answer, copy(answers[question]))

    def fetch_materializations(self, records_filter: Any, *args: Any, **named: Any) -> Any:
        asset = getattr(records_filter, "asset_key", records_filter)
        return self._recalled(asset, super().fetch_materializations, records_filter, *args, **named)

    def get_latest_tags_by_partition(self, asset_key: dg.AssetKey, *args: Any, **named: Any) -> Any:
        read = super().get_latest_tags_by_partition
        return self._recalled(asset_key, read, asset_key, *args, **named)

    def get_asset_records(self, asset_keys: Any = None) -> Any:
        read = super().get_asset_records
        if asset_keys is None:
            return read()
        return [
            own for key in dict.fromkeys(asset_keys) for own in self._recalled(key, read, [key])
        ]

    def _get_assets_details(self, asset_keys: Any) -> Any:
        return self._recalled(None, super()._get_assets_details, asset_keys)

    def get_dynamic_partitions(self, partitions_def_name: str) -> Any:
        return self._recalled(None, super().get_dynamic_partitions, partitions_def_name)

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        return partition_key in self.get_dynamic_partitions(partitions_def_name)

    def has_asset_key_col(self, column_name: str) -> bool:
        return self._recalled(None, super().has_asset_key_col, column_name)

    def has_secondary_index(self, name: str) -> bool:
        return self._recalled(None, super().has_secondary_index, name)
