"""The sensor that closes new and changed drops."""

import time
from collections.abc import Sequence
from typing import Any

import dagster as dg
from pydantic import BaseModel, Field

from creditcycle.errors import InputError
from creditcycle.export.state import Exports
from creditcycle.periods import Quarter
from creditcycle.report.writing import reports_behind
from creditcycle.warehouse.arrivals import arrival_of, awaited_pull
from creditcycle.warehouse.catalogue import refresh_or_warn
from creditcycle.warehouse.status import QuarterStatus, known_quarters, status_of
from creditcycle.warehouse.store import Warehouse
from creditcycle_assets.reports import restore_reports
from dagster_creditcycle.entity import Entity, quarter_of
from dagster_creditcycle.export_asset import Tried, next_export
from dagster_creditcycle.monitoring import findings, status_events
from dagster_creditcycle.partitions import UNDER_WAY, add_partitions

# A run that is killed, as by a lack of memory, may well be killed again.
_TRIES = 3
# Far longer than a run takes to get its quarter's lock, or to end after freeing it.
_DEAD_AFTER_SECONDS = 60
_REPORTS_AGAIN_AFTER_SECONDS = 600
_UP_TO_DATE = "every quarter is up to date"
_STATUS = dg.DagsterRunStatus


class Memory(BaseModel):
    """The sensor's cursor."""

    requested: dict[str, tuple[str, int]] = Field(default_factory=dict)
    """By quarter: the inputs of the last run asked for, and how often they were tried."""
    unlocked_since: dict[str, float] = Field(default_factory=dict)
    """By run: since when it has seemed to be running without holding its quarter."""
    reported: str = ""
    reports_tried: dict[str, float] = Field(default_factory=dict)
    """By quarter: when the sensor last failed to write its reports."""
    exports_tried: dict[str, Tried] = Field(default_factory=dict)


def new_drops_sensor(entity: Entity, jobs: Sequence[Any]) -> dg.SensorDefinition:
    @dg.sensor(
        name=entity.name("new_drops"),
        jobs=jobs,
        description="Closes each new or changed drop once it is complete, then the later quarters "
        "that depend on it, one at a time and in order. Then it exports what is published.",
        default_status=dg.DefaultSensorStatus.RUNNING,
        minimum_interval_seconds=entity.settings.automation.poll_seconds,
        required_resource_keys=entity.drops_keys,
    )
    def evaluate(context: dg.SensorEvaluationContext, **_: object) -> dg.SensorResult:
        warehouse, instance = entity.warehouse(context), context.instance
        memory = Memory.model_validate_json(context.cursor or "{}")
        add_partitions(instance, entity, warehouse)
        busy = _runs_under_way(instance, entity, warehouse, memory)
        states = [status_of(warehouse, quarter) for quarter in known_quarters(warehouse)]
        if not busy:
            _catch_up(warehouse, states, memory)

        found = findings(warehouse, states)
        changed, memory.reported = memory.reported != repr((states, found)), repr((states, found))
        # Writing reports takes seconds, in which a backfill may have begun.
        busy = busy or _runs_under_way(instance, entity, warehouse, memory)
        due = "a run is under way" if busy else _next_quarter(warehouse, states, memory)
        job = "close"
        # A quarter that waits for a correction holds back no export.
        if not busy and isinstance(due, str):
            owed = next_export(warehouse, states, memory.exports_tried)
            if isinstance(owed, Quarter) or (owed and due == _UP_TO_DATE):
                job, due = "export", owed
                # Its drop may be gone.
                add_partitions(
                    instance, entity, warehouse, [q.quarter for q in states if q.published_at]
                )
        request = dg.RunRequest(job_name=entity.name(job), partition_key=str(due))
        return dg.SensorResult(
            run_requests=[request] if isinstance(due, Quarter) else None,
            skip_reason=due if isinstance(due, str) else None,
            asset_events=status_events(entity, states, found) if changed else None,
            cursor=memory.model_dump_json(),
        )

    return evaluate


def _runs_under_way(
    instance: dg.DagsterInstance, entity: Entity, warehouse: Warehouse, memory: Memory
) -> bool:
    """Dagster never learns that a process was killed, and would hold its queue for it."""
    suspects, busy = {}, any(store.is_running() for store in warehouse.stores())
    for run in instance.get_runs(dg.RunsFilter(statuses=UNDER_WAY)):
        quarter = quarter_of(run)
        if quarter is None or not entity.owns(instance, run, warehouse.storage.location):
            continue
        started = run.status in (_STATUS.STARTED, _STATUS.CANCELING)
        holders = (warehouse[quarter], Exports(warehouse, quarter))
        if started and not any(holder.is_running() for holder in holders):
            suspects[run.run_id] = memory.unlocked_since.get(run.run_id, time.time())
            if time.time() - suspects[run.run_id] >= _DEAD_AFTER_SECONDS:
                instance.report_run_failed(run, "The run's process has ended without a result.")
                continue
        busy = True
    memory.unlocked_since = suspects
    return busy


def _catch_up(warehouse: Warehouse, states: Sequence[QuarterStatus], memory: Memory) -> None:
    """Views and reports that no close will write, as after a killed review or `lock`."""
    refresh_or_warn(warehouse)
    for quarter in (status.quarter for status in states if not is_due(status)):
        waited = time.time() - memory.reports_tried.get(str(quarter), 0)
        if waited > _REPORTS_AGAIN_AFTER_SECONDS and reports_behind(warehouse, quarter):
            if restore_reports(warehouse, quarter).failures:
                memory.reports_tried[str(quarter)] = time.time()
            # One a look, since Dagster gives a sensor a minute.
            return


def _next_quarter(
    warehouse: Warehouse, states: Sequence[QuarterStatus], memory: Memory
) -> Quarter | str:
    """The first quarter that needs a run, or why there is none. Later ones wait for it."""
    try:
        settings = warehouse.workspace.settings().automation
    except InputError as error:
        return f"invalid settings: {error}"
    versions = [(str(status.quarter), status.published_at) for status in states]
    for status in states:
        if not is_due(status):
            # Or the fourth repair of a quarter would count as a fourth try.
            memory.requested.pop(str(status.quarter), None)
    for number, status in enumerate(states):
        quarter = status.quarter
        if not is_due(status) or quarter not in warehouse.workspace.quarters():
            continue
        arrival = arrival_of(warehouse.workspace, quarter, settings, time.time())
        if awaited := awaited_pull(warehouse, quarter) or arrival.waiting_for:
            return f"{quarter} is waiting for {awaited}"
        inputs = repr((arrival.fingerprint, versions[: number + 1]))
        last_inputs, tries = memory.requested.get(str(quarter), ("", 0))
        tries = tries if inputs == last_inputs else 0
        rejected = any(not receipt.transient for receipt in warehouse[quarter].failures())
        if tries >= _TRIES or (tries and rejected):
            return f"{quarter} failed, and is waiting for a correction: {status.reason}"
        memory.requested[str(quarter)] = (inputs, tries + 1)
        return quarter
    return _UP_TO_DATE


def is_due(status: QuarterStatus) -> bool:
    # An upgrade alone restates nothing: that is for a person to decide.
    return status.needs_run and not status.only_the_code_changed
