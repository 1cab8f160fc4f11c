"""Turning the declared assets into Dagster's."""

import datetime as dt
import inspect
from collections.abc import Sequence

import dagster as dg

from creditcycle.report.writing import MODEL_REPORT, REJECTION, REPORT, WORKBOOK, Reports
from creditcycle.warehouse import progress
from creditcycle.warehouse.execution import execute, standing_receipt
from creditcycle.warehouse.publishing import publish, record_attempt
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.step import StepSpec
from creditcycle_assets.declare import assets_of
from creditcycle_assets.reports import write_reports
from dagster_creditcycle import metadata
from dagster_creditcycle.declaring import as_failure, asset_of, enter, with_session
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.gates import data_version, unmet_checks
from dagster_creditcycle.lineage import column_lineage

FORCE_TAG = "creditcycle/force"
_ASSET_CHECKS = {
    metadata.EXPECTATIONS: "The input is valid, and passes the Great Expectations suites.",
    metadata.WARNINGS: "Findings that deserve a look, but do not stop the run.",
}
_PUBLISHING_CHECKS = {
    metadata.REPORTS: "The quarter's reports are written. If not, its results are still published."
}
# Dagster wants a window that is shorter than any gap between deadlines.
_LONGEST_WINDOW_DAYS = 85


def dagster_asset(
    spec: StepSpec, entity: Entity, sources: Sequence[dg.AssetKey]
) -> dg.AssetsDefinition:
    """``sources`` fill the drop, and so come before the first asset."""
    lineage = column_lineage(spec, entity)

    @asset_of(
        entity,
        spec.name,
        spec.group,
        {"duckdb", "parquet"},
        _ASSET_CHECKS,
        **with_session(entity),
        description=inspect.getdoc(spec.compute),
        deps=[entity.key(upstream.name) for upstream in spec.after] or sources,
        metadata=metadata.table_metadata(spec, entity.prefix)
        | metadata.source_link(spec.compute)
        | ({"dagster/column_lineage": lineage} if lineage else {}),
    )
    def materialize(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]
        session, evidence = enter(context, entity)
        progress.started(evidence.quarter, spec.name)
        standing = None if FORCE_TAG in context.run.tags else standing_receipt(spec, evidence)
        receipt = standing or execute(spec, evidence, context.run.run_id)
        progress.finished(evidence.quarter, receipt, reused=standing is not None)
        checks = list(metadata.check_results(receipt))
        if receipt.status == "failed":
            record_attempt(evidence.store, session.job, context.run.run_id)
            yield from checks
            reports = write_reports(evidence.warehouse, evidence.quarter)
            for failure in reports.failures:
                context.log.warning(failure)
            links = metadata.report_links(reports, [REJECTION], entity.is_alone)
            raise dg.Failure(f"{spec.name} was rejected", {"cause": receipt.message} | links)
        shown = metadata.result_metadata(spec, receipt, evidence.store)
        yield dg.MaterializeResult(
            metadata=shown | {"reused": standing is not None},
            check_results=checks,
            data_version=data_version(receipt),
        )

    return materialize


def publishing_asset(job: Job, entity: Entity) -> dg.AssetsDefinition:
    specs, name = assets_of(job), f"published_{job}"
    feeding_others = {upstream.name for spec in specs for upstream in spec.after}
    last = [spec.name for spec in specs if spec.name not in feeding_others]

    @asset_of(
        entity,
        name,
        "publish",
        {"duckdb"},
        _PUBLISHING_CHECKS,
        **with_session(entity),
        description=f"Makes the {job}'s audited tables the quarter's results, all at once. When "
        "it ends, the views and the reports show them.",
        deps=list(map(entity.key, last if job == "close" else ["published_close", *last])),
        metadata=metadata.source_link(publish),
        freshness_policy=_due(entity.settings.automation.due_days) if job == "close" else None,
    )
    def materialize(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]
        _, evidence = enter(context, entity)
        written: list[Reports] = []

        def report() -> None:
            written.append(write_reports(evidence.warehouse, evidence.quarter))

        if unmet := "; ".join(unmet_checks(context, entity, specs, evidence)):
            record_attempt(evidence.store, job, context.run.run_id, stopped_by=unmet)
            raise dg.Failure(f"{evidence.quarter} is not published: {unmet}")
        with as_failure():
            manifest = publish(evidence, job, specs, context.run.run_id, report)
        tables = {name for receipt in manifest.receipts.values() for name in receipt.tables}
        links = metadata.report_links(written[0], [REPORT, WORKBOOK, MODEL_REPORT], entity.is_alone)
        return dg.MaterializeResult(
            metadata=links | {"version": manifest.version, "tables": ", ".join(sorted(tables))},
            check_results=[metadata.report_check(written[0])],
            data_version=dg.DataVersion(f"{evidence.quarter}-{manifest.version}"),
        )

    return materialize


def _due(days: int) -> dg.FreshnessPolicy | None:
    """A close between each quarter's end and its deadline. `on_time` says which is late."""
    if not 0 < days <= _LONGEST_WINDOW_DAYS:
        return None
    deadline = dt.date(2023, 1, 1) + dt.timedelta(days)
    months = ",".join(str(deadline.month + 3 * quarter) for quarter in range(4))
    day = min(deadline.day, 28)
    window = deadline.replace(day=day) - dt.date(2023, 1, 1)
    return dg.FreshnessPolicy.cron(f"0 0 {day} {months} *", window)
