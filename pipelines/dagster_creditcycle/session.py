"""One process's share of a run: all of it, or under some executors a single step."""

from contextlib import ExitStack, suppress

import dagster as dg

from creditcycle.periods import Quarter
from creditcycle.process import collecting_rarely
from creditcycle.warehouse import progress
from creditcycle.warehouse.arrivals import require_pulled
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.publishing import holding, record_attempt, require_unlocked
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.store import JOBS, QuarterStore, Warehouse
from creditcycle.warehouse.upgrade import upgrade_notice
from creditcycle.workspace import Workspace
from creditcycle_assets.repairs import repair_quarters
from dagster_creditcycle.entity import KIND, WORKSPACE_TAG, Entity
from dagster_creditcycle.gates import failed_checks


class Session(ExitStack):
    job: Job

    def __init__(self, location: str) -> None:
        super().__init__()
        self._location, self._has_begun = location, False
        self._warehouse: Warehouse | None = None

    def look(self, context: dg.AssetExecutionContext, entity: Entity) -> Evidence:
        """At the start of each of our steps."""
        quarter = Quarter.parse(context.partition_key)
        if self._warehouse is None:
            warehouse = Warehouse(Workspace.open(self._location))
            self.enter_context(collecting_rarely())
            repair_quarters(warehouse, [*_suspects_before(warehouse, quarter), quarter])
            self.enter_context(holding(warehouse, quarter))
            self._warehouse = warehouse
        if not self._has_begun:
            self._begin(context, entity, self._warehouse, quarter)
            self._has_begun = True
        return Evidence(self._warehouse, quarter)

    def _begin(
        self, context: dg.AssetExecutionContext, entity: Entity, warehouse: Warehouse, at: Quarter
    ) -> None:
        self.job = _job_of(context, entity)
        if entity.is_alone and _is_ad_hoc_and_ours(context):
            # So that the sensor may end a run from the UI's asset pages, should it be killed.
            tags = {WORKSPACE_TAG: warehouse.storage.location}
            context.instance.add_run_tags(context.run.run_id, tags)
        require_unlocked(warehouse, at, self.job)
        require_pulled(warehouse, at)
        # Only a process that is to publish can fail to. Any other leaves the quarter as it was.
        plan = context.get_step_execution_context().execution_plan
        if entity.key(f"published_{self.job}").to_python_identifier() in plan.step_keys_to_execute:
            record_attempt(warehouse[at], self.job, context.run.run_id)
            self.callback(self._name_what_stopped, context, entity, warehouse[at])
        if notice := upgrade_notice(warehouse, at):
            progress.log.warning("warning: %s", notice)
            context.log.warning(notice)

    def _name_what_stopped(
        self, context: dg.AssetExecutionContext, entity: Entity, store: QuarterStore
    ) -> None:
        with suppress(OSError):
            attempt = store.attempt(self.job)
            is_unexplained = attempt and not (attempt.published or attempt.stopped_by)
            if is_unexplained and (causes := "; ".join(failed_checks(context, entity))):
                record_attempt(store, self.job, context.run.run_id, stopped_by=causes)


def _suspects_before(warehouse: Warehouse, quarter: Quarter) -> list[Quarter]:
    """A locked one gets no run of its own. Looking reads all their files, so it is done only
    after a failure that damage could have caused."""
    if not any(receipt.transient for job in JOBS for receipt in warehouse[quarter].failures(job)):
        return []
    return [store.quarter for store in warehouse.stores() if store.quarter < quarter]


def _job_of(context: dg.AssetExecutionContext, entity: Entity) -> Job:
    """A run of the close's assets alone need not load the review's."""
    others = set(context.job_def.asset_layer.executable_asset_keys) - set(entity.keys_of("close"))
    return "review" if others and others & set(entity.keys_of("review")) else "close"


def _is_ad_hoc_and_ours(context: dg.AssetExecutionContext) -> bool:
    """Whether the run is outside any named job, in one process, and of no other team's assets."""
    layer = context.job_def.asset_layer
    nodes = map(layer.get, layer.executable_asset_keys)
    return (
        context.job_name.startswith("__ASSET_JOB")
        and context.job_def.executor_def is dg.in_process_executor
        and all(KIND in node.kinds for node in nodes)
    )
