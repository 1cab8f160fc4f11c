"""Sending the rows of a table that is kept by loan to the shards that hold those loans."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import polars as pl

from creditcycle.frames import repeats_among
from creditcycle.schema.table import Table
from creditcycle.warehouse.cluster import run_tasks
from creditcycle.warehouse.parquet import StoredFile, scan_parquet, scan_table, working_file
from creditcycle.warehouse.step import Step

# Each task leaves a file for each shard.
_MOST_TASKS = 8
_QUICK_TO_WRITE = {"compression": "lz4", "use_dictionary": False, "write_statistics": False}


@dataclass(frozen=True)
class Rows:
    """Some of a stored table, in a form that any machine can read."""

    table: Table
    files: Sequence[StoredFile]
    choose: Callable[[pl.LazyFrame], pl.LazyFrame] = pl.LazyFrame.lazy
    """It must treat each row by itself."""

    def scan(self) -> pl.LazyFrame:
        return self.choose(scan_table(self.table, self.files))

    def divided(self, most: int) -> list[Self]:
        size = max(-(-len(self.files) // most), 1)
        starts = range(0, len(self.files), size)
        return [replace(self, files=self.files[start : start + size]) for start in starts]


class Router:
    """The run works out where each row goes, and tasks move them."""

    def __init__(self, step: Step, tape: Sequence[StoredFile]) -> None:
        self._step, self._tape = step, tape
        self._routed = pl.Series(dtype=pl.UInt64), pl.Series(dtype=pl.UInt32)

    def route(self, rows: Rows, name: str) -> list[list[StoredFile]]:
        """For each shard, the files of its loans' rows if there are any. They keep their order."""
        step, parts = self._step, rows.divided(_MOST_TASKS)
        keys = [part.scan().select(self._key).collect().to_series() for part in parts]
        if not sum(map(len, keys)):
            return [[] for _ in self._tape]
        numbers, tasks = self._numbers_of(pl.concat(keys)), []
        for task, (part, own) in enumerate(zip(parts, keys, strict=True)):
            stem = StoredFile(step.store.storage, f"{step.scratch_name}/{name}-{task}")
            is_shared = step.compute.dask_scheduler is not None
            tasks.append(partial(_deal_out, part, numbers.head(len(own)), stem, is_shared))
            numbers = numbers.slice(len(own))
        dealt = run_tasks(tasks, step.compute, step.store.storage, step.scratch_name)
        return [[files[n] for files in dealt if n in files] for n in range(len(self._tape))]

    @cached_property
    def _key(self) -> pl.Expr:
        """A hash is quicker to match, and serves as long as no two of the tape's loans share it."""
        hashed = pl.col("loan_id").hash()
        hashes = scan_parquet(self._tape).select(hashed).collect().to_series()
        return pl.col("loan_id") if repeats_among(hashes) else hashed

    def _numbers_of(self, keys: pl.Series) -> pl.Series:
        """Each row's shard. A loan that is not on the tape gets the same one in every table."""
        if not keys.equals(self._routed[0]):
            tape = pl.concat(
                scan_parquet([file]).select(self._key, shard=pl.lit(number, pl.UInt32))
                for number, file in enumerate(self._tape)
            )
            spread = (pl.col("loan_id").hash() % len(self._tape)).cast(pl.UInt32)
            found = keys.to_frame().lazy().join(tape, "loan_id", "left", maintain_order="left")
            numbers = found.select(pl.col("shard").fill_null(spread)).collect().to_series()
            self._routed = keys, numbers
        return self._routed[1]


def _deal_out(
    rows: Rows, numbers: pl.Series, stem: StoredFile, is_shared: bool
) -> dict[int, StoredFile]:
    from pyarrow.parquet import ParquetWriter

    files: dict[int, StoredFile] = {}
    writers: dict[int, ParquetWriter] = {}
    with ExitStack() as closing:
        for file in rows.divided(len(rows.files)):
            some = file.scan().collect()
            numbered = some.rechunk().with_columns(shard=numbers.head(some.height))
            numbers = numbers.slice(some.height)
            for part in numbered.partition_by("shard"):
                number, arrow = part["shard"][0], part.drop("shard").to_arrow()
                if number not in writers:
                    files[number] = replace(stem, name=f"{stem.name}-{number}.parquet")
                    place = closing.enter_context(working_file(files[number], is_shared))
                    writer = ParquetWriter(place, arrow.schema, **_QUICK_TO_WRITE)
                    writers[number] = closing.enter_context(writer)
                writers[number].write_table(arrow)
    return files
