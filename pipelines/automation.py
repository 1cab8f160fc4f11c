"""The sensor that closes new and changed drops, and the quarterly schedule."""

import time
from collections.abc import Sequence
from contextlib import suppress

import dagster as dg
from pydantic import BaseModel, Field

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.settings.automation import AutomationSettings
from creditcycle.warehouse.arrivals import arrival_of
from creditcycle.warehouse.status import QuarterStatus, known_quarters, status_of
from creditcycle.warehouse.store import Warehouse
from pipelines.monitoring import findings, status_events
from pipelines.resources import QUARTERS, DropsResource, quarter_of

# A run that is killed, as by a lack of memory, may well be killed again.
_TRIES = 3
# Far longer than a run takes to get its quarter's lock, or to end after freeing it.
_DEAD_AFTER_SECONDS = 60
_STATUS = dg.DagsterRunStatus
_UNDER_WAY = [_STATUS.QUEUED, _STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING]


class Memory(BaseModel):
    """The sensor's cursor."""

    requested: dict[str, tuple[str, int]] = Field(default_factory=dict)
    """By quarter: the inputs of the last run asked for, and how often they were tried."""
    unlocked_since: dict[str, float] = Field(default_factory=dict)
    """By run: since when it has seemed to be running without holding its quarter."""
    reported: str = ""


@dg.sensor(
    job_name="close",
    description="Closes each new or changed drop once it is complete, then the later quarters "
    "that depend on it, one at a time and in order.",
    default_status=dg.DefaultSensorStatus.RUNNING,
    minimum_interval_seconds=15,
)
def new_drops(context: dg.SensorEvaluationContext, drops: DropsResource) -> dg.SensorResult:
    warehouse, instance = drops.warehouse(), context.instance
    settings = warehouse.workspace.settings().automation
    memory = Memory.model_validate_json(context.cursor or "{}")
    instance.add_dynamic_partitions(
        str(QUARTERS.name), list(map(str, warehouse.workspace.quarters()))
    )
    busy = _runs_under_way(instance, warehouse, memory)

    states = [status_of(warehouse, quarter) for quarter in known_quarters(warehouse)]
    found = findings(warehouse, states)
    changed, memory.reported = memory.reported != repr((states, found)), repr((states, found))
    due = "a run is under way" if busy else _next_quarter(warehouse, states, settings, memory)
    return dg.SensorResult(
        run_requests=[dg.RunRequest(partition_key=str(due))] if isinstance(due, Quarter) else None,
        skip_reason=due if isinstance(due, str) else None,
        asset_events=status_events(states, found) if changed else None,
        cursor=memory.model_dump_json(),
    )


def _runs_under_way(instance: dg.DagsterInstance, warehouse: Warehouse, memory: Memory) -> bool:
    """Dagster never learns that a process was killed, and would hold its queue for it."""
    suspects, busy = {}, False
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY)):
        quarter = quarter_of(run)
        if quarter is None:
            continue
        holds_lock = run.job_name == "fetch" or warehouse[quarter].is_running()
        if run.status in (_STATUS.STARTED, _STATUS.CANCELING) and not holds_lock:
            suspects[run.run_id] = memory.unlocked_since.get(run.run_id, time.time())
            if time.time() - suspects[run.run_id] >= _DEAD_AFTER_SECONDS:
                instance.report_run_failed(run, "The run's process has ended without a result.")
                continue
        busy = True
    memory.unlocked_since = suspects
    return busy


def _next_quarter(
    warehouse: Warehouse,
    states: Sequence[QuarterStatus],
    settings: AutomationSettings,
    memory: Memory,
) -> Quarter | str:
    """The first quarter that needs a run, or why there is none. Later ones wait for it."""
    versions = [(str(status.quarter), status.published_at) for status in states]
    for number, status in enumerate(states):
        quarter = status.quarter
        if not status.needs_run or quarter not in warehouse.workspace.quarters():
            continue
        # An upgrade alone restates nothing: that is for a person to decide.
        if status.state == "stale" and status.only_the_code_changed:
            continue
        arrival = arrival_of(warehouse.workspace, quarter, settings, time.time())
        if arrival.waiting_for:
            return f"{quarter} is waiting for {arrival.waiting_for}"
        inputs = repr((arrival.fingerprint, versions[: number + 1]))
        last_inputs, tries = memory.requested.get(str(quarter), ("", 0))
        tries = tries if inputs == last_inputs else 0
        rejected = any(not receipt.transient for receipt in warehouse[quarter].failures())
        if tries >= _TRIES or (tries and rejected):
            return f"{quarter} failed, and is waiting for a correction: {status.reason}"
        memory.requested[str(quarter)] = (inputs, tries + 1)
        return quarter
    return "every quarter is up to date"


def _cron() -> str:
    # Broken settings must not keep the code location, and so the UI, from loading.
    with suppress(CreditcycleError, OSError):
        return DropsResource.from_environment().workspace().settings().automation.schedule
    return AutomationSettings().schedule


@dg.schedule(
    job_name="quarterly",
    cron_schedule=_cron(),
    execution_timezone="UTC",
    description="Fetches the last quarter's macro data and reviews it, once its drop is complete.",
    default_status=dg.DefaultScheduleStatus.RUNNING,
)
def quarterly_review(
    context: dg.ScheduleEvaluationContext, drops: DropsResource
) -> dg.RunRequest | dg.SkipReason:
    quarter = Quarter.containing(context.scheduled_execution_time.date()) + -1
    workspace = drops.workspace()
    if quarter not in workspace.quarters():
        return dg.SkipReason(f"there is no drop for {quarter}")
    arrival = arrival_of(workspace, quarter, workspace.settings().automation, time.time())
    if arrival.waiting_for:
        return dg.SkipReason(f"{quarter} is waiting for {arrival.waiting_for}")
    warehouse = drops.warehouse()
    for earlier in workspace.quarters():
        if earlier < quarter and status_of(warehouse, earlier).state in (
            "new",
            "running",
            "failed",
        ):
            return dg.SkipReason(f"{quarter} is waiting for {earlier}")
    done = dg.RunsFilter(
        job_name="quarterly",
        tags={"dagster/partition": str(quarter)},
        statuses=[*_UNDER_WAY, _STATUS.SUCCESS],
    )
    if context.instance.get_runs(done, limit=1):
        return dg.SkipReason(f"{quarter} has had its review")
    context.instance.add_dynamic_partitions(str(QUARTERS.name), [str(quarter)])
    return dg.RunRequest(partition_key=str(quarter))
