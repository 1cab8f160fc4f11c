"""Describes anything that an asset can read, so that a change in it can be seen later.

An input is a key such as ``settings:2024Q4:cycle`` or ``drops:macro``. An asset's receipt holds
the description of each input that it used; the result stands while they all still match.
"""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import JsonValue
from pydantic_core import to_jsonable_python

from creditcycle import __version__, plugins
from creditcycle.errors import InputError
from creditcycle.periods import Quarter
from creditcycle.queries import SQL_FOLDER
from creditcycle.settings import Settings
from creditcycle.settings.compute import ComputeSettings
from creditcycle.warehouse.records import Manifest, Receipt
from creditcycle.warehouse.store import QuarterStore, Warehouse, damaged
from creditcycle.workspace import Delivery, Workspace, is_visible


@cache
def code_version() -> str:
    """The release, and a hash of the source so that an edited checkout differs from it."""
    specs = [find_spec(package) for package in ("creditcycle", "creditcycle_assets")]
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    files = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    digest = hashlib.sha256()
    for file in [*files, *sorted(SQL_FOLDER.rglob("*.sql")), *sorted(SQL_FOLDER.rglob("*.yaml"))]:
        digest.update(file.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:12]}"


class Evidence:
    """One consistent look at a workspace, from one quarter: each input is examined once."""

    is_on_record = True
    """Whether anyone will see the assets' plots, and the checks that pass."""

    def __init__(
        self,
        warehouse: Warehouse,
        quarter: Quarter,
        receipts: Mapping[str, Receipt] | None = None,
        workspace: Workspace | None = None,
        store: QuarterStore | None = None,
    ) -> None:
        """``receipts`` stand in for the quarter's latest ones, to judge a published version."""
        self.warehouse = warehouse
        self.workspace = (workspace or warehouse.workspace).at_one_look()
        self.quarter = quarter
        self.release = __version__
        self.store = store or warehouse[quarter]
        self.receipt = cache(self.store.receipt) if receipts is None else receipts.get
        self.settings_at = cache(self._settings_at)
        self.deliveries = cache(self.workspace.deliveries)
        self.earlier_files = cache(self._earlier_files)
        self._manifests = cache(self._earlier_manifests)
        self._stored = cache(self.store.listing)

    def is_whole(self, receipt: Receipt) -> bool:
        """Whether its files are as they were written."""
        names = map(self.store.name_of, receipt.files)
        return not damaged(self.store.storage, names, self._stored())

    def _settings_at(self, quarter: Quarter) -> Settings:
        return self.workspace.settings(quarter, to_close=quarter == self.quarter)

    def compute(self) -> ComputeSettings:
        return self.settings_at(self.quarter).compute

    def history(self, kind: str) -> list[Delivery]:
        """The files of a kind in this quarter's drop and all before it."""
        quarters = [quarter for quarter in self.workspace.quarters() if quarter <= self.quarter]
        return [d for quarter in quarters for d in self.deliveries(quarter) if d.kind == kind]

    def snapshot(self, kind: str | None) -> list[Delivery]:
        """The files of a kind in this quarter's own drop."""
        return [delivery for delivery in self.deliveries(self.quarter) if delivery.kind == kind]

    def unrecognised(self) -> list[Delivery]:
        marker = f"drops/{self.quarter}/{self.settings_at(self.quarter).automation.ready_file}"
        return [delivery for delivery in self.snapshot(None) if delivery.name != marker]

    def _earlier_manifests(self) -> dict[Quarter, Manifest | None]:
        earlier = [store for store in self.warehouse.stores() if store.quarter < self.quarter]
        return {store.quarter: store.manifest() for store in earlier}

    def _earlier_files(self, table: str) -> dict[Quarter, list[str]]:
        return {quarter: m.files(table) for quarter, m in self._manifests().items() if m}

    def hash_of(self, delivery: Delivery) -> str | None:
        return self.workspace.hash_of(delivery.name)

    def check_folder(self) -> str | None:
        return self.settings_at(self.quarter).checks

    def check_files(self, table: str | None = None) -> list[str]:
        """All that lies in the team's folder of checks, or in one table's part of it."""
        if (folder := self.check_folder()) is None:
            return []
        within = f"{folder}/{table}/" if table else f"{folder}/"
        names = (name for name in self.workspace.files_in(folder) if name.startswith(within))
        return sorted(name for name in names if is_visible(name.removeprefix(within)))

    def _describe_extension(self, key: str) -> Any:
        match key.split(":", 1):
            case ["check_folder"] if folder := self.check_folder():
                return [folder, self.workspace.has_folder(folder), *self.check_files()]
            case ["checks", tables]:
                names = (name for table in tables.split(",") for name in self.check_files(table))
                return {name: self.workspace.hash_of(name) for name in names}
            case ["model", name]:
                return plugins.stamp_of(name)
        return None

    def describe(self, key: str) -> JsonValue:
        found: Any
        match key.split(":", 1):
            case ["code"]:
                found = code_version()
            case ["settings", which]:
                quarter, name = which.split(":")
                found = getattr(self.settings_at(Quarter.parse(quarter)), name, None)
                # As a list, because the order of scenarios decides the order of rows.
                found = list(found.items()) if isinstance(found, dict) else found
            case ["drops", kind]:
                found = {d.name: self.hash_of(d) for d in self.history(kind)}
            case ["drop", kind]:
                found = {d.name: self.hash_of(d) for d in self.snapshot(kind)}
            case ["unrecognised"]:
                found = [delivery.name for delivery in self.unrecognised()]
            case ["file", name]:
                found = self.workspace.hash_of(name)
            case ["earlier", table]:
                found = {
                    str(quarter): files for quarter, files in self.earlier_files(table).items()
                }
            case ["asset", name]:
                receipt = self.receipt(name)
                found = receipt and _describe_result(receipt)
            case _:
                found = self._describe_extension(key)
        described: JsonValue = to_jsonable_python(found)
        return described

    def changes(self, receipt: Receipt) -> list[str]:
        """The inputs of a receipt that are no longer as it found them."""
        try:
            return [key for key, seen in receipt.inputs.items() if self.describe(key) != seen]
        except InputError:
            return ["settings"]


def _describe_result(receipt: Receipt) -> dict[str, Any]:
    """Whoever reads a stored model also runs its plug-in's code."""
    found = receipt.model_dump(include={"status", "message", "tables"})
    return found | {"plugins": used} if (used := plugins_in(receipt.inputs)) else found


def plugins_in(inputs: Mapping[str, JsonValue]) -> dict[str, JsonValue]:
    """By name, the version and source of each plug-in model that an asset chose."""
    models = ((key.partition(":"), stamp) for key, stamp in inputs.items())
    return {name: stamp for (kind, _, name), stamp in models if kind == "model" and stamp}


def in_words(key: str) -> str:
    kind, *rest = key.split(":", 1)
    subject = rest[0] if rest else ""
    return {
        "code": "the code version",
        "settings": f"the setting {subject.partition(':')[2]}" if subject else "the settings",
        "drops": f"the {subject} files",
        "drop": f"the {subject} files",
        "unrecognised": "the drop's unrecognised files",
        "file": subject,
        "earlier": "an earlier quarter",
        "check_folder": "your checks",
        "checks": "your checks",
        "model": f"the plug-in model {subject}",
    }.get(kind, subject)
