"""The SQL of the views over the published Parquet files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from creditcycle.queries import parquet_scan, quoted_name, quoted_text
from creditcycle.schema import all_tables
from creditcycle.schema.audit import PROBLEMS, QUALITY_RESULTS, REJECTIONS
from creditcycle.schema.table import Table
from creditcycle.schema.versions import SIGN_OFFS, VERSIONS
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.store import QuarterStore, Warehouse


def view_statements(warehouse: Warehouse, wanted: Callable[[str], bool] = bool) -> list[str]:
    current: dict[str, list[str]] = defaultdict(list)
    superseded: dict[str, list[str]] = defaultdict(list)
    for store in warehouse.stores():
        quarter = {"quarter": str(store.quarter)}
        for name, paths in _visible_files(store).items():
            current[name].append(_select(quarter, paths))
        versions, sign_offs = store.versions(), store.sign_offs()
        current[SIGN_OFFS.name] += [_select(quarter | entry.model_dump()) for entry in sign_offs]
        for manifest in versions:
            facts = manifest.model_dump(include={"version", "published_at", "run_id"})
            facts["code_version"] = manifest.code_version
            facts["is_current"] = manifest is versions[-1]
            current[VERSIONS.name].append(_select(quarter | facts))
            if not facts["is_current"] and any(s.version == manifest.version for s in sign_offs):
                for name in filter(manifest.files, all_tables()):
                    paths = store.paths(manifest.files(name))
                    superseded[name].append(_select(quarter | {"version": manifest.version}, paths))

    tables = [table for name, table in sorted(all_tables().items()) if wanted(name)]
    return [
        "create schema superseded",
        *(_view("main", table, current[table.name]) for table in tables),
        *(_view("superseded", t, superseded[t.name]) for t in tables if t.name in superseded),
    ]


def _visible_files(store: QuarterStore) -> dict[str, list[Path]]:
    """By table: what is published, and the checks of what was rejected."""
    files: dict[str, list[Path]] = defaultdict(list)

    def show(receipts: list[Receipt], *only: Table) -> None:
        for receipt in receipts:
            for name, stored in (receipt.tables | receipt.audit).items():
                if not only or any(table.name == name for table in only):
                    files[name] += store.paths(stored.files)

    for manifest in store.current_manifests():
        show(list(manifest.receipts.values()))
    failures = {r.asset: r for r in (*store.failures("review"), *store.failures("close"))}
    show(list(failures.values()), QUALITY_RESULTS, PROBLEMS)
    show(store.rejections(), REJECTIONS)
    return files


def _select(constants: Mapping[str, object], files: list[Path] | None = None) -> str:
    values = ", ".join(
        f"{quoted_text(value) if isinstance(value, str) else value} as {quoted_name(name)}"
        for name, value in constants.items()
    )
    return f"select {values}, * from {parquet_scan(files)}" if files else f"select {values}"


def _view(schema: str, table: Table, branches: Iterable[str]) -> str:
    """The empty first branch fixes the columns, so a quarter stored without one shows null."""
    columns = ", ".join(f"null::{c.sql_type} as {quoted_name(c.name)}" for c in table.columns)
    empty = f"select null::varchar as quarter, {columns} where false"
    name = f"{schema}.{quoted_name(table.name)}"
    return (
        f"create view {name} as {' union all by name '.join([empty, *branches])};"
        f"comment on view {name} is {quoted_text(table.description)}"
    )
