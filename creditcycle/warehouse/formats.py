"""The warehouse's format version, and the way from each older one to the next."""

import json
from collections.abc import Callable

from creditcycle.errors import CreditcycleError
from creditcycle.storage.base import Storage

FORMAT_VERSION = 1
WAREHOUSE = "warehouse"
_MARKER = f"{WAREHOUSE}/format.json"

MIGRATIONS: dict[int, Callable[[Storage], None]] = {}
"""From each version to the next. A migration may be interrupted, so it must bear repeating.
Adding a table, a column or a record's optional field needs none."""


def open_format(storage: Storage) -> None:
    """Marks a new warehouse, migrates an older one, and refuses a newer one."""
    if _version(storage) == FORMAT_VERSION:
        return
    with storage.hold(WAREHOUSE):
        if (found := _version(storage)) is None:
            _mark(storage, FORMAT_VERSION)
        for version in range(found or FORMAT_VERSION, FORMAT_VERSION):
            MIGRATIONS[version](storage)
            _mark(storage, version + 1)


def _mark(storage: Storage, version: int) -> None:
    storage.write(_MARKER, json.dumps({"format": version}).encode())


def _version(storage: Storage) -> int | None:
    marker = storage.read(_MARKER)
    if marker is None:
        return None
    try:
        version = int(json.loads(marker)["format"])
    except (ValueError, KeyError, TypeError):
        version = 0
    if version < 1:
        raise CreditcycleError(f"{storage.address(_MARKER)} is damaged; restore it from a backup")
    if version > FORMAT_VERSION:
        raise CreditcycleError(
            f"the warehouse has format {version}, but this release reads only up to "
            f"{FORMAT_VERSION}; upgrade creditcycle"
        )
    return version
