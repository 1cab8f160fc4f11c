"""Running assets in memory, at another date or on other tables, with nothing stored or checked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import polars as pl

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.periods import Quarter
from creditcycle.queries import Query
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.warehouse.step import Step, StepSpec


class _Changed:
    def __init__(self, settings: Settings, changes: Mapping[str, object]) -> None:
        self._settings, self._changes = settings, changes

    def __getattr__(self, name: str) -> Any:
        return self._changes[name] if name in self._changes else getattr(self._settings, name)


class Rehearsal(Step):
    """An asset sees the ``given`` tables and what rehearsed assets wrote, and nothing else.

    Settings and named files come through the real step, which records them as its own inputs.
    """

    def __init__(self, step: Step, quarter: Quarter, given: Mapping[Table, pl.DataFrame]) -> None:
        super().__init__(step.spec, step._evidence)
        self._real, self.quarter, self.given = step, quarter, dict(given)
        self.changes: dict[str, object] = {}
        """Top-level settings to replace."""
        self._written: dict[str, dict[Table, pl.DataFrame]] = {}

    def run(self, *specs: StepSpec) -> None:
        """An asset that a close could do without may fail, as it may there."""
        for spec in specs:
            self.stand_in(spec)
            try:
                spec.compute(self)
            except ModelError as error:
                self.stand_in(spec)
                is_absent = spec.skippable and isinstance(error, MissingInputError)
                if not (is_absent or spec.challenger(self.settings)):
                    raise

    def stand_in(self, spec: StepSpec) -> None:
        """What is written next replaces that asset's tables."""
        self.spec = spec
        self._written[spec.name] = {}

    @property
    def settings(self) -> Settings:
        return cast(Settings, _Changed(self._real.settings, self.changes))

    def file(self, name: str) -> Any:
        return self._real.file(name)

    def optional(self, table: Table) -> pl.DataFrame:
        if table in self.given:
            return self.given[table]
        return pl.concat([table.empty(), *(t[table] for t in self._written.values() if table in t)])

    def _receipts(self, table: str) -> list[Any]:
        return []

    def _run(self, query: Query, given: dict[str, object]) -> pl.DataFrame:
        def relation(name: str) -> pl.DataFrame | None:
            if isinstance(rows := given.get(name), pl.DataFrame):
                return rows
            return self.optional(all_tables()[name]) if name in all_tables() else None

        return query.run(relation, self.sql_values() | given)

    def write(self, table: Table, frame: pl.DataFrame, **given: object) -> pl.DataFrame:
        frame = self._written[self.spec.name][table] = table.conform(frame)
        return frame

    def warn(self, expectation: str, details: str | Sequence[str]) -> None:
        pass

    def plot(self, title: str, png: bytes | Callable[[], bytes]) -> None:
        pass
