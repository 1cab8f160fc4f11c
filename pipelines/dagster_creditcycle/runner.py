"""Running a job for one quarter through Dagster, in this process."""

from dataclasses import dataclass
from functools import cache

import dagster as dg

from creditcycle.periods import Quarter
from creditcycle.warehouse.records import Job, Receipt
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.building import job_alone
from dagster_creditcycle.entity import WORKSPACE_TAG, Entity, location_from_environment
from dagster_creditcycle.graph import FORCE_TAG
from dagster_creditcycle.instance import open_instance


@dataclass(frozen=True)
class Outcome:
    succeeded: bool
    rejected: list[Receipt]
    other_errors: list[str]
    """Failures that left no receipt."""


@cache
def _definition(job: Job) -> dg.JobDefinition:
    """Each run names its own workspace."""
    return job_alone(Entity(location_from_environment(), is_alone=True), job)


def run_job(warehouse: Warehouse, job: Job, quarter: Quarter, force: bool = False) -> Outcome:
    location = warehouse.storage.location
    config = {
        "resources": {"workspace": {"config": {"folder": location}}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    with open_instance(warehouse) as instance:
        result = _definition(job).execute_in_process(
            run_config=config,
            instance=instance,
            partition_key=str(quarter),
            raise_on_error=False,
            tags={WORKSPACE_TAG: location} | ({FORCE_TAG: "true"} if force else {}),
        )
    rejected = warehouse[quarter].rejections(result.run_id)
    explained = {receipt.asset for receipt in rejected}
    errors = []
    for event in result.all_events:
        error = getattr(event.event_specific_data, "error", None)
        if error and event.step_key not in explained and not (event.is_job_failure and rejected):
            while error.cause:
                error = error.cause
            errors.append(error.message.strip().split(": ", 1)[-1])
    return Outcome(result.success, rejected, list(dict.fromkeys(errors)))
