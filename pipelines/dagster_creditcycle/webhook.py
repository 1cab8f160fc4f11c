"""The sensor that calls a webhook when a run fails."""

from collections.abc import Mapping

import dagster as dg

from creditcycle.errors import CreditcycleError, InputError
from creditcycle.settings.load import section_alone
from creditcycle.settings.secrets import Secret
from creditcycle.workspace import SETTINGS_FILE, Workspace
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
            _post(_webhook_of(warehouse.workspace), message)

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


def _webhook_of(workspace: Workspace) -> str | None:
    try:
        return workspace.settings().automation.webhook
    except InputError:
        # They may be why the run failed.
        text = (workspace.read(SETTINGS_FILE) or b"").decode("utf-8-sig", errors="replace")
        return section_alone(SETTINGS_FILE, text, "automation").automation.webhook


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
