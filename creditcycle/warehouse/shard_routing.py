"""Dividing an asset's loan-level work among the tape's shards, and gathering what they write."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from creditcycle import plugins
from creditcycle.errors import InputError, Problem
from creditcycle.frames import slices
from creditcycle.quality.suite import Examination
from creditcycle.schema.allowance import ECL, STAGES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.table import Table
from creditcycle.warehouse.cluster import ClusterError, run_tasks
from creditcycle.warehouse.parquet import StoredFile, parquet_bytes, scan_parquet
from creditcycle.warehouse.records import StoredTable
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.step import Step

Result = TypeVar("Result")
_Written = dict[Table, tuple[StoredTable, Examination]]

_IN_SHARDS = (LOANS, STAGES, ECL)
"""A quarter stores these as one file a shard, in the tape's order."""
_ROUTED_ROWS = 500_000
_QUICK_TO_WRITE = {"compression": "lz4", "use_dictionary": False, "write_statistics": False}


class Shards:
    def __init__(
        self,
        step: Step,
        tables: Sequence[Table],
        opening: Mapping[Table, pl.LazyFrame] | None = None,
    ) -> None:
        """Each shard can read ``tables``, and its part of what is given of the last close."""
        self._step, self._tape = step, step.files(LOANS)
        self._is_on_a_cluster = step.compute.dask_scheduler is not None
        self._routed = pl.Series(dtype=pl.String), pl.Series(dtype=pl.UInt32)
        own = {table.name: self._own_files(table) for table in tables}
        earlier = {
            table: self._opening_rows(table, rows) for table, rows in (opening or {}).items()
        }
        self._shards = [
            Shard(
                number,
                step.store,
                step.scratch_name,
                step.scale,
                step.sql_values(),
                {name: files[number] for name, files in own.items()},
                {table: rows[number] for table, rows in earlier.items()},
                self._is_on_a_cluster,
            )
            for number in range(len(self._tape))
        ]

    def map(self, work: Callable[..., Result], *each: Sequence[Any]) -> list[Result]:
        """``work(shard, ...)`` for every shard, with its item of each further sequence.

        It may run on another machine, and more than once, so it must not touch the step.
        """
        step = self._step
        tasks = [partial(_attempt, work, *own) for own in zip(self._shards, *each, strict=True)]
        if self._is_on_a_cluster and (stamps := step.upstream_plugins()):
            tasks = [partial(_with_plugins, stamps, task) for task in tasks]
        outcomes = run_tasks(tasks, step.compute, step.store.storage, step.scratch_name)
        if problems := [problem for _, _, found in outcomes for problem in found]:
            raise InputError(sorted(dict.fromkeys(problems), key=lambda p: (p.file, p.line or 0)))
        for table in outcomes[0][1]:
            stored, found = zip(*(written[table] for _, written, _ in outcomes), strict=True)
            step.accept(table, stored, Examination.total(found))
        return [result for results, _, _ in outcomes for result in results]

    def _own_files(self, table: Table) -> list[list[StoredFile]]:
        files = self._step.files(table)
        if table in _IN_SHARDS:
            return [[file] for file in files]
        if not (files and self._needs_routing(table)):
            return [files] * len(self._tape)
        return self._route(scan_parquet(files), table.name)

    def _opening_rows(self, table: Table, rows: pl.LazyFrame) -> list[pl.LazyFrame | StoredFile]:
        name = f"opening_{table.name}"
        if self._needs_routing(table):
            return [files[0] if files else rows.clear() for files in self._route(rows, name)]
        if not self._is_on_a_cluster:
            return [rows] * len(self._tape)
        # The scan is of this machine's files.
        place = self._step.scratch / f"{name}.parquet"
        place.write_bytes(parquet_bytes(rows.collect(), "lz4"))
        return [self._shared(place)] * len(self._tape)

    def _shared(self, place: Path) -> StoredFile:
        file = StoredFile(self._step.store.storage, f"{self._step.scratch_name}/{place.name}")
        if self._is_on_a_cluster:
            file.storage.share(file.name)
        return file

    def _needs_routing(self, table: Table) -> bool:
        return len(self._tape) > 1 and "loan_id" in table.key

    def _route(self, rows: pl.LazyFrame, name: str) -> list[list[StoredFile]]:
        """For each shard, a file of its loans' rows if there are any. They keep their order."""
        from pyarrow.parquet import ParquetWriter

        numbers, start = self._numbers_of(rows.select("loan_id").collect().to_series()), 0
        paths = [self._step.scratch / f"{name}-{n}.parquet" for n in range(len(self._tape))]
        writers: dict[int, ParquetWriter] = {}

        def append(part: pl.DataFrame) -> None:
            number, arrow = part["shard"][0], part.drop("shard").to_arrow()
            if number not in writers:
                writer = ParquetWriter(paths[number], arrow.schema, **_QUICK_TO_WRITE)
                writers[number] = closing.enter_context(writer)
            writers[number].write_table(arrow)

        with ExitStack() as closing, ThreadPoolExecutor() as pool:
            for some in slices(rows, _ROUTED_ROWS):
                parts = some.with_columns(shard=numbers.slice(start, some.height))
                start += some.height
                # A slice ends before the next begins, so each file has one writer at a time.
                list(pool.map(append, parts.partition_by("shard")))
        return [[self._shared(path)] if n in writers else [] for n, path in enumerate(paths)]

    def _numbers_of(self, ids: pl.Series) -> pl.Series:
        """Each row's shard. A loan that is not on the tape gets the same one in every table."""
        if len(ids) and not ids.equals(self._routed[0]):
            tape = pl.concat(
                scan_parquet([file]).select("loan_id", shard=pl.lit(number, pl.UInt32))
                for number, file in enumerate(self._tape)
            )
            spread = (pl.col("loan_id").hash() % len(self._tape)).cast(pl.UInt32)
            found = ids.to_frame().lazy().join(tape, "loan_id", "left", maintain_order="left")
            numbers = found.select(pl.col("shard").fill_null(spread)).collect().to_series()
            self._routed = ids, numbers
        return self._routed[1]


def _with_plugins(stamps: Mapping[str, object], task: Callable[[], Result]) -> Result:
    for name, stamp in stamps.items():
        if (found := plugins.stamp_of(name)) != stamp:
            raise ClusterError(
                f"the plug-in model {name} is {stamp}, but a Dask worker has {found or 'none'}"
            )
        plugins.require_current(name)
    return task()


def _attempt(
    work: Callable[..., Result], shard: Shard, *arguments: object
) -> tuple[list[Result], _Written, tuple[Problem, ...]]:
    """Bad input is handed back, so that every shard's problems are reported at once."""
    shard = replace(shard, written={})
    try:
        return [work(shard, *arguments)], shard.written, ()
    except InputError as error:
        return [], {}, error.problems
