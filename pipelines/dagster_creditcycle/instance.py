"""A workspace's Dagster instance, shared by the command line and the UI."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
import yaml
from dagster._core.instance.ref import InstanceRef
from sqlalchemy.exc import DBAPIError

from creditcycle.errors import CreditcycleError
from creditcycle.process import switch_off_telemetry
from creditcycle.storage.folder import Folder
from creditcycle.storage.machine import is_on_the_network, state_folder
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.event_log import connected_event_log, creating_databases
from dagster_creditcycle.partitions import add_partitions

_PACKAGE = Path(__file__).parent
_FOLDER, _FILE = ".dagster", ".dagster/dagster.yaml"
_STORAGE_KEYS = {"storage", "run_storage", "event_log_storage", "schedule_storage"}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Home:
    folder: Path
    """On this machine. It has the run history, unless the settings choose a storage."""
    settings: dict[str, Any]

    def reference(self, **further: Any) -> InstanceRef:
        # Dagster reads its file's path as a pattern, and would miss it in `bank [uk]`.
        settings = {"telemetry": {"enabled": False}} | self.settings | further
        return InstanceRef.from_dir(str(self.folder), overrides=settings)

    def load(self) -> dg.DagsterInstance:
        if _STORAGE_KEYS & set(self.settings):
            return dg.DagsterInstance.from_ref(self.reference())
        with creating_databases():
            quick = self.reference(event_log_storage=connected_event_log(self.folder))
            return dg.DagsterInstance.from_ref(quick)


def dagster_home(warehouse: Warehouse) -> Home:
    storage = warehouse.storage
    text = storage.read(_FILE)
    if text is None:
        # A wheel carries the file inside the package; a checkout has it at the top.
        places = (_PACKAGE / "dagster.yaml", _PACKAGE.parents[1] / "dagster.yaml")
        text = next(place for place in places if place.exists()).read_bytes()
        storage.write(_FILE, text)
    settings, own = dict(yaml.safe_load(text) or {}), storage.place(_FOLDER)
    if storage.is_remote:
        return Home(state_folder(storage.location), settings)
    if _STORAGE_KEYS & set(settings) or not (flaw := _unfit_for_sqlite(own)):
        return Home(own, settings)
    elsewhere = state_folder(storage.location)
    if is_on_the_network(elsewhere):
        raise CreditcycleError(
            f"{own} {flaw}, and {elsewhere} is no local disk either: set XDG_STATE_HOME to one, "
            "or choose Postgres as the storage"
        )
    _tell_once(f"note: {own} {flaw}, so Dagster's run history is kept in {elsewhere}")
    return Home(elsewhere, settings)


def _unfit_for_sqlite(folder: Path) -> str:
    if is_on_the_network(folder):
        return "is on a network file system, where SQLite's write-ahead log is unsafe"
    return (
        "has a ? or % in its path, which SQLite's URL cannot hold"
        if set("?%") & set(str(folder))
        else ""
    )


@cache
def _tell_once(text: str) -> None:
    _log.warning(text)


@contextmanager
def open_instance(warehouse: Warehouse) -> Iterator[dg.DagsterInstance]:
    """With a partition for each drop."""
    switch_off_telemetry()
    file = warehouse.storage.address(_FILE)
    try:
        home = dagster_home(warehouse)
        # Two first runs at once would both try to create the instance's databases.
        with Folder(home.folder).hold("."):
            instance = home.load()
            add_partitions(instance, Entity(warehouse.storage.location, is_alone=True), warehouse)
    except Exception as error:
        # Each kind of storage has errors of its own, and wraps the one that says why.
        cause = str(error.__cause__ or error).strip()
        raise CreditcycleError(
            f"the Dagster instance of {file} cannot be opened: {cause}"
        ) from None
    try:
        with instance:
            yield instance
    except DBAPIError as error:
        # On a full disk, Dagster's own history is often the first thing that cannot be written.
        raise CreditcycleError(
            f"Dagster cannot record the run in the storage of {file}: {error.orig}"
        ) from None
