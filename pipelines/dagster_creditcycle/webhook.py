"""The sensor that calls a webhook when a run fails."""

from collections.abc import Mapping

import dagster as dg

from creditcycle.errors import CreditcycleError
from creditcycle.settings.secrets import Secret
from dagster_creditcycle.entity import Entity, quarter_of


def failure_sensor(entity: Entity) -> dg.SensorDefinition:
    def post(context: dg.RunStatusSensorContext, **_: object) -> None:
        run, quarter = context.dagster_run, quarter_of(context.dagster_run)
        if quarter is None:
            return
        warehouse = entity.warehouse(context)
        # Only names leave the machine: a failure's message may quote a customer's data.
        assets = [receipt.asset for receipt in warehouse[quarter].rejections(run.run_id)]
        if assets or entity.owns(context.instance, run, warehouse.storage.location):
            message = {
                "text": f"Creditcycle: the {run.job_name} of {quarter} failed",
                "quarter": str(quarter),
                "job": run.job_name,
                "run_id": run.run_id,
                "rejected_assets": assets,
            }
            _post(warehouse.workspace.settings().automation.webhook, message)

    return dg.RunStatusSensorDefinition(
        entity.name("failure_webhook"),
        dg.DagsterRunStatus.FAILURE,
        post,
        description="Posts a message to `automation.webhook` when a run of this workspace fails.",
        default_status=dg.DefaultSensorStatus.RUNNING,
        # Runs from the command line belong to no code location.
        monitor_all_code_locations=True,
        minimum_interval_seconds=entity.settings.automation.poll_seconds,
        required_resource_keys=entity.drops_keys,
    )


def _post(url: str | None, message: Mapping[str, object]) -> None:
    import httpx

    if not url:
        return
    secret = Secret(url, "automation.webhook")
    with secret.guarded():
        try:
            response = httpx.post(secret.url, json=message, timeout=15)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            # Their messages quote pieces of it.
            raise CreditcycleError(f"{secret.setting} does not give an http or https URL") from None
    if not response.is_success:
        # Without the URL, which is often a secret.
        raise dg.Failure(f"the webhook answered {response.status_code}")
