"""Copies of the files that each published version was computed from."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.settings import Settings
from creditcycle.settings.load import parse_settings
from creditcycle.warehouse.files import commit, file_hash, scratch_file
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import SETTINGS_FILE, Delivery, Workspace, kind_of


def archive_inputs(
    warehouse: Warehouse, quarter: Quarter, receipts: Iterable[Receipt]
) -> dict[str, str]:
    """By name, the hash under which each file is kept. Equal files are kept once."""
    workspace = warehouse.workspace
    files = {name: file_hash(workspace.path_of(name)) for name in workspace.settings_files(quarter)}
    for receipt in receipts:
        for key, seen in receipt.inputs.items():
            if key.startswith(("drop:", "drops:")) and isinstance(seen, dict):
                files |= {name: str(digest) for name, digest in seen.items()}
            elif key.startswith("file:") and seen:
                files[key.removeprefix("file:")] = str(seen)
    for name, digest in files.items():
        kept = warehouse.archive / digest
        if not kept.exists():
            with scratch_file(warehouse[quarter].folder) as scratch:
                shutil.copyfile(workspace.path_of(name), scratch)
                if file_hash(scratch) != digest:
                    raise CreditcycleError(f"{name} changed during the run; run {quarter} again")
                commit(scratch, kept)
    return files


@dataclass(frozen=True)
class ArchivedWorkspace(Workspace):
    """The drops and settings as one version saw them. ``root`` is the archive's folder."""

    files: dict[str, str]
    known_defaults: int
    overrides: tuple[tuple[str, str], ...] = ()
    """Further settings, as (name, YAML), which replace top-level keys."""
    today: Workspace | None = None
    """Where to find a file that the overrides name and the archive lacks."""

    def path_of(self, name: str) -> Path:
        if self.today and name not in self.files and PurePosixPath(name).name != SETTINGS_FILE:
            return self.today.path_of(name)
        return self.root / self.files.get(name, "absent")

    def _dropped(self) -> list[tuple[Quarter, PurePosixPath]]:
        paths = sorted(map(PurePosixPath, self.files))
        dropped = [path for path in paths if path.match("drops/[12]???Q?/*") or _deep(path)]
        return [(Quarter.parse(path.parts[1]), path) for path in dropped]

    def quarters(self) -> list[Quarter]:
        return sorted({quarter for quarter, _ in self._dropped()})

    def deliveries(self, quarter: Quarter) -> list[Delivery]:
        return [
            Delivery(
                quarter, kind_of(path.parts[2], _deep(path)), self.path_of(str(path)), str(path)
            )
            for own, path in self._dropped()
            if own == quarter and path.parts[2] != SETTINGS_FILE
        ]

    def settings(self, quarter: Quarter | None = None) -> Settings:
        return parse_settings(self.settings_documents(quarter), self.known_defaults)

    def settings_documents(self, quarter: Quarter | None) -> list[tuple[str, str]]:
        return [*super().settings_documents(quarter), *self.overrides]


def _deep(path: PurePosixPath) -> bool:
    """Whether it lies in a kind's folder within a drop."""
    return len(path.parts) > 3 and PurePosixPath(*path.parts[:2]).match("drops/[12]???Q?")
