"""The schedule that fetches and reviews the last quarter."""

import time

import dagster as dg

from creditcycle.periods import Quarter
from creditcycle.warehouse.arrivals import arrival_of
from creditcycle.warehouse.status import status_of
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.automation import is_due
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.partitions import UNDER_WAY, add_partitions


def review_schedule(entity: Entity) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=entity.name("quarterly_review"),
        job_name=entity.name("quarterly"),
        cron_schedule=entity.settings.automation.schedule,
        execution_timezone="UTC",
        description="Fetches the last quarter's data and reviews it, once its drop is complete.",
        default_status=dg.DefaultScheduleStatus.RUNNING,
        required_resource_keys=entity.drops_keys,
    )
    def evaluate(
        context: dg.ScheduleEvaluationContext, **_: object
    ) -> dg.RunRequest | dg.SkipReason:
        quarter = Quarter.containing(context.scheduled_execution_time.date()) + -1
        warehouse, instance = entity.warehouse(context), context.instance
        if reason := _review_waits_for(warehouse, quarter):
            return dg.SkipReason(reason)
        done = dg.RunsFilter(
            job_name=entity.name("quarterly"),
            tags={"dagster/partition": str(quarter)},
            statuses=[*UNDER_WAY, dg.DagsterRunStatus.SUCCESS],
        )
        location = warehouse.storage.location
        if any(entity.owns(instance, run, location) for run in instance.get_runs(done)):
            return dg.SkipReason(f"{quarter} has had its review")
        add_partitions(instance, entity, warehouse, [quarter])
        return dg.RunRequest(partition_key=str(quarter))

    return evaluate


def _review_waits_for(warehouse: Warehouse, quarter: Quarter) -> str | None:
    workspace = warehouse.workspace
    by_query = "loans" in workspace.settings(quarter).fetch.queries
    if quarter not in workspace.quarters() and not by_query:
        return f"there is no drop for {quarter}"
    arrival = arrival_of(workspace, quarter, workspace.settings().automation, time.time(), by_query)
    if arrival.waiting_for:
        return f"{quarter} is waiting for {arrival.waiting_for}"
    for earlier in workspace.quarters():
        if earlier < quarter and is_due(status_of(warehouse, earlier)):
            return f"{quarter} is waiting for {earlier}"
    return None
