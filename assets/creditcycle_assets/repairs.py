"""Repairing published quarters before a run, for Dagster and the command line alike."""

from collections.abc import Iterable

from creditcycle.periods import Quarter
from creditcycle.warehouse import progress
from creditcycle.warehouse.damage import needs_repair, read_by_later_quarters
from creditcycle.warehouse.publishing import holding
from creditcycle.warehouse.repair import repair
from creditcycle.warehouse.store import Warehouse
from creditcycle_assets.declare import all_assets


def repair_quarters(warehouse: Warehouse, quarters: Iterable[Quarter]) -> dict[Quarter, list[str]]:
    """For each that was damaged, the files that are restored. It holds one quarter at a time."""
    read_later, restored = read_by_later_quarters(warehouse), {}
    for quarter in quarters:
        if needs_repair(warehouse, quarter, read_later):
            progress.log.debug("repairing %s", quarter)
            with holding(warehouse, quarter):
                restored[quarter] = repair(warehouse, quarter, all_assets(), read_later)
    return restored
