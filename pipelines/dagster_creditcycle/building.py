"""A workspace's assets, jobs, sensors and schedule, to merge with a host's own."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dagster as dg

from creditcycle.storage import Location, absolute
from creditcycle.warehouse.records import Job
from creditcycle_assets.declare import assets_of
from dagster_creditcycle.automation import new_drops_sensor
from dagster_creditcycle.entity import WORKSPACE_TAG, Entity, KeyPrefix, parts_of
from dagster_creditcycle.export_asset import EXPORT, export_asset
from dagster_creditcycle.fetch_assets import fetch_assets
from dagster_creditcycle.graph import dagster_asset, publishing_asset
from dagster_creditcycle.monitoring import status_asset
from dagster_creditcycle.resources import DropsResource, WorkspaceResource
from dagster_creditcycle.schedule import review_schedule
from dagster_creditcycle.webhook import failure_sensor

_DESCRIPTIONS = {
    "close": "From a quarter's drop to its published IFRS 9 and CECL allowance.",
    "review": "The slow model work: challengers, back-tests and stress tests. It brings the "
    "close up to date first, which costs little if nothing has changed.",
    "fetch": "Pulls the configured series and queries into a quarter's drop.",
    "quarterly": "The fetch, then the review.",
    "export": "Loads the configured views of a published quarter into Postgres.",
}


def build_definitions(
    workspace: Location,
    key_prefix: KeyPrefix = None,
    *,
    owners: Sequence[str] = (),
    upstream: Iterable[str | Sequence[str] | dg.AssetKey | dg.AssetSpec | dg.AssetsDefinition] = (),
) -> dg.Definitions:
    """The definitions of one workspace, which is a folder or a URL such as ``s3://bank/ecl``.

    With ``key_prefix="uk"`` the assets are ``uk/ecl`` and so on, and the jobs ``uk_close`` and so
    on. ``upstream`` are your assets that fill the drop, or the tables that `fetch` queries.
    They come before ours.
    """
    keys = tuple(key for asset in _several(upstream) for key in _keys_of(asset))
    return definitions_of(
        Entity(absolute(workspace), parts_of(key_prefix), tuple(_several(owners)), keys)
    )


def _several(given: Any) -> Iterable[Any]:
    """One name is not its letters."""
    is_one = isinstance(given, str | dg.AssetKey | dg.AssetSpec | dg.AssetsDefinition)
    return [given] if is_one else given


def _keys_of(asset: Any) -> Iterable[dg.AssetKey]:
    if isinstance(asset, dg.AssetsDefinition):
        return sorted(asset.keys)
    if isinstance(asset, str):
        return [dg.AssetKey.from_user_string(asset)]
    return [asset.key if isinstance(asset, dg.AssetSpec) else dg.AssetKey.from_coercible(asset)]


def definitions_of(entity: Entity) -> dg.Definitions:
    with _accepting_previews():
        fetching = fetch_assets(entity)
        assets = [
            *fetching,
            *_assets(entity, ["close", "review"], fetching),
            export_asset(entity),
            status_asset(entity),
        ]
    fetch = [asset.key for asset in fetching]
    close, review = entity.keys_of("close"), entity.keys_of("review")
    selections = {
        "close": close,
        "review": close + review,
        "fetch": fetch,
        "quarterly": fetch + close + review,
        "export": [entity.key(EXPORT)],
    }
    jobs = {name: _job(entity, name, keys) for name, keys in selections.items()}
    return dg.Definitions(
        assets=assets,
        jobs=list(jobs.values()),
        sensors=[new_drops_sensor(entity, [jobs["close"], jobs["export"]]), failure_sensor(entity)],
        schedules=[review_schedule(entity)],
        resources=_resources(entity) if entity.is_alone else None,
        executor=dg.in_process_executor if entity.is_alone else None,
    )


def job_alone(entity: Entity, job: Job) -> dg.JobDefinition:
    """The same job as in ``definitions_of``, without the cost of all that it does not run."""
    parts: list[Job] = ["close"] if job == "close" else ["close", "review"]
    with _accepting_previews():
        fetching = fetch_assets(entity)
        assets = [*fetching, *_assets(entity, parts, fetching)]
    own = _job(entity, job, [key for part in parts for key in entity.keys_of(part)])
    found = dg.Definitions(assets=assets, jobs=[own], resources=_resources(entity))
    return found.resolve_job_def(own.name)


@contextmanager
def _accepting_previews() -> Iterator[None]:
    """Of partitioned checks, and of resources that come with an asset."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)
        warnings.simplefilter("ignore", dg.BetaWarning)
        yield


def _assets(
    entity: Entity, jobs: Sequence[Job], fetching: Sequence[dg.AssetsDefinition]
) -> Iterator[dg.AssetsDefinition]:
    sources = [*(asset.key for asset in fetching), *entity.upstream]
    for job in jobs:
        yield from (dagster_asset(spec, entity, sources) for spec in assets_of(job))
        yield publishing_asset(job, entity)


def _resources(entity: Entity) -> dict[str, DropsResource]:
    return {
        "workspace": WorkspaceResource(folder=entity.location),
        "drops": DropsResource(folder=entity.location),
    }


def _job(entity: Entity, name: str, keys: Sequence[dg.AssetKey]) -> Any:
    return dg.define_asset_job(
        entity.name(name),
        selection=keys,
        description=_DESCRIPTIONS[name],
        tags={WORKSPACE_TAG: entity.location},
        # One process holds the quarter throughout, and loads Great Expectations once.
        executor_def=dg.in_process_executor,
    )
