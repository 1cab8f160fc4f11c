"""The sensor that closes new and changed drops, and the quarterly schedule."""

import time
from collections.abc import Sequence

import dagster as dg
from pydantic import BaseModel, Field

from creditcycle.errors import InputError
from creditcycle.periods import Quarter
from creditcycle.warehouse.arrivals import arrival_of
from creditcycle.warehouse.status import QuarterStatus, known_quarters, status_of
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.fetch_assets import FETCH_ASSETS
from dagster_creditcycle.instance import UNDER_WAY, add_partitions
from dagster_creditcycle.monitoring import findings, settings_at_loading, status_events
from dagster_creditcycle.resources import DropsResource, quarter_of

# A run that is killed, as by a lack of memory, may well be killed again.
_TRIES = 3
# Far longer than a run takes to get its quarter's lock, or to end after freeing it.
_DEAD_AFTER_SECONDS = 60
# A fetch holds no lock, so only its age can tell that it is dead.
_FETCH_DEAD_AFTER_SECONDS = 3600
_FETCH_KEYS = {asset.key for asset in FETCH_ASSETS}
_STATUS = dg.DagsterRunStatus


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
    minimum_interval_seconds=settings_at_loading().poll_seconds,
)
def new_drops(context: dg.SensorEvaluationContext, drops: DropsResource) -> dg.SensorResult:
    warehouse, instance = drops.warehouse(), context.instance
    memory = Memory.model_validate_json(context.cursor or "{}")
    add_partitions(instance, warehouse.workspace)
    busy = _runs_under_way(instance, warehouse, memory)

    states = [status_of(warehouse, quarter) for quarter in known_quarters(warehouse)]
    found = findings(warehouse, states)
    changed, memory.reported = memory.reported != repr((states, found)), repr((states, found))
    due = "a run is under way" if busy else _next_quarter(warehouse, states, memory)
    return dg.SensorResult(
        run_requests=[dg.RunRequest(partition_key=str(due))] if isinstance(due, Quarter) else None,
        skip_reason=due if isinstance(due, str) else None,
        asset_events=status_events(states, found) if changed else None,
        cursor=memory.model_dump_json(),
    )


def _runs_under_way(instance: dg.DagsterInstance, warehouse: Warehouse, memory: Memory) -> bool:
    """Dagster never learns that a process was killed, and would hold its queue for it."""
    suspects, busy = {}, False
    for run in instance.get_runs(dg.RunsFilter(statuses=UNDER_WAY)):
        quarter = quarter_of(run)
        if quarter is None:
            continue
        started = run.status in (_STATUS.STARTED, _STATUS.CANCELING)
        if started and not warehouse[quarter].is_running():
            selected = run.asset_selection
            fetches = run.job_name == "fetch" or (selected and selected <= _FETCH_KEYS)
            patience = _FETCH_DEAD_AFTER_SECONDS if fetches else _DEAD_AFTER_SECONDS
            suspects[run.run_id] = memory.unlocked_since.get(run.run_id, time.time())
            if time.time() - suspects[run.run_id] >= patience:
                instance.report_run_failed(run, "The run's process has ended without a result.")
                continue
        busy = True
    memory.unlocked_since = suspects
    return busy


def _next_quarter(
    warehouse: Warehouse, states: Sequence[QuarterStatus], memory: Memory
) -> Quarter | str:
    """The first quarter that needs a run, or why there is none. Later ones wait for it."""
    try:
        settings = warehouse.workspace.settings().automation
    except InputError as error:
        return f"invalid settings: {error}"
    versions = [(str(status.quarter), status.published_at) for status in states]
    for number, status in enumerate(states):
        quarter = status.quarter
        if not _is_due(status) or quarter not in warehouse.workspace.quarters():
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


def _is_due(status: QuarterStatus) -> bool:
    # An upgrade alone restates nothing: that is for a person to decide.
    return status.needs_run and not status.only_the_code_changed


@dg.schedule(
    job_name="quarterly",
    cron_schedule=settings_at_loading().schedule,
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
        if earlier < quarter and _is_due(status_of(warehouse, earlier)):
            return dg.SkipReason(f"{quarter} is waiting for {earlier}")
    done = dg.RunsFilter(
        job_name="quarterly",
        tags={"dagster/partition": str(quarter)},
        statuses=[*UNDER_WAY, _STATUS.SUCCESS],
    )
    if context.instance.get_runs(done, limit=1):
        return dg.SkipReason(f"{quarter} has had its review")
    add_partitions(context.instance, workspace)
    return dg.RunRequest(partition_key=str(quarter))
