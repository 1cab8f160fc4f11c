"""The asset that loads a published quarter into Postgres, and when the sensor asks for it."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import dagster as dg

from creditcycle.export.loading import export_quarter
from creditcycle.export.state import Exports
from creditcycle.periods import Quarter
from creditcycle.warehouse.status import QuarterStatus
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.declaring import as_failure, asset_of
from dagster_creditcycle.entity import Entity
from dagster_creditcycle.metadata import source_link, table_of

# Dagster refuses a code location in which an asset has the name of a job.
EXPORT = "exported_close"
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 60, 3600


class Tried(NamedTuple):
    fingerprint: str
    times: int
    last_at: float


def export_asset(entity: Entity) -> dg.AssetsDefinition:
    @asset_of(
        entity,
        EXPORT,
        "publish",
        {"postgres"},
        {},
        description="The quarter's rows of the views in `export.views`, replaced in Postgres in "
        "one transaction. The sensor runs it after each publication, if `export` is set.",
        deps=[entity.key("published_close")],
        required_resource_keys=entity.drops_keys,
        metadata=source_link(export_quarter),
    )
    def materialize(context: dg.AssetExecutionContext):  # type: ignore[no-untyped-def]
        quarter = Quarter.parse(context.partition_key)
        with as_failure():
            warehouse = entity.warehouse(context)
            if warehouse.workspace.settings(quarter).export is None:
                return dg.MaterializeResult(metadata={"skipped": "the settings have no export"})
            exported = export_quarter(warehouse, quarter)
        tables = table_of([{"table": name, "rows": rows} for name, rows in exported.rows.items()])
        rows = sum(exported.rows.values())
        return dg.MaterializeResult(
            metadata={"dagster/row_count": rows, "version": exported.version, "tables": tables},
            data_version=dg.DataVersion(f"{quarter}-{exported.version}"),
        )

    return materialize


def next_export(
    warehouse: Warehouse, states: Sequence[QuarterStatus], tried: dict[str, Tried]
) -> Quarter | str | None:
    """The quarter to export, or what it waits for; None if none is owed. Updates ``tried``.

    A database comes back without any change in the workspace, so it never gives up.
    """
    whole = (status.quarter for status in states if status.published_at and not status.is_damaged)
    owed = {str(q): found.fingerprint for q in whole if (found := Exports(warehouse, q).owed())}
    for name in [name for name, last in tried.items() if owed.get(name) != last.fingerprint]:
        del tried[name]
    if not owed:
        return None
    name = min(owed, key=lambda name: tried[name].last_at if name in tried else 0)
    times = tried[name].times if name in tried else 0
    wait = min(_FIRST_WAIT_SECONDS * 2 ** (times - 1), _LONGEST_WAIT_SECONDS) if times else 0
    # Since the last try of any quarter, as all are likely to have failed for one cause.
    if wait and time.time() - max(last.last_at for last in tried.values()) < wait:
        return f"{name} is not exported, and will be tried again"
    tried[name] = Tried(owed[name], times + 1, time.time())
    return Quarter.parse(name)
