"""What a Dagster run knows of its workspace."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import dagster as dg

from creditcycle.periods import Quarter
from creditcycle.warehouse.publishing import attempting
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace

WORKSPACE_VARIABLE = "CREDITCYCLE_WORKSPACE"

# Time-window partitions cannot spell 2024Q4.
QUARTERS = dg.DynamicPartitionsDefinition(name="quarter")


class WorkspaceResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """The workspace's folder. A run holds its quarter's lock from its first step to its last."""

    folder: str

    @classmethod
    def from_environment(cls) -> Self:
        return cls(folder=str(Path(os.environ.get(WORKSPACE_VARIABLE, ".")).resolve()))

    def warehouse(self) -> Warehouse:
        return Warehouse(Workspace.open(Path(self.folder)))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        run = context.run
        if run is None or "dagster/partition" not in run.tags:
            yield self
            return
        job: Job = "review" if run.job_name == "review" else "close"
        with attempting(
            self.warehouse(), Quarter.parse(run.tags["dagster/partition"]), job, run.run_id
        ):
            yield self
