"""What a Dagster run knows of its workspace."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import dagster as dg

from creditcycle.periods import Quarter
from creditcycle.process import collecting_rarely
from creditcycle.warehouse import progress
from creditcycle.warehouse.publishing import attempting
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.store import Warehouse
from creditcycle.warehouse.upgrade import upgrade_notice
from creditcycle.workspace import Workspace

WORKSPACE_VARIABLE = "CREDITCYCLE_WORKSPACE"

# Time-window partitions cannot spell 2024Q4.
QUARTERS = dg.DynamicPartitionsDefinition(name="quarter")


def quarter_of(run: dg.DagsterRun) -> Quarter | None:
    """None for a run of another code location, or one without a partition."""
    try:
        return Quarter.parse(run.tags.get("dagster/partition", ""))
    except ValueError:
        return None


class DropsResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The workspace's folder, for work that is no attempt at a close."""

    folder: str

    @classmethod
    def from_environment(cls) -> Self:
        return cls(folder=str(Path(os.environ.get(WORKSPACE_VARIABLE, ".")).resolve()))

    def workspace(self) -> Workspace:
        return Workspace.open(Path(self.folder))

    def warehouse(self) -> Warehouse:
        return Warehouse(self.workspace())


class WorkspaceResource(DropsResource):
    """The same, for a run that holds its quarter's lock from its first step to its last."""

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        run = context.run
        quarter = quarter_of(run) if run else None
        if run is None or quarter is None:
            yield self
            return
        job: Job = "review" if run.job_name in ("review", "quarterly") else "close"
        with collecting_rarely(), attempting(self.warehouse(), quarter, job, run.run_id):
            if notice := upgrade_notice(self.warehouse(), quarter):
                progress.log.warning("warning: %s", notice)
                if context.log:
                    context.log.warning(notice)
            yield self
