"""A quarter's suites and results, as files in Great Expectations' format."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from creditcycle.errors import InputError
from creditcycle.periods import Quarter
from creditcycle.quality.export import Json, configurations, suite_name, suite_of, validation_result
from creditcycle.quality.results import CheckResult
from creditcycle.quality.rules import rules_for
from creditcycle.quality.team_files import read_check
from creditcycle.schema import all_tables
from creditcycle.schema.ledger import with_dimensions
from creditcycle.warehouse.archive import ArchivedWorkspace
from creditcycle.warehouse.parquet import scan_parquet
from creditcycle.warehouse.records import Manifest, Receipt
from creditcycle.warehouse.store import QuarterStore, Warehouse
from creditcycle.workspace import Workspace

FOLDERS = ("suites", "results", "review", "rejected")


def expectation_files(warehouse: Warehouse, quarter: Quarter) -> dict[str, Json]:
    """By path. The results are those that were recorded; nothing is checked again."""
    store, files = warehouse[quarter], dict[str, Json]()
    failures = [*store.failures("review"), *store.failures("close")]
    if not failures:
        store.required_manifest()
    manifests, suites = store.current_manifests(), dict[str, Json]()
    for manifest in manifests:
        archived = ArchivedWorkspace(warehouse, *manifests)
        folder = "" if manifest.job == "close" else "review/"
        for table, suite in _suites(store, manifest, archived):
            files[f"{folder}suites/{table}/{suite_name(table)}.json"] = suites[table] = suite
        meta = {"quarter": str(quarter), "version": manifest.version}
        for name, result in _results(manifest.receipts.values(), suites, archived, meta):
            files[f"{folder}results/{name}.json"] = result
    meta = {"quarter": str(quarter), "version": None}
    for name, result in _results(failures, suites, warehouse.workspace, meta):
        files[f"rejected/results/{name}.json"] = result
    return files


def _suites(
    store: QuarterStore, manifest: Manifest, archived: Workspace
) -> Iterator[tuple[str, Json]]:
    """For the columns that were stored: an earlier release had fewer."""
    settings = archived.settings(store.quarter)
    for name in sorted({name for receipt in manifest.receipts.values() for name in receipt.tables}):
        stored = scan_parquet(store.paths(manifest.files(name)[:1])).collect_schema()
        table = with_dimensions(all_tables()[name], [d for d in settings.dimensions if d in stored])
        table = replace(
            table,
            columns=tuple(column for column in table.columns if column.name in stored),
            key=tuple(column for column in table.key if column in stored),
        )
        yield name, suite_of(table, settings.rating_scale)


def _results(
    receipts: Iterable[Receipt], suites: dict[str, Json], workspace: Workspace, meta: Json
) -> Iterator[tuple[str, Json]]:
    """One for each table; a check of no table goes under its asset's name."""
    receipts = list(receipts)
    checks: dict[str, list[tuple[str, CheckResult]]] = {}
    latest: dict[str, Receipt] = {}
    for receipt in receipts:
        for check in receipt.checks:
            subject = check.table_name or receipt.asset
            checks.setdefault(subject, []).append((receipt.asset, check))
            latest[subject] = receipt
    for subject, own in checks.items():
        known = configurations(rules_for(all_tables()[subject]) if subject in all_tables() else ())
        known |= {e["description"]: e for e in suites.get(subject, {}).get("expectations", ())}
        known |= _team_configurations(subject, receipts, workspace)
        last = latest[subject]
        run = {"run_id": {"run_name": last.run_id, "run_time": last.finished_at}}
        yield subject, validation_result(subject, own, known, meta | run)


def _team_configurations(table: str, receipts: list[Receipt], workspace: Workspace) -> Json:
    found: Json = {}
    seen = (v for r in receipts for key, v in r.inputs.items() if key.startswith("checks:"))
    for name, digest in (pair for own in seen if isinstance(own, dict) for pair in own.items()):
        # A rejected run's files are not archived, and may be broken or since changed.
        if name.split("/")[-2] == table and workspace.hash_of(name) == digest:
            with suppress(InputError):
                found |= configurations(read_check(name, table, workspace.read(name)).checks)
    return found
