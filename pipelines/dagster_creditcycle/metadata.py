"""An asset's receipt, as the Dagster UI shows it. Users' text goes only into plain-text fields."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import dagster as dg

from creditcycle.quality.results import CheckResult
from creditcycle.report.writing import TITLES, Reports
from creditcycle.schema.table import Table
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import QuarterStore

EXPECTATIONS = "expectations"
WARNINGS = "warnings"
REPORTS = "reports"
REPORTS_PATH = "/reports"
_CHECK_COLUMNS = ("passed", "table_name", "expectation", "detail")


def column_schema(table: Table) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                column.name,
                column.sql_type,
                column.description,
                dg.TableColumnConstraints(nullable=column.optional),
            )
            for column in table.columns
        ]
    )


def table_metadata(spec: StepSpec, prefix: Sequence[str] = ()) -> dict[str, Any]:
    main, *others = spec.writes
    return {
        # Dagster takes assets with the same name here for one table.
        "dagster/table_name": ".".join([*prefix, main.name]),
        "dagster/column_schema": column_schema(main),
        **{f"{table.name} columns": column_schema(table) for table in others},
    }


def result_metadata(spec: StepSpec, receipt: Receipt, store: QuarterStore) -> dict[str, Any]:
    rows = {name: stored.rows for name, stored in receipt.tables.items()}
    main, *others = (table.name for table in spec.writes)
    metadata: dict[str, Any] = {"dagster/row_count": rows.get(main, 0)}
    metadata |= {f"{name} rows": rows.get(name, 0) for name in others}
    if receipt.status == "skipped":
        metadata["skipped"] = receipt.message
    if receipt.notices:
        metadata["notices"] = "; ".join(receipt.notices)
    metadata |= receipt.highlights
    for title, summary in receipt.summaries.items():
        metadata[title] = summary if isinstance(summary, str) else table_of(summary)
    for title, file in receipt.plots.items():
        png = base64.b64encode(Path(store.path(file)).read_bytes()).decode()
        metadata[title] = dg.MetadataValue.md(f"![](data:image/png;base64,{png})")
    return metadata | {"inputs": dg.MetadataValue.json(receipt.inputs)}


def source_link(function: Any) -> dict[str, Any]:
    """Where the UI's "open in editor" leads; `link_code_references_to_git` can rewrite it."""
    code = function.__code__
    place = dg.LocalFileCodeReference(file_path=code.co_filename, line_number=code.co_firstlineno)
    return {"dagster/code_references": dg.CodeReferencesMetadataValue(code_references=[place])}


def report_links(reports: Reports, names: Sequence[str], is_served: bool) -> dict[str, Any]:
    """Browsers follow no link from a web page to a local file, so our own UI serves each too."""
    links: dict[str, Any] = {}
    base = reports.settings.url or (REPORTS_PATH if is_served else None)
    for name in filter(reports.current.__contains__, names):
        if base:
            url = f"{base.rstrip('/')}/{reports.quarter}/{name}"
            links[TITLES[name]] = dg.MetadataValue.url(url)
        links[f"{TITLES[name]} file"] = dg.MetadataValue.path(reports.address(name))
    return links


def report_check(reports: Reports) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=REPORTS,
        passed=not reports.failures,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"failures": "\n".join(reports.failures)} if reports.failures else {},
    )


def table_of(rows: Sequence[Mapping[str, Any]]) -> dg.TableMetadataValue:
    schema = dg.TableSchema([dg.TableColumn(name) for name in (rows[0] if rows else ())])
    return dg.MetadataValue.table([dg.TableRecord(row) for row in rows], schema)


def check_results(receipt: Receipt) -> Iterator[dg.AssetCheckResult]:
    errors = [check for check in receipt.checks if check.severity == "error"]
    yield _result(EXPECTATIONS, errors, dg.AssetCheckSeverity.ERROR)
    warnings = [check for check in receipt.checks if check.severity == "warning"]
    yield _result(WARNINGS, warnings, dg.AssetCheckSeverity.WARN)


def _result(
    name: str, checks: Sequence[CheckResult], severity: dg.AssetCheckSeverity
) -> dg.AssetCheckResult:
    failed = [check for check in checks if not check.passed]
    metadata: dict[str, Any] = {"expectations": len(checks), "failed": len(failed)}
    if checks:
        records = [
            {key: asdict(check)[key] for key in _CHECK_COLUMNS} | {"detail": line}
            for check in sorted(checks, key=lambda check: check.passed)
            for line in check.detail.splitlines()
        ]
        metadata["results"] = table_of(records)
    return dg.AssetCheckResult(
        check_name=name, passed=not failed, severity=severity, metadata=metadata
    )
