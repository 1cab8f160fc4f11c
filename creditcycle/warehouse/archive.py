"""Copies of the files that each published version was computed from."""

import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.settings import Settings
from creditcycle.settings.load import parse_settings
from creditcycle.storage.base import Entry
from creditcycle.storage.files import commit, file_hash, scratch_file
from creditcycle.warehouse.parquet import StoredFile
from creditcycle.warehouse.records import Manifest, Receipt, inputs_of
from creditcycle.warehouse.store import ARCHIVE, Warehouse, damaged
from creditcycle.workspace import DROPS, SETTINGS_FILE, Workspace


def archive_inputs(
    workspace: Workspace, quarter: Quarter, receipts: Iterable[Receipt]
) -> dict[str, str]:
    """By name, the hash under which each file is kept. Equal files are kept once."""
    files = {name: str(workspace.hash_of(name)) for name in workspace.settings_files(quarter)}
    for receipt in receipts:
        for key, seen in receipt.inputs.items():
            if key.startswith(("drop:", "drops:", "checks:")) and isinstance(seen, dict):
                files |= {name: str(digest) for name, digest in seen.items()}
            elif key.startswith("file:") and seen:
                files[key.removeprefix("file:")] = str(seen)
    for name in unarchived(workspace, files):
        if not archive_file(workspace, name, files[name]):
            raise CreditcycleError(f"{name} changed during the run; run {quarter} again")
    return files


def unarchived(workspace: Workspace, files: Mapping[str, str]) -> list[str]:
    """Those whose copy is missing or altered."""
    storage, copies = workspace.storage, {f"{ARCHIVE}/{d}": name for name, d in files.items()}
    return [copies[copy] for copy in damaged(storage, copies, storage.listing(ARCHIVE))]


def archive_file(workspace: Workspace, name: str, digest: str) -> bool:
    """False, with nothing written, if the file does not have that hash."""
    source = workspace.path_of(name)
    # The hash is of a private copy, which nobody can change before it is stored.
    with scratch_file(workspace.storage.place(ARCHIVE)) as copy:
        if not source.is_file() or file_hash(shutil.copyfile(source, copy)) != digest:
            return False
        commit(copy, workspace.storage.place(f"{ARCHIVE}/{digest}"))
    workspace.storage.share(f"{ARCHIVE}/{digest}")
    return True


class ArchivedWorkspace(Workspace):
    """The drops and settings as one version saw them."""

    def __init__(
        self, warehouse: Warehouse, *manifests: Manifest, overrides: Iterable[tuple[str, str]] = ()
    ) -> None:
        """``overrides`` are further settings, as (name, YAML), which replace top-level keys.
        A file that only they name is read as it is today."""
        super().__init__(warehouse.storage)
        self._hashes = inputs_of(manifests)
        self._known_defaults, self._overrides = manifests[-1].known_defaults, tuple(overrides)
        self.is_supposed = bool(self._overrides)

    def _stored_as(self, name: str) -> str:
        is_new = self._overrides and name not in self._hashes and not name.endswith(SETTINGS_FILE)
        return name if is_new else f"{ARCHIVE}/{self._hashes.get(name, 'absent')}"

    def quarters(self) -> list[Quarter]:
        drops = (re.match(rf"{DROPS}/([12]\d{{3}}Q[1-4])/", name) for name in self._hashes)
        return sorted({Quarter.parse(drop[1]) for drop in drops if drop})

    def files_in(self, folder: str) -> dict[str, Entry]:
        names = (name for name in self._hashes if name.startswith(f"{folder}/"))
        return {name: Entry(name, 0, 0, self._hashes[name]) for name in names}

    def has_folder(self, folder: str) -> bool:
        """An empty one leaves no trace in the archive, and a missing one stopped the close."""
        return True

    def read(self, name: str) -> bytes | None:
        if name in self._hashes:
            return self.path_of(name).read_bytes()
        return self.storage.read(self._stored_as(name))

    def path_of(self, name: str) -> Path:
        if name in self._hashes:
            return Path(StoredFile(self.storage, self._stored_as(name), self._hashes[name]))
        return self.storage.local(self._stored_as(name))

    def hash_of(self, name: str) -> str | None:
        return self._hashes.get(name) or super().hash_of(self._stored_as(name))

    def settings(self, quarter: Quarter | None = None, to_close: bool = False) -> Settings:
        """Never at fault for a plug-in that is gone: the asset that needs it says so."""
        return parse_settings(self.settings_documents(quarter), self._known_defaults)

    def settings_documents(self, quarter: Quarter | None) -> list[tuple[str, str]]:
        return [*super().settings_documents(quarter), *self._overrides]
