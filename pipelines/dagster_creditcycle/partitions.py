"""Keeping a partition for each drop."""

from collections.abc import Sequence

import dagster as dg

from creditcycle.periods import Quarter
from creditcycle.warehouse.status import known_quarters
from creditcycle.warehouse.store import Warehouse
from dagster_creditcycle.entity import Entity

_STATUS = dg.DagsterRunStatus
UNDER_WAY = [_STATUS.QUEUED, _STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING]


def add_partitions(
    instance: dg.DagsterInstance,
    entity: Entity,
    warehouse: Warehouse,
    further: Sequence[Quarter] = (),
) -> None:
    """Dagster lists and backfills partitions in the order of their adding."""
    name = str(entity.partitions.name)
    known = instance.get_dynamic_partitions(name)
    wanted = sorted({*known, *map(str, [*warehouse.workspace.quarters(), *further])})
    # Another team may have a set with the plain name, and its keys are not ours to move.
    are_ours = not entity.is_alone or set(known) <= set(map(str, known_quarters(warehouse)))
    # A run must not find its partition gone, so the order can wait for an idle moment.
    if are_ours and known != wanted[: len(known)] and _is_idle(instance, known):
        for key in known:
            instance.delete_dynamic_partition(name, key)
    instance.add_dynamic_partitions(name, wanted)


def _is_idle(instance: dg.DagsterInstance, keys: Sequence[str]) -> bool:
    runs = dg.RunsFilter(statuses=UNDER_WAY, tags={"dagster/partition": keys})
    return not instance.get_runs(runs, limit=1)
