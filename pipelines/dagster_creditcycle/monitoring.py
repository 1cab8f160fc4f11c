"""Each quarter's state in the Dagster UI."""

import datetime as dt
from collections.abc import Sequence

import dagster as dg

from creditcycle.errors import InputError
from creditcycle.export.state import Exports
from creditcycle.report.writing import reports_behind
from creditcycle.warehouse.arrivals import overdue
from creditcycle.warehouse.status import QuarterStatus, known_quarters, status_of
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.declaring import asset_of
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.metadata import source_link, table_of

_STATUS = "quarter_status"
_CHECKS = {
    "up_to_date": "No quarter is stale, damaged or failed, or lacks its reports or its export.",
    "on_time": "Each quarter is published within `automation.due_days` of its end.",
}


def findings(warehouse: Warehouse, states: Sequence[QuarterStatus]) -> dict[str, str]:
    """By check, what is wrong; empty if nothing is."""
    try:
        due_days = warehouse.workspace.settings().automation.due_days
    except InputError as error:
        return dict.fromkeys(_CHECKS, f"invalid settings: {error}")
    late = overdue(warehouse, due_days, dt.datetime.now(dt.UTC).date())
    behind = []
    for status in states:
        if status.state in ("stale", "failed") or status.is_damaged:
            behind.append(f"{status.quarter} {status.state}: {status.reason}")
        elif not status.needs_run and (missing := reports_behind(warehouse, status.quarter)):
            behind.append(f"{status.quarter} lacks a current {', '.join(missing)}")
        if status.published_at and (why := Exports(warehouse, status.quarter).why_behind()):
            behind.append(why)
    return {"up_to_date": "\n".join(behind), "on_time": ", ".join(map(str, late))}


def status_metadata(states: Sequence[QuarterStatus]) -> dict[str, dg.TableMetadataValue]:
    rows = [vars(status) | {"quarter": str(status.quarter)} for status in states]
    return {"quarters": table_of(rows)}


def status_asset(entity: Entity) -> dg.AssetsDefinition:
    @asset_of(
        entity,
        _STATUS,
        "publish",
        set(),
        _CHECKS,
        by_quarter=False,
        description="Whether each quarter is new, failed, stale, published or locked, and why. "
        "The sensor keeps it current.",
        required_resource_keys=entity.drops_keys,
        metadata=source_link(status_of),
    )
    def materialize(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]
        warehouse = entity.warehouse(context)
        states = [status_of(warehouse, quarter) for quarter in known_quarters(warehouse)]
        checks = [
            dg.AssetCheckResult(
                check_name=name,
                passed=not found,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"quarters": found},
            )
            for name, found in findings(warehouse, states).items()
        ]
        return dg.MaterializeResult(metadata=status_metadata(states), check_results=checks)

    return materialize


def status_events(
    entity: Entity, states: Sequence[QuarterStatus], found: dict[str, str]
) -> list[dg.AssetMaterialization | dg.AssetCheckEvaluation]:
    """What the asset would report, without the cost of a run."""
    checks = [
        dg.AssetCheckEvaluation(
            asset_key=entity.key(_STATUS),
            check_name=name,
            passed=not text,
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"quarters": dg.MetadataValue.text(text)},
        )
        for name, text in found.items()
    ]
    return [dg.AssetMaterialization(entity.key(_STATUS), metadata=status_metadata(states)), *checks]
