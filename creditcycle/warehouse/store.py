"""The files under ``warehouse/``. Each is written whole, and a table is named by its hash."""

import datetime as dt
import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TypeVar, get_args

import polars as pl
from pydantic import BaseModel, ValidationError

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.storage.base import ConflictError, Entry, Storage
from creditcycle.warehouse.formats import WAREHOUSE, open_format
from creditcycle.warehouse.parquet import StoredFile, parquet_bytes, read_table
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt, SignOff, StoredTable
from creditcycle.workspace import Workspace

Record = TypeVar("Record", bound=BaseModel)

ARCHIVE = f"{WAREHOUSE}/inputs"
JOBS: tuple[Job, ...] = get_args(Job)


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

    def hold(self, on_wait: Callable[[], None] | None = None) -> AbstractContextManager[object]:
        """For whoever writes. It ends with its process, on object storage a lease's time later."""
        return self.storage.hold(self.folder, (self.name_of(f"{j}.json") for j in JOBS), on_wait)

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
        return _parsed(self._read(f"receipts/{asset}.json"), Receipt)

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
        return [self._required(file, Receipt) for file in files]

    def manifest(self, job: Job = "close") -> Manifest | None:
        """The published one. If its file is lost or damaged, its copy in ``versions/`` serves."""
        content = self._read(f"{job}.json")
        manifest = _parsed(content, Manifest) or self._latest_copy(job)
        if content is not None and manifest is None:
            raise self._beyond_repair(f"{job}.json")
        return manifest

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
        if (last := _parsed(old, Manifest)) and last.version + 1 != manifest.version:
            raise ConflictError(f"another process has published {self.quarter}; run it again")
        # Release 0.2 wrote the copy first, so a run that was killed may have left one.
        if self._read(copy) is not None:
            self.storage.remove([self.name_of(copy)])
        self.storage.swap(self.name_of(file), old, _json(manifest))
        self._write(copy, manifest)

    def manifest_faults(self) -> dict[str, Manifest]:
        """Of the published manifests and their copies, each faulty file and what it should hold."""
        faults = {}
        for manifest in filter(None, map(self.manifest, JOBS)):
            files = (f"{manifest.job}.json", _copy_name(manifest.job, manifest.version))
            own, copy = (_parsed(self._read(file), Manifest) for file in files)
            if own != copy:
                faults[self.name_of(files[copy is None])] = copy or manifest
        return faults

    def mend_manifests(self) -> list[str]:
        faults = self.manifest_faults()
        for name, manifest in faults.items():
            self.storage.swap(name, self.storage.read(name), _json(manifest))
        return list(faults)

    def versions(self, job: Job = "close") -> list[Manifest]:
        current = self.manifest(job)
        earlier = (_copy_name(job, n) for n in range(1, current.version if current else 0))
        found = [self._required(file, Manifest) for file in earlier if self._read(file) is not None]
        return [*found, current] if current else []

    def version(self, number: int) -> Manifest:
        return next(manifest for manifest in self.versions() if manifest.version == number)

    def sign_offs(self) -> list[SignOff]:
        return [self._required(file, SignOff) for file in self._records("sign-offs", r"\d+")]

    def add_sign_off(self, sign_off: SignOff) -> None:
        name = self.name_of(f"sign-offs/{len(self.sign_offs()) + 1:04}.json")
        self.storage.swap(name, None, _json(sign_off))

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
        return _parsed(self._read(f"{job}-attempt.json"), Attempt)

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
        found = _parsed(self._read(file), record)
        if found is None:
            raise self._beyond_repair(file)
        return found

    def _beyond_repair(self, file: str) -> CreditcycleError:
        address = self.storage.address(self.name_of(file))
        return CreditcycleError(f"{address} is damaged; restore it from a backup")

    def _write(self, file: str, record: BaseModel) -> None:
        self.storage.write(self.name_of(file), _json(record))


def _copy_name(job: Job, version: int) -> str:
    return f"versions/{job}-{version:04}.json"


def _json(record: BaseModel) -> bytes:
    return record.model_dump_json(indent=1).encode()


def _parsed(content: bytes | None, record: type[Record]) -> Record | None:
    try:
        return None if content is None else record.model_validate_json(content)
    except ValidationError:
        return None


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
