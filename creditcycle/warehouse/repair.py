"""Putting a published quarter's damaged files back, bit for bit. No figure can change."""

from collections.abc import Sequence
from contextlib import suppress

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.warehouse import progress
from creditcycle.warehouse.archive import archive_file, unarchived
from creditcycle.warehouse.damage import relied_on
from creditcycle.warehouse.records import Manifest
from creditcycle.warehouse.replay import needed_for, replay
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import ARCHIVE, Warehouse, damaged


def repair(warehouse: Warehouse, quarter: Quarter, specs: Sequence[StepSpec]) -> list[str]:
    """Gives the files that it restored. For whoever holds the quarter."""
    store = warehouse[quarter]
    restored = store.mend_manifests()
    for manifests in relied_on(store):
        inputs = {name: digest for m in manifests for name, digest in m.inputs.items()}
        lost = unarchived(warehouse.workspace, inputs)
        found = [name for name in lost if archive_file(warehouse.workspace, name, inputs[name])]
        restored += [f"{ARCHIVE}/{inputs[name]}" for name in found]
        if found == lost:
            restored += _recompute(warehouse, quarter, manifests, specs)
    for name in restored:
        progress.log.warning("warning: %s was damaged or missing, and is restored", name)
    return restored


def _recompute(
    warehouse: Warehouse, quarter: Quarter, manifests: list[Manifest], specs: Sequence[StepSpec]
) -> list[str]:
    """From the archive. A file is put back only if it comes out with the hash in its name."""
    store = warehouse[quarter]
    receipts = [receipt for manifest in manifests for receipt in manifest.receipts.values()]
    makers = {store.name_of(file): receipt.asset for receipt in receipts for file in receipt.files}
    lost = damaged(store.storage, makers, store.listing())
    if not lost:
        return []
    needed, restored = needed_for((makers[name] for name in lost), specs), []
    # Whoever asked then finds the damage still there, and says so.
    with (
        suppress(CreditcycleError),
        replay(warehouse, quarter, needed, reuse=True, manifests=manifests) as again,
    ):
        gone = damaged(again.store.storage, lost, again.store.listing())
        for name in (name for name in lost if name not in gone):
            store.storage.write(name, again.store.storage.place(name))
            restored.append(name)
    return restored
