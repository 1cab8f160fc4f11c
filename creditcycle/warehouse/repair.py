"""Putting a published quarter's damaged files back, bit for bit. No figure can change."""

from collections.abc import Iterable, Sequence, Set
from contextlib import nullcontext, suppress

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema.audit import REJECTIONS
from creditcycle.warehouse import progress
from creditcycle.warehouse.archive import archive_file, unarchived
from creditcycle.warehouse.damage import relied_on
from creditcycle.warehouse.execution import store_audit_rows
from creditcycle.warehouse.records import Manifest, files_of, inputs_of
from creditcycle.warehouse.replay import needed_for, replay
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import ARCHIVE, QuarterStore, Warehouse, damaged


def repair(
    warehouse: Warehouse,
    quarter: Quarter,
    specs: Sequence[StepSpec],
    read_later: Set[str] = frozenset(),
) -> list[str]:
    """Gives the files that it restored. For whoever holds the quarter."""
    store = warehouse[quarter]
    restored = [*store.mend_manifests(), *_rewrite_rejections(store)]
    for manifests in relied_on(store):
        files = (store.name_of(file) for manifest in manifests for file in manifest.all_files)
        restored += _restore(warehouse, quarter, manifests, _lost(store, files), specs)
    for manifest in store.versions()[:-1] if read_later else ():
        # Its other files may have been pruned.
        if lost := _lost(store, read_later & set(map(store.name_of, manifest.all_files))):
            restored += _restore(warehouse, quarter, [manifest], lost, specs)
    for name in restored:
        progress.log.warning("warning: %s was damaged or missing, and is restored", name)
    return restored


def _lost(store: QuarterStore, names: Iterable[str]) -> list[str]:
    names = sorted(names)
    return damaged(store.storage, names, store.listing()) if names else []


def _rewrite_rejections(store: QuarterStore) -> list[str]:
    """A rejection's record holds all that its table does."""
    makers = {
        store.name_of(file): receipt
        for receipt in store.rejections()
        for file in files_of(REJECTIONS.name, [receipt])
    }
    lost = _lost(store, makers)
    for name in lost:
        store_audit_rows(makers[name], (), store)
    return sorted(set(lost) - set(_lost(store, lost)))


def _restore(
    warehouse: Warehouse,
    quarter: Quarter,
    manifests: list[Manifest],
    lost: list[str],
    specs: Sequence[StepSpec],
) -> list[str]:
    """Their archive from the drop, and then the ``lost`` files from the archive."""
    inputs = inputs_of(manifests)
    absent = unarchived(warehouse.workspace, inputs)
    with warehouse.hold() if absent else nullcontext():
        found = [name for name in absent if archive_file(warehouse.workspace, name, inputs[name])]
    restored = [f"{ARCHIVE}/{inputs[name]}" for name in found]
    if lost and found == absent:
        restored += _recompute(warehouse, quarter, manifests, lost, specs)
    return restored


def _recompute(
    warehouse: Warehouse,
    quarter: Quarter,
    manifests: list[Manifest],
    lost: list[str],
    specs: Sequence[StepSpec],
) -> list[str]:
    """A file is put back only if it comes out with the hash in its name."""
    store = warehouse[quarter]
    receipts = [receipt for manifest in manifests for receipt in manifest.receipts.values()]
    makers = {store.name_of(file): receipt.asset for receipt in receipts for file in receipt.files}
    needed, restored = needed_for((makers[name] for name in lost), specs), []
    # Whoever asked then finds the damage still there, and says so.
    with (
        suppress(CreditcycleError),
        replay(warehouse, quarter, needed, reuse=True, manifests=manifests) as again,
    ):
        gone = _lost(again.store, lost)
        for name in (name for name in lost if name not in gone):
            store.storage.write(name, again.store.storage.place(name))
            restored.append(name)
    return restored
