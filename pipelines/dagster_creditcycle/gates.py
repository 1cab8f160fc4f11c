"""The host's own blocking checks on our assets.

Dagster lets a check block only the run that it is in. A later run could publish what it refused.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.records import Receipt
from creditcycle.warehouse.step import StepSpec
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.metadata import EXPECTATIONS

_PAGE = 50


def data_version(receipt: Receipt) -> dg.DataVersion:
    """The same for the same tables."""
    tables = receipt.model_dump_json(include={"status", "tables"})
    return dg.DataVersion(hashlib.sha256(tables.encode()).hexdigest()[:32])


def unmet_checks(
    context: dg.AssetExecutionContext, entity: Entity, specs: Sequence[StepSpec], evidence: Evidence
) -> Iterator[str]:
    """Each must have passed on the very tables that are about to be published."""
    names = {entity.key(spec.name): spec.name for spec in specs}
    for check in (check for check in _blocking(context) if check.asset_key in names):
        record, receipt = _latest(context, check), evidence.receipt(names[check.asset_key])
        if record and _blocks(record):
            yield f"{_named(check)} failed"
        elif not (
            record and receipt and _version_seen(context, record) == data_version(receipt).value
        ):
            yield f"{_named(check)} has not passed on these tables; run it with its asset"


def failed_checks(context: dg.AssetExecutionContext, entity: Entity) -> Iterator[str]:
    """Those that stopped this run."""
    for check in _blocking(context):
        is_on_ours = check.asset_key == entity.key(check.asset_key.path[-1])
        record = _latest(context, check) if is_on_ours else None
        if record and record.run_id == context.run.run_id and _blocks(record):
            yield f"{_named(check)} failed"


def _named(check: dg.AssetCheckKey) -> str:
    return f"the blocking check {check.name} of {check.asset_key.to_user_string()}"


def _blocking(context: dg.AssetExecutionContext) -> list[dg.AssetCheckKey]:
    """Of the whole code location, so that a selection cannot leave one out."""
    own: Any = context.job_def.asset_layer.asset_graph
    graph = getattr(own, "source_asset_graph", own)
    others = (key for key in graph.asset_check_keys if key.name != EXPECTATIONS)
    return sorted(key for key in others if graph.get_check_spec(key).blocking)


def _latest(context: dg.AssetExecutionContext, check: dg.AssetCheckKey) -> Any:
    """The last evaluation for this quarter. A check without partitions has that of its run."""
    instance, cursor = context.instance, None
    while page := instance.event_log_storage.get_asset_check_execution_history(
        check, _PAGE, cursor
    ):
        for record in page:
            run = None if record.partition else instance.get_run_by_id(record.run_id)
            quarter = record.partition or (run and run.tags.get("dagster/partition"))
            is_ours = record.run_id == context.run.run_id
            is_done = record.status.value != "PLANNED"
            if is_ours or (is_done and quarter == context.partition_key):
                return record if is_done else None
        cursor = page[-1].id
    return None


def _blocks(record: Any) -> bool:
    evaluation = record.evaluation
    return not evaluation.passed and evaluation.severity == dg.AssetCheckSeverity.ERROR


def _version_seen(context: dg.AssetExecutionContext, record: Any) -> str | None:
    before = dg.AssetRecordsFilter(
        record.key.asset_key,
        asset_partitions=[context.partition_key],
        before_timestamp=record.event.timestamp,
    )
    found = context.instance.fetch_materializations(before, limit=1).records
    made = found[0].asset_materialization if found else None
    return (made.tags or {}).get("dagster/data_version") if made else None
