"""Dividing an asset's loan-level work among the tape's shards, and gathering what they write."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.frames import slices
from creditcycle.periods import Quarter
from creditcycle.quality.suite import Examination
from creditcycle.schema.allowance import ECL, STAGES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.table import Table
from creditcycle.warehouse.cluster import run_tasks
from creditcycle.warehouse.records import StoredTable
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.step import Step
from creditcycle.warehouse.store import scan_parquet

Result = TypeVar("Result")
_Written = dict[Table, tuple[StoredTable, Examination]]

_IN_SHARDS = (LOANS, STAGES, ECL)
"""A quarter stores these as one file a shard, in the tape's order."""
_ROUTED_ROWS = 500_000


class Shards:
    def __init__(
        self,
        step: Step,
        tables: Sequence[Table],
        opening: Quarter | None = None,
        opening_tables: Sequence[Table] = (),
    ) -> None:
        """Each shard can read ``tables``, and ``opening_tables`` of the quarter ``opening``."""
        self._step, self._tape = step, step.files(LOANS)
        own = {
            table.name: [[file] for file in step.files(table)]
            if table in _IN_SHARDS
            else self._divided(table, step.files(table), table.name)
            for table in tables
        }
        earlier = {
            table.name: self._divided(table, step.earlier_files(table, opening), f"{table.name}_0")
            for table in opening_tables
        }
        self._shards = [
            Shard(
                number,
                step.store,
                step.scratch,
                step.scale,
                step.sql_values(),
                {name: files[number] for name, files in own.items()},
                {name: files[number] for name, files in earlier.items()},
            )
            for number in range(len(self._tape))
        ]

    def map(self, work: Callable[..., Result], *each: Sequence[Any]) -> list[Result]:
        """``work(shard, ...)`` for every shard, with its item of each further sequence.

        It may run on another machine, and more than once, so it must not touch the step.
        """
        step = self._step
        tasks = [partial(_attempt, work, *own) for own in zip(self._shards, *each, strict=True)]
        outcomes = run_tasks(tasks, step.compute, step.scratch)
        if problems := [problem for _, _, found in outcomes for problem in found]:
            raise InputError(sorted(dict.fromkeys(problems), key=lambda p: (p.file, p.line or 0)))
        for table in outcomes[0][1]:
            stored, found = zip(*(written[table] for _, written, _ in outcomes), strict=True)
            step.accept(table, stored, Examination.total(found))
        return [result for results, _, _ in outcomes for result in results]

    def _divided(self, table: Table, files: list[Path], name: str) -> list[list[Path]]:
        """For each shard, the files that hold its loans' rows, which keep their order."""
        count = len(self._tape)
        if count == 1 or not files or "loan_id" not in table.key:
            return [files] * count
        from pyarrow.parquet import ParquetWriter

        numbers, start = self._numbers_of(scan_parquet(files)), 0
        paths = [self._step.scratch / f"{name}-{number}.parquet" for number in range(count)]
        writers: dict[int, ParquetWriter] = {}
        with ExitStack() as closing:
            for rows in slices(scan_parquet(files), _ROUTED_ROWS):
                rows = rows.with_columns(shard=numbers.slice(start, rows.height))
                start += rows.height
                parts = rows.partition_by("shard", as_dict=True, include_key=False)
                for (number,), part in parts.items():
                    arrow = part.to_arrow()
                    if number not in writers:
                        options = {"compression": "lz4", "use_dictionary": False}
                        writer = ParquetWriter(paths[number], arrow.schema, **options)
                        writers[number] = closing.enter_context(writer)
                    writers[number].write_table(arrow)
        return [[path] if number in writers else [] for number, path in enumerate(paths)]

    def _numbers_of(self, rows: pl.LazyFrame) -> pl.Series:
        """Each row's shard. A loan that is not on the tape gets the same one in every table."""
        tape = pl.concat(
            scan_parquet([file]).select("loan_id", shard=pl.lit(number, pl.UInt32))
            for number, file in enumerate(self._tape)
        )
        spread = (pl.col("loan_id").hash() % len(self._tape)).cast(pl.UInt32)
        found = rows.select("loan_id").join(tape, "loan_id", "left", maintain_order="left")
        return found.select(pl.col("shard").fill_null(spread)).collect().to_series()


def _attempt(
    work: Callable[..., Result], shard: Shard, *arguments: object
) -> tuple[list[Result], _Written, tuple[Problem, ...]]:
    """Bad input is handed back, so that every shard's problems are reported at once."""
    shard = replace(shard, written={})
    try:
        return [work(shard, *arguments)], shard.written, ()
    except InputError as error:
        return [], {}, error.problems
