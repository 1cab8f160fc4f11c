"""The files under ``warehouse/``. Each is written aside and renamed into place."""

import datetime as dt
import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import polars as pl
from filelock import FileLock
from pydantic import BaseModel, ValidationError

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt, StoredTable
from creditcycle.workspace import Workspace

FORMAT_VERSION = 1

Record = TypeVar("Record", bound=BaseModel)


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """A hidden path to write to and then ``commit``; it is removed if that does not happen."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f".{uuid.uuid4().hex}.part"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


def commit(scratch: Path, target: Path) -> None:
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    scratch.replace(target)


def write_whole(target: Path, data: bytes) -> None:
    with scratch_file(target.parent) as scratch:
        scratch.write_bytes(data)
        commit(scratch, target)


def read_parquet(files: Sequence[Path]) -> pl.DataFrame:
    frames = [pl.read_parquet(file, glob=False, hive_partitioning=False) for file in files]
    return pl.concat(frames, how="diagonal")


@dataclass(frozen=True)
class QuarterStore:
    quarter: Quarter
    folder: Path

    def lock(self) -> FileLock:
        """Held for a whole run. The system frees it if the process dies."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".lock", thread_local=False)

    def put_table(self, name: str, frame: pl.DataFrame) -> StoredTable:
        with scratch_file(self.folder / "tables" / name) as scratch:
            # One chunk, so that equal frames give equal bytes.
            frame.rechunk().write_parquet(scratch)
            file = f"tables/{name}/{file_hash(scratch)[:32]}.parquet"
            commit(scratch, self.folder / file)
        return StoredTable(files=[file], rows=frame.height)

    def put_plot(self, png: bytes) -> str:
        file = f"plots/{hashlib.sha256(png).hexdigest()[:32]}.png"
        write_whole(self.folder / file, png)
        return file

    def paths(self, files: Sequence[str]) -> list[Path]:
        return [self.folder / file for file in files]

    def is_whole(self, receipt: Receipt) -> bool:
        stored = [*receipt.tables.values(), *receipt.audit.values()]
        files = [*(file for table in stored for file in table.files), *receipt.plots.values()]
        return all(path.is_file() for path in self.paths(files))

    def receipt(self, asset: str) -> Receipt | None:
        return self._read(f"receipts/{asset}.json", Receipt)

    def put_receipt(self, receipt: Receipt) -> None:
        if receipt.status == "failed":
            self._write(f"rejections/{receipt.run_id}-{receipt.asset}.json", receipt)
        self._write(f"receipts/{receipt.asset}.json", receipt)

    def rejections(self, run_id: str = "*") -> list[Receipt]:
        files = sorted(self.folder.glob(f"rejections/{run_id}-*.json"))
        return [_parse(file, Receipt) for file in files]

    def manifest(self, job: Job = "close") -> Manifest | None:
        return self._read(f"{job}.json", Manifest)

    def published(self, table: str) -> pl.DataFrame:
        files = [file for manifest in self.current_manifests() for file in manifest.files(table)]
        return read_parquet(self.paths(files)) if files else all_tables()[table].empty()

    def current_manifests(self) -> list[Manifest]:
        """The close, and the review if it examined that very close."""
        close, review = self.manifest("close"), self.manifest("review")
        if close is None:
            return []
        return [close, review] if review and review.close_version == close.version else [close]

    def put_manifest(self, manifest: Manifest) -> None:
        self._write(f"versions/{manifest.job}-{manifest.version:04}.json", manifest)
        self._write(f"{manifest.job}.json", manifest)

    def attempt(self, job: Job = "close") -> Attempt | None:
        return self._read(f"{job}-attempt.json", Attempt)

    def put_attempt(self, job: Job, attempt: Attempt) -> None:
        self._write(f"{job}-attempt.json", attempt)

    def failures(self, job: Job = "close") -> list[Receipt]:
        """The assets that were rejected in the job's latest attempt."""
        attempt = self.attempt(job)
        return self.rejections(attempt.run_id) if attempt else []

    def _read(self, name: str, record: type[Record]) -> Record | None:
        file = self.folder / name
        return _parse(file, record) if file.exists() else None

    def _write(self, name: str, record: BaseModel) -> None:
        write_whole(self.folder / name, record.model_dump_json(indent=1).encode())


def _parse(file: Path, record: type[Record]) -> Record:
    try:
        return record.model_validate_json(file.read_bytes())
    except ValidationError:
        raise CreditcycleError(f"{file} is damaged; restore it from a backup") from None


class Warehouse:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.folder = workspace.root / "warehouse"
        self._check_format()

    def __getitem__(self, quarter: Quarter) -> QuarterStore:
        return QuarterStore(quarter, self.folder / str(quarter))

    def stores(self) -> list[QuarterStore]:
        """Every quarter that has been attempted, in order."""
        folders = sorted(self.folder.glob("[12][0-9][0-9][0-9]Q[1-4]"))
        return [self[Quarter.parse(folder.name)] for folder in folders]

    def _check_format(self) -> None:
        marker = self.folder / "format.json"
        if not marker.exists():
            write_whole(marker, json.dumps({"format": FORMAT_VERSION}).encode())
        found = json.loads(marker.read_bytes())["format"]
        if found > FORMAT_VERSION:
            raise CreditcycleError(
                f"the warehouse has format {found}, but this release reads only up to "
                f"{FORMAT_VERSION}; upgrade creditcycle"
            )
