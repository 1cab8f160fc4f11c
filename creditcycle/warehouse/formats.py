"""The warehouse's format version, and the way from each older one to the next."""

import json
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from creditcycle.errors import CreditcycleError
from creditcycle.warehouse.files import write_whole

FORMAT_VERSION = 1

MIGRATIONS: dict[int, Callable[[Path], None]] = {}
"""From each version to the next. A migration may be interrupted, so it must bear repeating.
Adding a table, a column or a record's optional field needs none."""


def open_format(folder: Path) -> None:
    """Marks a new warehouse, migrates an older one, and refuses a newer one."""
    marker = folder / "format.json"
    if marker.exists() and _version(marker) == FORMAT_VERSION:
        return
    folder.mkdir(exist_ok=True)
    with FileLock(folder / ".lock"):
        if not marker.exists():
            _mark(marker, FORMAT_VERSION)
        for version in range(_version(marker), FORMAT_VERSION):
            MIGRATIONS[version](folder)
            _mark(marker, version + 1)


def _mark(marker: Path, version: int) -> None:
    write_whole(marker, json.dumps({"format": version}).encode())


def _version(marker: Path) -> int:
    try:
        version = int(json.loads(marker.read_bytes())["format"])
    except (ValueError, KeyError, TypeError):
        version = 0
    if version < 1:
        raise CreditcycleError(f"{marker} is damaged; restore it from a backup")
    if version > FORMAT_VERSION:
        raise CreditcycleError(
            f"the warehouse has format {version}, but this release reads only up to "
            f"{FORMAT_VERSION}; upgrade creditcycle"
        )
    return version
