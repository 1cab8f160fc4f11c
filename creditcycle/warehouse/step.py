"""What an asset's function works with: its traced inputs, and the tables it hands on."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import polars as pl
from pydantic import JsonValue

from creditcycle.errors import MissingInputError
from creditcycle.periods import Quarter
from creditcycle.quality.results import CheckResult
from creditcycle.quality.suite import Examination
from creditcycle.queries import Query, Relation
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.settings.compute import ComputeSettings
from creditcycle.warehouse.evidence import Evidence, plugins_in
from creditcycle.warehouse.parquet import StoredFile, read_table, scan_table
from creditcycle.warehouse.records import Job, Receipt, StoredTable, Summary, files_of
from creditcycle.workspace import Delivery

SCRATCH = ".scratch"


# By value, a hash would follow every path through the graph.
@dataclass(frozen=True, eq=False)
class StepSpec:
    """An asset, apart from any orchestrator."""

    name: str
    compute: Callable[["Step"], None]
    group: str
    job: Job
    after: tuple["StepSpec", ...]
    writes: tuple[Table, ...]
    skippable: bool
    """Whether absent inputs skip it with a notice. An asset that needs its tables then fails."""
    challenger: Callable[[Settings], bool]
    """Whether the allowance can do without it, so that its failure is only a warning."""
    needless: Callable[["Step"], bool] = lambda _: False
    """Asked when its model cannot be made: whether the bank has no use for one, so it skips."""
    among: Callable[[Job], Sequence["StepSpec"]] = lambda _: ()
    """Every asset of a job, each after those that it depends on."""


class _TracedSettings:
    def __init__(self, settings: Settings, record: Callable[[str], None]) -> None:
        self._settings, self._record = settings, record

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._settings, name)
        if callable(value):
            raise TypeError(f"Settings.{name} would read keys without leaving a trace of them")
        self._record(name)
        return value


def traced(settings: Settings, record: Callable[[str], None]) -> Settings:
    """``record`` is told each top-level key that is read."""
    return cast(Settings, _TracedSettings(settings, record))


class Step:
    """Everything read through a step is recorded, so a rerun knows when the result still holds."""

    def __init__(self, spec: StepSpec, evidence: Evidence) -> None:
        self.spec = spec
        self.quarter = evidence.quarter
        self.release = evidence.release
        self.inputs: dict[str, JsonValue] = {}
        self.tables: dict[str, StoredTable] = {}
        self.checks: list[CheckResult] = []
        self.notices: list[str] = []
        self.headlines: list[str] = []
        self.highlights: dict[str, JsonValue] = {}
        self.summaries: dict[str, Summary] = {}
        self.plots: dict[str, str] = {}
        self._evidence = evidence
        self.store = evidence.store
        self.record("code")

    def record(self, key: str) -> None:
        """Makes it an input, as it is now."""
        if key not in self.inputs:
            self.inputs[key] = self._evidence.describe(key)

    @property
    def settings(self) -> Settings:
        return self.settings_at(self.quarter)

    def settings_at(self, quarter: Quarter) -> Settings:
        settings = self._evidence.settings_at(quarter)
        return traced(settings, lambda name: self.record(f"settings:{quarter}:{name}"))

    @property
    def untraced_settings(self) -> Settings:
        """For another process, which must report the keys that it reads to ``record_settings``."""
        return self._evidence.settings_at(self.quarter)

    def record_settings(self, names: Iterable[str]) -> None:
        for name in sorted(names):
            self.record(f"settings:{self.quarter}:{name}")

    @property
    def scale(self) -> RatingScale:
        return self.settings.rating_scale

    @property
    def compute(self) -> ComputeSettings:
        """Not traced, since no result depends on it."""
        return self._evidence.compute()

    @cached_property
    def scratch_name(self) -> str:
        """Within the workspace, of a folder for working files. It lasts until the asset ends."""
        return self.store.name_of(f"{SCRATCH}/{uuid.uuid4().hex}")

    @property
    def scratch(self) -> Path:
        """That folder, on this machine."""
        folder = self.store.storage.place(self.scratch_name)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def clear_scratch(self) -> None:
        # What stays is cleared by the next run.
        with suppress(OSError):
            if "scratch_name" in vars(self):
                self.store.storage.remove_folder(self.store.name_of(SCRATCH))

    def history_files(self, kind: Table) -> list[Delivery]:
        """From this quarter's drop and all before it."""
        self.record(f"drops:{kind.name}")
        return self._evidence.history(kind.name)

    def snapshot_files(self, kind: Table) -> list[Delivery]:
        """From this quarter's own drop."""
        self.record(f"drop:{kind.name}")
        return self._evidence.snapshot(kind.name)

    def unrecognised_files(self) -> list[Delivery]:
        self.record("unrecognised")
        return self._evidence.unrecognised()

    def hash_of(self, delivery: Delivery) -> str | None:
        return self._evidence.hash_of(delivery)

    def file(self, name: str) -> Path:
        """A file that the settings name, relative to the workspace."""
        self.record(f"file:{name}")
        return self._evidence.workspace.path_of(name)

    def plugin(self, name: str) -> str | None:
        """The version and source of the plug-in model of that name, if one is installed."""
        self.record(key := f"model:{name}")
        return cast(str | None, self.inputs[key])

    def upstream_plugins(self) -> dict[str, JsonValue]:
        """The same, by name, for those that the assets before it chose."""
        receipts = filter(None, (self._evidence.receipt(spec.name) for spec in self.spec.after))
        return {k: v for receipt in receipts for k, v in plugins_in(receipt.inputs).items()}

    def earlier(self, table: Table, quarters: Iterable[Quarter]) -> dict[Quarter, pl.DataFrame]:
        """A table as published for those of the given earlier quarters that have it."""
        self.record(f"earlier:{table.name}")
        files, warehouse = self._evidence.earlier_files(table.name), self._evidence.warehouse
        held = [quarter for quarter in quarters if files.get(quarter)]
        return {q: read_table(table, warehouse[q].paths(files[q])) for q in held}

    def scan_earlier(self, table: Table, quarter: Quarter | None) -> pl.LazyFrame:
        """A table of one asset, as that quarter published it; empty if it has none."""
        return scan_table(table, self.earlier_files(table, quarter))

    def earlier_files(self, table: Table, quarter: Quarter | None) -> list[StoredFile]:
        self.record(f"earlier:{table.name}")
        if quarter is None:
            return []
        files = self._evidence.earlier_files(table.name).get(quarter, [])
        return self._evidence.warehouse[quarter].paths(files)

    def _receipts(self, table: str) -> list[Receipt]:
        makers = [s.name for s in self.spec.after if any(t.name == table for t in s.writes)]
        for maker in makers:
            self.record(f"asset:{maker}")
        return [receipt for maker in makers if (receipt := self._evidence.receipt(maker))]

    def _paths(self, table: str) -> list[StoredFile]:
        return self.store.paths(files_of(table, self._receipts(table)))

    def files(self, table: Table) -> list[StoredFile]:
        """Those of an upstream table; none if its asset was skipped."""
        if not self._receipts(table.name):
            raise LookupError(
                f"{self.spec.name} does not come after an asset that writes {table.name}"
            )
        return self._paths(table.name)

    def scan(self, table: Table) -> pl.LazyFrame:
        """An upstream table of which only some columns or rows fit in memory."""
        return scan_table(table, self.files(table))

    def optional(self, table: Table) -> pl.DataFrame:
        """An upstream table; empty if its asset was skipped."""
        return read_table(table, self.files(table))

    def written(self, table: Table) -> pl.DataFrame:
        """A table of this asset's own; empty if it has not written it."""
        stored = self.tables.get(table.name)
        return read_table(table, self.store.paths(stored.files) if stored else [])

    def read(self, table: Table) -> pl.DataFrame:
        """An upstream table that this asset cannot do without."""
        frame = self.optional(table)
        if not frame.height:
            reasons = [r.message for r in self._receipts(table.name) if r.message]
            raise MissingInputError("; ".join(dict.fromkeys(reasons)) or f"{table.name} is empty")
        return frame

    def sql(self, name: str, **given: object) -> pl.DataFrame:
        """Run ``sql/<name>.sql`` on upstream tables, and on the frames, files and values given."""
        return self.query(Query.named(name), **given)

    def query(self, query: Query, /, **given: object) -> pl.DataFrame:
        """The same, for any statement."""
        return self._run(query, given)

    def _run(self, query: Query, given: dict[str, object]) -> pl.DataFrame:
        upstream = {table.name: table for spec in self.spec.after for table in spec.writes}

        def relation(name: str) -> Relation | None:
            if isinstance(rows := given.get(name), pl.DataFrame | list):
                return rows
            if name in self.tables:
                return self.store.paths(self.tables[name].files)
            return (self._paths(name) or upstream[name].empty()) if name in upstream else None

        return query.run(relation, self.sql_values() | given)

    def sql_values(self) -> dict[str, object]:
        return {
            "reporting_date": self.quarter.last_day,
            "grades": list(self.scale.grades),
            "default_label": self.scale.default,
        }

    def write(self, table: Table, frame: pl.DataFrame, **given: object) -> pl.DataFrame:
        """Store a table and audit it. Its rules can also use the frames and values given."""
        frame = table.conform(frame)
        self.write_parts(table, [frame], **given)
        return frame

    def write_parts(self, table: Table, parts: Iterable[pl.DataFrame], **given: object) -> None:
        """The same, for a table too large to hold: each part becomes a file. None, no table."""
        stored, found = [], Examination(table, self.scale)
        for part in map(table.conform, parts):
            stored.append(self.store.put_table(table.name, part))
            found.check_rows(part)
        if stored:
            self._hand_on(table, stored)
            found.apply_rules(lambda query: self._run(query, given))
            self._audit(table, found)

    def accept(self, table: Table, stored: Sequence[StoredTable], found: Examination) -> None:
        """A table that shards have stored and examined."""
        self._hand_on(table, stored)
        self._audit(table, found)

    def _audit(self, table: Table, found: Examination) -> None:
        files = self.store.paths(self.tables[table.name].files)
        self.checks += found.results(lambda: scan_table(table, files), self._evidence.is_on_record)

    def _hand_on(self, table: Table, parts: Sequence[StoredTable]) -> None:
        if all(table.name != declared.name for declared in self.spec.writes):
            raise LookupError(f"{self.spec.name} does not declare that it writes {table.name}")
        files = [file for part in parts for file in part.files]
        self.tables[table.name] = StoredTable(files=files, rows=sum(part.rows for part in parts))

    def warn(self, expectation: str, details: str | Sequence[str]) -> None:
        """Something that the user should look at, but that does not stop the run."""
        for detail in [details] if isinstance(details, str) else details:
            self.checks.append(CheckResult(expectation, "warning", False, detail))

    def notice(self, text: str) -> None:
        self.notices.append(text)

    def headline(self, text: str) -> None:
        """A sentence that nobody should miss: it opens the report, and ends the run."""
        self.headlines.append(text)

    def highlight(self, **values: JsonValue) -> None:
        """Key figures for the asset's page."""
        self.highlights |= values

    def summarise(self, title: str, summary: str | pl.DataFrame) -> None:
        """Text or a small table for the asset's page and the model report."""
        if isinstance(summary, pl.DataFrame):
            plain = summary.cast({pl.Decimal: pl.Float64, pl.Date: pl.String})
            self.summaries[title] = plain.fill_nan(None).to_dicts()
        else:
            self.summaries[title] = summary

    def plot(self, title: str, png: bytes | Callable[[], bytes]) -> None:
        """An asset that is also rehearsed gives a function, so that a rehearsal draws nothing."""
        if self._evidence.is_on_record:
            self.plots[title] = self.store.put_plot(png() if callable(png) else png)
