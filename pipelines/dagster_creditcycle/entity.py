"""One workspace, and the names that it goes by in a Dagster deployment."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dagster as dg

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.settings import Settings
from creditcycle.storage import absolute
from creditcycle.warehouse.records import Job
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace
from creditcycle_assets.declare import assets_of

WORKSPACE_VARIABLE = "CREDITCYCLE_WORKSPACE"
WORKSPACE_TAG = "creditcycle/workspace"
KIND = "creditcycle"
JOBS = ("close", "review", "fetch", "quarterly", "export")

KeyPrefix = str | Sequence[str] | None


def parts_of(key_prefix: KeyPrefix) -> tuple[str, ...]:
    parts = key_prefix.split("/") if isinstance(key_prefix, str) else key_prefix or ()
    return tuple(filter(None, parts))


def quarter_partitions(key_prefix: KeyPrefix = None) -> dg.DynamicPartitionsDefinition:
    """Those of the assets that ``build_definitions`` makes with this prefix, for your own."""
    # Time-window partitions cannot spell 2024Q4.
    return dg.DynamicPartitionsDefinition(
        name="_".join(["creditcycle", *parts_of(key_prefix), "quarter"])
    )


def location_from_environment() -> str:
    return absolute(os.environ.get(WORKSPACE_VARIABLE, "."))


def quarter_of(run: dg.DagsterRun) -> Quarter | None:
    try:
        return Quarter.parse(run.tags.get("dagster/partition", ""))
    except ValueError:
        return None


@dataclass(frozen=True)
class Entity:
    location: str
    prefix: tuple[str, ...] = ()
    owners: tuple[str, ...] = ()
    upstream: tuple[dg.AssetKey, ...] = ()
    is_alone: bool = False
    """It has its code location to itself. Its resources and partitions then have plain names."""

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, asset])

    def keys_of(self, job: Job) -> list[dg.AssetKey]:
        """Its own assets, with the one that publishes them."""
        return [self.key(name) for name in (*(s.name for s in assets_of(job)), f"published_{job}")]

    def name(self, plain: str) -> str:
        """Of a job, sensor, schedule or group."""
        return "_".join([*self.prefix, plain]).replace("-", "_")

    @cached_property
    def partitions(self) -> dg.DynamicPartitionsDefinition:
        alone = dg.DynamicPartitionsDefinition(name="quarter")
        return alone if self.is_alone else quarter_partitions(self.prefix)

    @property
    def session_key(self) -> str:
        return "workspace" if self.is_alone else f"creditcycle_{self.name('session')}"

    @property
    def drops_keys(self) -> set[str]:
        """The resources that ``warehouse`` needs."""
        return {"drops"} if self.is_alone else set()

    def warehouse(self, context: Any) -> Warehouse:
        """For work that is no attempt at a close."""
        location = context.resources.drops.folder if self.is_alone else self.location
        return Warehouse(Workspace.open(location))

    @cached_property
    def settings(self) -> Settings:
        """As they were when the definitions were loaded."""
        # Broken settings must not keep the code location, and so the UI, from loading.
        with suppress(CreditcycleError, OSError):
            return Workspace.open(self.location).settings()
        return Settings()

    def owns(self, instance: dg.DagsterInstance, run: dg.DagsterRun, location: str) -> bool:
        """Whether it is a run of our own on that workspace. A name or a partition proves
        nothing: another team may have a job `close`, and a partition 2008Q4."""
        tags = run.tags
        is_named_so = run.job_name in map(self.name, JOBS)
        if WORKSPACE_TAG not in tags and is_named_so and run.job_snapshot_id:
            # Not every way of making a run copies its job's tags.
            tags = instance.get_job_snapshot(run.job_snapshot_id).tags
        if WORKSPACE_TAG not in tags or quarter_of(run) is None:
            return False
        resources: Any = run.run_config.get("resources") or {}
        keys = (self.session_key, *self.drops_keys)
        given = (resources.get(key, {}).get("config", {}) for key in keys)
        folder = next((own["folder"] for own in given if isinstance(own.get("folder"), str)), None)
        return (absolute(folder) if folder else tags[WORKSPACE_TAG]) == location
