"""The SQL of the views over the published Parquet files."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from creditcycle.queries import parquet_scan, quoted_name, quoted_text
from creditcycle.schema import all_tables
from creditcycle.schema.audit import PROBLEMS, QUALITY_RESULTS, REJECTIONS
from creditcycle.schema.table import Table
from creditcycle.schema.versions import SIGN_OFFS, VERSIONS
from creditcycle.storage.base import Storage
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.store import QuarterStore, Warehouse


@dataclass(frozen=True)
class _Branch:
    constants: Mapping[str, object]
    files: list[str] = field(default_factory=list)

    def select(self, storage: Storage, damaged: set[str]) -> str:
        values = ", ".join(
            f"{quoted_text(value) if isinstance(value, str) else value} as {quoted_name(name)}"
            for name, value in self.constants.items()
        )
        if lost := sorted(damaged.intersection(self.files)):
            # Other quarters stay readable, and no query gets a total that lacks this one.
            cause = f"{lost[0]} is altered or missing; `creditcycle run` repairs it"
            return f"select {values} where error({quoted_text(cause)})"
        scan = parquet_scan([storage.address(file) for file in self.files])
        return f"select {values}, * from {scan}" if self.files else f"select {values}"


@dataclass(frozen=True)
class View:
    schema: str
    table: Table
    branches: list[_Branch]

    @property
    def files(self) -> list[str]:
        return [file for branch in self.branches for file in branch.files]

    def statement(self, storage: Storage, damaged: set[str], bind: bool = True) -> str:
        """The empty first branch fixes the columns, so a quarter stored without one shows null.
        Unless it is to ``bind``, making the view opens none of its files."""
        table = self.table
        columns = ", ".join(f"null::{c.sql_type} as {quoted_name(c.name)}" for c in table.columns)
        empty = f"select null::varchar as quarter, {columns} where false"
        selects = [empty, *(branch.select(storage, damaged) for branch in self.branches)]
        name = f"{self.schema}.{quoted_name(table.name)}"
        option = "" if bind or not self.files else " with (defer_binding)"
        return (
            f"create view {name}{option} as {' union all by name '.join(selects)};"
            f"comment on view {name} is {quoted_text(table.description)}"
        )


def views_of(warehouse: Warehouse, wanted: Callable[[str], bool] = bool) -> list[View]:
    current: dict[str, list[_Branch]] = defaultdict(list)
    superseded: dict[str, list[_Branch]] = defaultdict(list)
    for store in warehouse.stores():
        quarter = {"quarter": str(store.quarter)}
        for name, files in _visible_files(store).items():
            current[name].append(_Branch(quarter, files))
        versions, sign_offs = store.versions(), store.sign_offs()
        current[SIGN_OFFS.name] += [_Branch(quarter | entry.model_dump()) for entry in sign_offs]
        for manifest in versions:
            facts = manifest.model_dump(include={"version", "published_at", "run_id"})
            facts["code_version"] = manifest.code_version
            facts["is_current"] = manifest is versions[-1]
            current[VERSIONS.name].append(_Branch(quarter | facts))
            if not facts["is_current"] and any(s.version == manifest.version for s in sign_offs):
                for name in filter(manifest.files, all_tables()):
                    files = [store.name_of(file) for file in manifest.files(name)]
                    superseded[name].append(_Branch(quarter | {"version": manifest.version}, files))

    tables = [table for name, table in sorted(all_tables().items()) if wanted(name)]
    return [
        *(View("main", table, current[table.name]) for table in tables),
        *(View("superseded", t, superseded[t.name]) for t in tables if t.name in superseded),
    ]


def _visible_files(store: QuarterStore) -> dict[str, list[str]]:
    """By table: what is published, and the checks of what was rejected."""
    files: dict[str, list[str]] = defaultdict(list)

    def show(receipts: list[Receipt], *only: Table) -> None:
        for receipt in receipts:
            for name, stored in (receipt.tables | receipt.audit).items():
                if not only or any(table.name == name for table in only):
                    files[name] += map(store.name_of, stored.files)

    for manifest in store.current_manifests():
        show(list(manifest.receipts.values()))
    failures = {r.asset: r for r in (*store.failures("review"), *store.failures("close"))}
    show(list(failures.values()), QUALITY_RESULTS, PROBLEMS)
    show(store.rejections(), REJECTIONS)
    return files
