"""The files under ``warehouse/``. Each is written whole, and a table is named by its hash."""

import datetime as dt
import hashlib
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import get_args

import polars as pl
from pydantic import BaseModel

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.storage.base import ConflictError, Entry, Storage
from creditcycle.warehouse.formats import WAREHOUSE, open_format
from creditcycle.warehouse.parquet import StoredFile, parquet_bytes, read_table
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt, SignOff, StoredTable
from creditcycle.warehouse.seals import Record, is_sealed, parsed, sealed
from creditcycle.workspace import Workspace

ARCHIVE = f"{WAREHOUSE}/inputs"
JOBS: tuple[Job, ...] = get_args(Job)
_holders: set[tuple[int, int, str]] = set()
"""Each process and thread that holds a quarter, and the quarter's address."""


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def damaged(storage: Storage, names: Iterable[str], listing: Mapping[str, Entry]) -> list[str]:
    """Of files that are named by their hash, those that are missing or no longer have it."""

    def is_whole(name: str) -> bool:
        digest = storage.digest(listing[name]) if name in listing else None
        return digest is not None and digest.startswith(PurePosixPath(name).stem)

    return [name for name in dict.fromkeys(names) if not is_whole(name)]


@dataclass(frozen=True)
class QuarterStore:
    quarter: Quarter
    storage: Storage

    @property
    def folder(self) -> str:
        return f"{WAREHOUSE}/{self.quarter}"

    def name_of(self, file: str) -> str:
        return f"{self.folder}/{file}"

    @contextmanager
    def hold(self, on_wait: Callable[[], None] | None = None) -> Iterator[None]:
        """For whoever writes. It ends with its process, on object storage a lease's time later."""
        holder = os.getpid(), threading.get_ident(), self.storage.address(self.folder)
        # A later step of the run that holds it, such as a fetch, would wait for itself for ever.
        if holder in _holders:
            yield
            return
        with self.storage.hold(self.folder, (self.name_of(f"{j}.json") for j in JOBS), on_wait):
            _holders.add(holder)
            try:
                yield
            finally:
                _holders.remove(holder)

    def is_running(self) -> bool:
        return self.storage.is_held(self.folder)

    def put_table(self, name: str, frame: pl.DataFrame) -> StoredTable:
        file = self._put(f"tables/{name}", parquet_bytes(frame), "parquet")
        return StoredTable(files=[file], rows=frame.height)

    def put_plot(self, png: bytes) -> str:
        return self._put("plots", png, "png")

    def _put(self, folder: str, content: bytes, suffix: str) -> str:
        file = f"{folder}/{hashlib.sha256(content).hexdigest()[:32]}.{suffix}"
        self.storage.write(self.name_of(file), content)
        return file

    def path(self, file: str) -> StoredFile:
        return StoredFile(self.storage, self.name_of(file), PurePosixPath(file).stem)

    def paths(self, files: Sequence[str]) -> list[StoredFile]:
        return [self.path(file) for file in files]

    def listing(self) -> dict[str, Entry]:
        return self.storage.listing(self.folder)

    def receipt(self, asset: str) -> Receipt | None:
        """A damaged one is as good as none: its asset runs again."""
        return parsed(self._read(f"receipts/{asset}.json"), Receipt)

    def put_receipt(self, receipt: Receipt) -> None:
        if receipt.status == "failed":
            self._write(f"rejections/{receipt.run_id}-{receipt.asset}.json", receipt)
        self._write(f"receipts/{receipt.asset}.json", receipt)

    def receipts(self) -> list[Receipt]:
        """Each asset's latest, published or not."""
        found = (self.receipt(PurePosixPath(file).stem) for file in self._records("receipts"))
        return [receipt for receipt in found if receipt]

    def rejections(self, run_id: str | None = None) -> list[Receipt]:
        files = self._records("rejections", rf"{re.escape(run_id)}-\w+" if run_id else ".+")
        return [receipt for file in files if (receipt := parsed(self._read(file), Receipt))]

    def damaged_records(self) -> list[str]:
        """Rejections and earlier manifests, which have no second copy. Readers leave them out."""
        current = {_copy_name(m.job, m.version) for m in map(self.manifest, JOBS) if m}
        signed = {_copy_name("close", sign_off.version) for sign_off in self.sign_offs()}
        copies = sorted({*self._records("versions", r"\w+-\d+"), *signed} - current)
        found = [file for file in copies if not parsed(self._read(file), Manifest)]
        found += [f for f in self._records("rejections") if not parsed(self._read(f), Receipt)]
        return list(map(self.name_of, found))

    def manifest(self, job: Job = "close") -> Manifest | None:
        """The published one. If its file is lost or damaged, its copy in ``versions/`` serves."""
        content = self._read(f"{job}.json")
        manifest = parsed(content, Manifest)
        if manifest and not is_sealed(content):
            manifest = self._compared_with_its_copy(manifest, content)
        if manifest is None or self._is_behind_a_sign_off(manifest):
            manifest = self._latest_copy(job)
        if content is not None and manifest is None:
            raise self._beyond_repair(f"{job}.json")
        return manifest

    def _compared_with_its_copy(self, own: Manifest, content: bytes | None) -> Manifest:
        """For one that an earlier release wrote, and that has no hash of its own."""
        file = _copy_name(own.job, own.version)
        other = self._read(file)
        if other == content or (copy := parsed(other, Manifest)) is None or copy == own:
            return own
        if is_sealed(other):
            return copy
        raise CreditcycleError(
            f"{self.storage.address(self.name_of(own.job))}.json and its copy {file} differ, so "
            "one is damaged. Restore both from a backup, or delete the one that is wrong"
        )

    def _is_behind_a_sign_off(self, own: Manifest) -> bool:
        """As when an old file is put back. Its successor would overwrite a signed-off version."""
        if own.job != "close" or self._read(_copy_name(own.job, own.version + 1)) is None:
            return False
        return any(sign_off.version > own.version for sign_off in self.sign_offs())

    def _latest_copy(self, job: Job) -> Manifest | None:
        copies = self._records("versions", rf"{job}-\d+")
        if copies and job == "close" and self.is_locked():
            copies = [_copy_name(job, self.sign_offs()[-1].version)]
        return self._required(copies[-1], Manifest) if copies else None

    def required_manifest(self) -> Manifest:
        manifest = self.manifest()
        if manifest is None:
            raise CreditcycleError(f"{self.quarter} is not published; run it first")
        return manifest

    def put_manifest(self, manifest: Manifest) -> None:
        """One conditional write publishes. The copy follows, so only the winner makes one."""
        file, copy = f"{manifest.job}.json", _copy_name(manifest.job, manifest.version)
        old = self._read(file)
        if (last := parsed(old, Manifest)) and last.version + 1 != manifest.version:
            raise ConflictError(f"another process has published {self.quarter}; run it again")
        # Release 0.2 wrote the copy first, so a run that was killed may have left one.
        if self._read(copy) is not None:
            self.storage.remove([self.name_of(copy)])
        self.storage.swap(self.name_of(file), old, sealed(manifest))
        self._write(copy, manifest)

    def manifest_faults(self) -> dict[str, Manifest]:
        """Of the published manifests and their copies, each faulty file and what it should hold."""
        faults = {}
        for manifest in filter(None, map(self.manifest, JOBS)):
            files = (f"{manifest.job}.json", _copy_name(manifest.job, manifest.version))
            contents = list(map(self._read, files))
            own, copy = (parsed(content, Manifest) for content in contents)
            right = copy if copy and is_sealed(contents[1]) else manifest
            if own != copy:
                faults[self.name_of(files[own == right])] = right
        return faults

    def mend_manifests(self) -> list[str]:
        faults = self.manifest_faults()
        for name, manifest in faults.items():
            self.storage.swap(name, self.storage.read(name), sealed(manifest))
        return list(faults)

    def versions(self, job: Job = "close") -> list[Manifest]:
        current = self.manifest(job)
        earlier = (_copy_name(job, n) for n in range(1, current.version if current else 0))
        found = [manifest for file in earlier if (manifest := parsed(self._read(file), Manifest))]
        return [*found, current] if current else []

    def version(self, number: int) -> Manifest:
        current = self.required_manifest()
        if current.version == number:
            return current
        return self._required(_copy_name("close", number), Manifest)

    def sign_offs(self) -> list[SignOff]:
        """They are numbered without a gap, so that a missing one is noticed."""
        numbers = range(1, len(self._records("sign-offs", r"\d+")) + 1)
        return [self._required(f"sign-offs/{number:04}.json", SignOff) for number in numbers]

    def add_sign_off(self, sign_off: SignOff) -> None:
        name = self.name_of(f"sign-offs/{len(self.sign_offs()) + 1:04}.json")
        self.storage.swap(name, None, sealed(sign_off))

    def is_locked(self) -> bool:
        """Signed off, as opposed to held by a run."""
        return any(sign_off.locked for sign_off in self.sign_offs()[-1:])

    def published(self, table: str) -> pl.DataFrame:
        return self.table_in(all_tables()[table], *self.current_manifests())

    def table_in(self, table: Table, *manifests: Manifest) -> pl.DataFrame:
        files = [file for manifest in manifests for file in manifest.files(table.name)]
        return read_table(table, self.paths(files))

    def current_manifests(self) -> list[Manifest]:
        """The close, and the review if it examined that very close."""
        close, review = self.manifest("close"), self.manifest("review")
        if close is None:
            return []
        return [close, review] if review and review.close_version == close.version else [close]

    def attempt(self, job: Job = "close") -> Attempt | None:
        return parsed(self._read(f"{job}-attempt.json"), Attempt)

    def put_attempt(self, job: Job, attempt: Attempt) -> None:
        self._write(f"{job}-attempt.json", attempt)

    def failures(self, job: Job = "close") -> list[Receipt]:
        """The assets that were rejected in the job's latest attempt."""
        attempt = self.attempt(job)
        return self.rejections(attempt.run_id) if attempt else []

    def _records(self, folder: str, stem: str = r"[^.].*") -> list[str]:
        names = self.storage.children(self.name_of(folder))
        return [f"{folder}/{name}" for name in names if re.fullmatch(rf"{stem}\.json", name)]

    def _read(self, file: str) -> bytes | None:
        return self.storage.read(self.name_of(file))

    def _required(self, file: str, record: type[Record]) -> Record:
        found = parsed(self._read(file), record)
        if found is None:
            raise self._beyond_repair(file)
        return found

    def _beyond_repair(self, file: str) -> CreditcycleError:
        address = self.storage.address(self.name_of(file))
        return CreditcycleError(f"{address} is damaged or missing; restore it from a backup")

    def _write(self, file: str, record: BaseModel) -> None:
        self.storage.write(self.name_of(file), sealed(record))


def _copy_name(job: Job, version: int) -> str:
    return f"versions/{job}-{version:04}.json"


class Warehouse:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.storage = workspace, workspace.storage
        open_format(self.storage)

    def __getitem__(self, quarter: Quarter) -> QuarterStore:
        return QuarterStore(quarter, self.storage)

    def hold(self) -> AbstractContextManager[object]:
        """For the archive and the catalogue, which quarters share. Take any quarter's first."""
        return self.storage.hold(WAREHOUSE)

    def stores(self) -> list[QuarterStore]:
        """Every quarter that has been attempted, in order."""
        names = self.storage.children(WAREHOUSE)
        return [self[Quarter.parse(n)] for n in names if re.fullmatch(r"[12]\d{3}Q[1-4]", n)]
