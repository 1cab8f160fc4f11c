"""The warehouse's Parquet files, and reading them as tables."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import polars as pl

from creditcycle.queries import File
from creditcycle.schema.table import Table
from creditcycle.storage.base import Storage, StorageError
from creditcycle.storage.files import file_hash, scratch_file

# A shard of the usual size is then read in one chunk, which takes half as long.
_ROWS_A_GROUP = 2**18


class DamageError(StorageError):
    """A file of the warehouse is not as it was written."""


@dataclass(frozen=True)
class StoredFile(os.PathLike[str]):
    """Any process can read it, on any machine: used as a path, it is fetched and checked."""

    storage: Storage
    name: str
    digest: str = ""
    """How its hash begins. A working file has none."""

    def __fspath__(self) -> str:
        place = self.storage.place(self.name)
        if not (self._is_at(place) or self._is_at(self.storage.local(self.name))):
            raise DamageError(
                f"{self.storage.address(self.name)} is altered or missing; "
                "`creditcycle run` repairs it"
            )
        return str(place)

    def _is_at(self, place: Path) -> bool:
        with suppress(FileNotFoundError):
            return file_hash(place).startswith(self.digest) if self.digest else place.is_file()
        return False


@contextmanager
def working_file(file: StoredFile, is_shared: bool) -> Iterator[Path]:
    """A path to write it at. If it ``is_shared``, other machines can then read it."""
    place = file.storage.place(file.name)
    with scratch_file(place.parent) as part:
        yield part
        # By renaming, as a second attempt at the task may replace it under a reader.
        part.replace(place)
    if is_shared:
        file.storage.share(file.name)


def read_parquet(files: Sequence[File]) -> pl.DataFrame:
    frames = [pl.read_parquet(Path(file), glob=False, hive_partitioning=False) for file in files]
    return pl.concat(frames, how="diagonal", rechunk=True)


def scan_parquet(files: Sequence[File]) -> pl.LazyFrame:
    """For the files of one asset's table, which have the same columns."""
    return pl.scan_parquet(list(map(Path, files)), glob=False, hive_partitioning=False)


def scan_table(table: Table, files: Sequence[File]) -> pl.LazyFrame:
    if not files:
        return table.empty().lazy()
    rows = scan_parquet(files)
    return rows.with_columns(table.columns_added_since(rows.collect_schema()))


def read_table(table: Table, files: Sequence[File]) -> pl.DataFrame:
    rows = read_parquet(files) if files else table.empty()
    return rows.with_columns(table.columns_added_since(rows.schema))


def parquet_bytes(frame: pl.DataFrame, compression: Literal["zstd", "lz4"] = "zstd") -> bytes:
    # Through memory, so a full disk is an OSError. In one chunk, so bytes are repeatable.
    parquet = io.BytesIO()
    # Higher levels take half as long again, and a quarter comes out no smaller.
    frame.rechunk().write_parquet(
        parquet, compression=compression, compression_level=1, row_group_size=_ROWS_A_GROUP
    )
    return parquet.getvalue()
