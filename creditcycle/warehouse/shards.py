"""Dividing an asset's loan-level work among the tape's shards, and gathering what they write."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import polars as pl

from creditcycle import plugins
from creditcycle.errors import InputError, Problem
from creditcycle.quality.suite import Examination
from creditcycle.schema.allowance import ECL, ECL_BY_SCENARIO, STAGES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.table import Table
from creditcycle.warehouse.cluster import ClusterError, run_tasks
from creditcycle.warehouse.parking import Parked
from creditcycle.warehouse.parquet import StoredFile, parquet_bytes, working_file
from creditcycle.warehouse.routing import Router, Rows
from creditcycle.warehouse.shard import Shard, Written
from creditcycle.warehouse.step import Step

Result = TypeVar("Result")
Opening = Mapping[Table, Rows | pl.DataFrame]

_IN_SHARDS = (LOANS, STAGES, ECL, ECL_BY_SCENARIO)
"""A quarter stores these as one file a shard, in the tape's order."""


class Shards:
    def __init__(
        self,
        step: Step,
        tables: Sequence[Table],
        opening: Opening | None = None,
        count: int | None = None,
    ) -> None:
        """Each shard can read ``tables``, and its part of what is given of the last close.
        ``count`` is for the asset that makes the tape."""
        self._step, tape = step, [] if count else step.files(LOANS)
        self._count, router = count or len(tape), Router(step, tape)
        self._is_on_a_cluster = step.compute.dask_scheduler is not None
        self._written: list[Written] = []
        own = {table.name: self._own_rows(table, router) for table in tables}
        earlier = {
            table: self._opening_rows(table, rows, router)
            for table, rows in (opening or {}).items()
        }
        self._shards = [
            Shard(
                number,
                step.store,
                step.scratch_name,
                step.scale,
                step.sql_values(),
                {name: rows[number] for name, rows in own.items()},
                {table: rows[number] for table, rows in earlier.items()},
                self._is_on_a_cluster,
            )
            for number in range(self._count)
        ]

    def map(self, work: Callable[..., Result], *each: Sequence[Any]) -> list[Result]:
        """``work(shard, ...)`` for every shard, with its item of each further sequence.

        It may run on another machine, and more than once, so it must not touch the step.
        """
        results = self.attempt(work, *each)
        self.hand_on()
        return results

    def attempt(self, work: Callable[..., Result], *each: Sequence[Any]) -> list[Result]:
        """The same, but the tables that it writes wait for ``hand_on``."""
        step = self._step
        tasks = [partial(_attempt, work, *own) for own in zip(self._shards, *each, strict=True)]
        if self._is_on_a_cluster and (stamps := step.upstream_plugins()):
            tasks = [partial(_with_plugins, stamps, task) for task in tasks]
        outcomes = run_tasks(tasks, step.compute, step.store.storage, step.scratch_name)
        if problems := [problem for _, _, found in outcomes for problem in found]:
            raise InputError(sorted(dict.fromkeys(problems), key=lambda p: (p.file, p.line or 0)))
        self._written = [written for _, written, _ in outcomes]
        return [result for results, _, _ in outcomes for result in results]

    def hand_on(self) -> None:
        for table in self._written[0]:
            stored, found = zip(*(written[table] for written in self._written), strict=True)
            self._step.accept(table, list(chain(*stored)), Examination.total(found))

    def _own_rows(self, table: Table, router: Router) -> Sequence[list[StoredFile] | Parked]:
        files = self._step.files(table)
        if table in _IN_SHARDS:
            return [[file] for file in files]
        if not (files and self._needs_routing(table)):
            return [files] * self._count
        return router.route(Rows(table, files), table.name)

    def _opening_rows(
        self, table: Table, given: Rows | pl.DataFrame, router: Router
    ) -> Sequence[pl.DataFrame | Parked]:
        name = f"opening_{table.name}"
        if not self._needs_routing(table):
            rows = given.scan().collect() if isinstance(given, Rows) else given
            return [rows.rechunk()] * self._count
        if not isinstance(given, Rows):
            file = StoredFile(self._step.store.storage, f"{self._step.scratch_name}/{name}")
            with working_file(file, self._is_on_a_cluster) as place:
                place.write_bytes(parquet_bytes(given, "lz4"))
            given = Rows(replace(table, columns=()), [file])
        return router.route(given, name)

    def _needs_routing(self, table: Table) -> bool:
        return self._count > 1 and "loan_id" in table.key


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
) -> tuple[list[Result], Written, tuple[Problem, ...]]:
    """Bad input is handed back, so that every shard's problems are reported at once."""
    shard = replace(shard, written={})
    try:
        return [work(shard, *arguments)], shard.written, ()
    except InputError as error:
        return [], {}, error.problems
