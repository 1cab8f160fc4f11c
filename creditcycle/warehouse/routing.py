"""Sending the rows of a table that is kept by loan to the shards that hold those loans."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import polars as pl

from creditcycle.frames import height_of, repeats_among
from creditcycle.schema.table import Table
from creditcycle.warehouse.cluster import run_tasks
from creditcycle.warehouse.parking import Packed, Parked, parking
from creditcycle.warehouse.parquet import StoredFile, scan_parquet, scan_table
from creditcycle.warehouse.step import Step

# Each task leaves a file for each shard.
_MOST_TASKS = 8
_ID = pl.col("loan_id")
_HASH = _ID.hash()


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

    def route(self, rows: Rows, name: str) -> list[Parked]:
        """For each shard, its loans' rows. They keep their order."""
        step, parts, schema = self._step, rows.divided(_MOST_TASKS), rows.scan().collect_schema()
        sizes = [height_of(part.scan()) for part in parts]
        if not sum(sizes):
            return [Parked(schema) for _ in self._tape]
        numbers, tasks = self._numbers_of(rows), []
        for task, (part, size) in enumerate(zip(parts, sizes, strict=True)):
            stem = StoredFile(step.store.storage, f"{step.scratch_name}/{name}-{task}")
            is_shared = step.compute.dask_scheduler is not None
            tasks.append(partial(_deal_out, part, numbers.head(size), stem, is_shared))
            numbers = numbers.slice(size)
        dealt = run_tasks(tasks, step.compute, step.store.storage, step.scratch_name)
        return [
            Parked(schema, [files[n] for files in dealt if n in files])
            for n in range(len(self._tape))
        ]

    @cached_property
    def _places(self) -> tuple[pl.Expr, pl.DataFrame]:
        """What a loan is known by, and each one's shard. A hash is quicker to match, and serves
        as long as no two of the tape's loans share it."""

        def by(key: pl.Expr) -> pl.DataFrame:
            return pl.concat(
                scan_parquet([file]).select(key, shard=pl.lit(number, pl.UInt32))
                for number, file in enumerate(self._tape)
            ).collect()

        places = by(_HASH)
        return (_ID, by(_ID)) if repeats_among(places["loan_id"]) else (_HASH, places)

    def _numbers_of(self, rows: Rows) -> pl.Series:
        """Each row's shard. A loan that is not on the tape gets the same one in every table."""
        key, places = self._places
        keys = rows.scan().select(key).collect().to_series()
        if not keys.equals(self._routed[0]):
            spread = (_ID.hash() % len(self._tape)).cast(pl.UInt32)
            found = (
                keys.to_frame().lazy().join(places.lazy(), "loan_id", "left", maintain_order="left")
            )
            numbers = found.select(pl.col("shard").fill_null(spread)).collect(engine="in-memory")
            self._routed = keys, numbers.to_series()
        return self._routed[1]


def _deal_out(
    rows: Rows, numbers: pl.Series, stem: StoredFile, is_shared: bool
) -> dict[int, StoredFile]:
    files: dict[int, StoredFile] = {}
    writers: dict[int, Callable[[Packed], None]] = {}
    with ExitStack() as closing:
        for file in rows.divided(len(rows.files)):
            some = Packed.of(file.scan().collect())
            height = some.varying.height
            numbered = some.varying.rechunk().with_columns(shard=numbers.head(height))
            numbers = numbers.slice(height)
            for part in numbered.partition_by("shard"):
                if (number := part["shard"][0]) not in files:
                    files[number] = replace(stem, name=f"{stem.name}-{number}.arrows")
                    writers[number] = closing.enter_context(parking(files[number], is_shared))
                writers[number](replace(some, varying=part.drop("shard")))
    return files
