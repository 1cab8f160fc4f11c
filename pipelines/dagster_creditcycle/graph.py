"""Turning the declared assets into Dagster's."""

import inspect
import warnings
from collections.abc import Mapping, Sequence

import dagster as dg

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.report.writing import MODEL_REPORT, REJECTION, REPORT, WORKBOOK
from creditcycle.warehouse import progress
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import execute, standing_receipt
from creditcycle.warehouse.publishing import publish
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.step import StepSpec
from creditcycle_assets.declare import assets_of
from creditcycle_assets.reports import write_reports
from dagster_creditcycle import metadata
from dagster_creditcycle.resources import QUARTERS, WorkspaceResource

FORCE_TAG = "creditcycle/force"
_ASSET_CHECKS = {
    metadata.EXPECTATIONS: "The input is valid, and passes the Great Expectations suites.",
    metadata.WARNINGS: "Findings that deserve a look, but do not stop the run.",
}
_PUBLISHING_CHECKS = {
    metadata.REPORTS: "The quarter's reports are written. If not, its results are still published."
}


def _evidence(context: dg.AssetExecutionContext, workspace: WorkspaceResource) -> Evidence:
    return Evidence(workspace.warehouse(), Quarter.parse(context.partition_key))


def check_specs(asset: str, descriptions: Mapping[str, str]) -> list[dg.AssetCheckSpec]:
    with warnings.catch_warnings():
        # Without partitions, a preview feature, one quarter's pass would hide another's failure.
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return [
            dg.AssetCheckSpec(
                name,
                asset=asset,
                description=description,
                blocking=name == metadata.EXPECTATIONS,
                partitions_def=QUARTERS,
            )
            for name, description in descriptions.items()
        ]


def dagster_asset(spec: StepSpec, sources: Sequence[dg.AssetsDefinition]) -> dg.AssetsDefinition:
    """``sources`` fill the drop, and so come before the first asset."""

    @dg.asset(
        name=spec.name,
        group_name=spec.group,
        description=inspect.getdoc(spec.compute),
        deps=[upstream.name for upstream in spec.after] or sources,
        partitions_def=QUARTERS,
        check_specs=check_specs(spec.name, _ASSET_CHECKS),
        metadata=metadata.table_metadata(spec),
    )
    def materialize(context: dg.AssetExecutionContext, workspace: WorkspaceResource):  # type: ignore[no-untyped-def]
        evidence = _evidence(context, workspace)
        progress.started(evidence.quarter, spec.name)
        standing = None if FORCE_TAG in context.run.tags else standing_receipt(spec, evidence)
        receipt = standing or execute(spec, evidence, context.run.run_id)
        progress.finished(evidence.quarter, receipt, reused=standing is not None)
        checks = list(metadata.check_results(receipt))
        if receipt.status == "failed":
            yield from checks
            reports = write_reports(evidence.warehouse, evidence.quarter)
            for failure in reports.failures:
                context.log.warning(failure)
            links = metadata.report_links(reports, [REJECTION])
            raise dg.Failure(f"{spec.name} was rejected", {"cause": receipt.message} | links)
        shown = metadata.result_metadata(spec, receipt, evidence.store)
        yield dg.MaterializeResult(
            metadata=shown | {"reused": standing is not None}, check_results=checks
        )

    return materialize


def publishing_asset(job: Job) -> dg.AssetsDefinition:
    specs = assets_of(job)
    feeding_others = {upstream.name for spec in specs for upstream in spec.after}
    last = [spec.name for spec in specs if spec.name not in feeding_others]

    @dg.asset(
        name=f"published_{job}",
        group_name="publish",
        description=f"Makes the {job}'s audited tables the quarter's results, all at once, and "
        "writes its reports.",
        deps=last if job == "close" else ["published_close", *last],
        partitions_def=QUARTERS,
        check_specs=check_specs(f"published_{job}", _PUBLISHING_CHECKS),
    )
    def materialize(context: dg.AssetExecutionContext, workspace: WorkspaceResource):  # type: ignore[no-untyped-def]
        evidence = _evidence(context, workspace)
        try:
            manifest = publish(evidence, job, specs, context.run.run_id)
        except CreditcycleError as error:
            raise dg.Failure(str(error)) from None
        tables = {name for receipt in manifest.receipts.values() for name in receipt.tables}
        reports = write_reports(evidence.warehouse, evidence.quarter)
        links = metadata.report_links(reports, [REPORT, WORKBOOK, MODEL_REPORT])
        return dg.MaterializeResult(
            metadata=links | {"version": manifest.version, "tables": ", ".join(sorted(tables))},
            check_results=[metadata.report_check(reports)],
        )

    return materialize
