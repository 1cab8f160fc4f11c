"""The files under ``warehouse/``. Each is written aside and renamed into place."""

import datetime as dt
import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

import polars as pl
from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.warehouse.files import write_whole
from creditcycle.warehouse.formats import open_format
from creditcycle.warehouse.records import Attempt, Job, Manifest, Receipt, SignOff, StoredTable
from creditcycle.workspace import Workspace

Record = TypeVar("Record", bound=BaseModel)


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


def read_parquet(files: Sequence[Path]) -> pl.DataFrame:
    frames = [pl.read_parquet(file, glob=False, hive_partitioning=False) for file in files]
    return pl.concat(frames, how="diagonal")


def scan_parquet(files: Sequence[Path]) -> pl.LazyFrame:
    """For the files of one asset's table, which have the same columns."""
    return pl.scan_parquet(list(files), glob=False, hive_partitioning=False)


def scan_table(table: Table, files: Sequence[Path]) -> pl.LazyFrame:
    if not files:
        return table.empty().lazy()
    rows = scan_parquet(files)
    return rows.with_columns(table.columns_added_since(rows.collect_schema()))


def read_table(table: Table, files: Sequence[Path]) -> pl.DataFrame:
    rows = read_parquet(files) if files else table.empty()
    return rows.with_columns(table.columns_added_since(rows.schema))


def parquet_bytes(frame: pl.DataFrame, compression: Literal["zstd", "lz4"] = "zstd") -> bytes:
    # Through memory, so a full disk is an OSError. In one chunk, so bytes are repeatable.
    parquet = io.BytesIO()
    # Higher levels take half as long again, and a quarter comes out no smaller.
    frame.rechunk().write_parquet(parquet, compression=compression, compression_level=1)
    return parquet.getvalue()


@dataclass(frozen=True)
class QuarterStore:
    quarter: Quarter
    folder: Path

    def lock(self) -> FileLock:
        """Held for a whole run. The system frees it if the process dies."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / ".lock", thread_local=False)

    def is_running(self) -> bool:
        try:
            with self.lock().acquire(blocking=False):
                return False
        except Timeout:
            return True

    def put_table(self, name: str, frame: pl.DataFrame) -> StoredTable:
        parquet = parquet_bytes(frame)
        file = f"tables/{name}/{hashlib.sha256(parquet).hexdigest()[:32]}.parquet"
        write_whole(self.folder / file, parquet)
        return StoredTable(files=[file], rows=frame.height)

    def put_plot(self, png: bytes) -> str:
        file = f"plots/{hashlib.sha256(png).hexdigest()[:32]}.png"
        write_whole(self.folder / file, png)
        return file

    def paths(self, files: Sequence[str]) -> list[Path]:
        return [self.folder / file for file in files]

    def is_whole(self, receipt: Receipt) -> bool:
        return all(path.is_file() for path in self.paths(receipt.files))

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

    def required_manifest(self) -> Manifest:
        manifest = self.manifest()
        if manifest is None:
            raise CreditcycleError(f"{self.quarter} is not published; run it first")
        return manifest

    def versions(self) -> list[Manifest]:
        """Of the close. A later file than the published one is from a run that was killed."""
        current = self.manifest()
        earlier = range(1, current.version) if current else ()
        found = [self._read(f"versions/close-{version:04}.json", Manifest) for version in earlier]
        return [manifest for manifest in (*found, current) if manifest]

    def version(self, number: int) -> Manifest:
        return next(manifest for manifest in self.versions() if manifest.version == number)

    def sign_offs(self) -> list[SignOff]:
        return [_parse(file, SignOff) for file in sorted(self.folder.glob("sign-offs/[0-9]*.json"))]

    def add_sign_off(self, sign_off: SignOff) -> None:
        self._write(f"sign-offs/{len(self.sign_offs()) + 1:04}.json", sign_off)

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
        self.archive = self.folder / "inputs"
        open_format(self.folder)

    def __getitem__(self, quarter: Quarter) -> QuarterStore:
        return QuarterStore(quarter, self.folder / str(quarter))

    def stores(self) -> list[QuarterStore]:
        """Every quarter that has been attempted, in order."""
        folders = sorted(self.folder.glob("[12][0-9][0-9][0-9]Q[1-4]"))
        return [self[Quarter.parse(folder.name)] for folder in folders]
