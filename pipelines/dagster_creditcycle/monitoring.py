"""Each quarter's state in the Dagster UI, and the call to a webhook when a run fails."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import dagster as dg

from creditcycle.errors import CreditcycleError, InputError
from creditcycle.settings.automation import AutomationSettings
from creditcycle.warehouse.arrivals import overdue
from creditcycle.warehouse.status import QuarterStatus, known_quarters, status_of
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.metadata import table_of
from dagster_creditcycle.resources import DropsResource, quarter_of

STATUS_KEY = dg.AssetKey("quarter_status")
_CHECKS = {
    "up_to_date": "No quarter is stale, or failed in its last run.",
    "on_time": "Each quarter is published within `automation.due_days` of its end.",
}


def settings_at_loading() -> AutomationSettings:
    # Broken settings must not keep the code location, and so the UI, from loading.
    with suppress(CreditcycleError, OSError):
        return DropsResource.from_environment().workspace().settings().automation
    return AutomationSettings()


def findings(warehouse: Warehouse, states: Sequence[QuarterStatus]) -> dict[str, str]:
    """By check, what is wrong; empty if nothing is."""
    try:
        due_days = warehouse.workspace.settings().automation.due_days
    except InputError as error:
        return dict.fromkeys(_CHECKS, f"invalid settings: {error}")
    late = overdue(warehouse, due_days, dt.datetime.now(dt.UTC).date())
    behind = [
        f"{s.quarter} {s.state}: {s.reason}" for s in states if s.state in ("stale", "failed")
    ]
    return {"up_to_date": "\n".join(behind), "on_time": ", ".join(map(str, late))}


def status_metadata(states: Sequence[QuarterStatus]) -> dict[str, dg.TableMetadataValue]:
    rows = [vars(status) | {"quarter": str(status.quarter)} for status in states]
    return {"quarters": table_of(rows)}


@dg.asset(
    key=STATUS_KEY,
    group_name="publish",
    description="Whether each quarter is new, failed, stale, published or locked, and why. The "
    "sensor keeps it current.",
    check_specs=[dg.AssetCheckSpec(n, asset=STATUS_KEY, description=d) for n, d in _CHECKS.items()],
)
def quarter_status(drops: DropsResource):  # type: ignore[no-untyped-def]
    warehouse = drops.warehouse()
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


def status_events(
    states: Sequence[QuarterStatus], found: dict[str, str]
) -> list[dg.AssetMaterialization | dg.AssetCheckEvaluation]:
    """What the asset would report, without the cost of a run."""
    checks = [
        dg.AssetCheckEvaluation(
            asset_key=STATUS_KEY,
            check_name=name,
            passed=not text,
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"quarters": dg.MetadataValue.text(text)},
        )
        for name, text in found.items()
    ]
    return [dg.AssetMaterialization(STATUS_KEY, metadata=status_metadata(states)), *checks]


# Runs from the command line belong to no code location, so all runs must be watched.
@dg.run_failure_sensor(
    description="Posts a message to `automation.webhook` when a run fails.",
    default_status=dg.DefaultSensorStatus.RUNNING,
    monitor_all_code_locations=True,
    minimum_interval_seconds=settings_at_loading().poll_seconds,
)
def failure_webhook(context: dg.RunFailureSensorContext, drops: DropsResource) -> None:
    import httpx

    run, warehouse = context.dagster_run, drops.warehouse()
    url, quarter = warehouse.workspace.settings().automation.webhook, quarter_of(run)
    if url is None or quarter is None:
        return
    # Only names leave the machine: a failure's message may quote a customer's data.
    assets = [receipt.asset for receipt in warehouse[quarter].rejections(run.run_id)]
    message = {
        "text": f"Creditcycle: the {run.job_name} of {quarter} failed",
        "quarter": str(quarter),
        "job": run.job_name,
        "run_id": run.run_id,
        "rejected_assets": assets,
    }
    response = httpx.post(url, json=message, timeout=15)
    if not response.is_success:
        # Without the URL, which is often a secret.
        raise dg.Failure(f"the webhook answered {response.status_code}")
