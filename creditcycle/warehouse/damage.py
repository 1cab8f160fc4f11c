"""Finding the files of a published quarter that are not as they were written."""

from collections.abc import Iterator, Set

from creditcycle.errors import CreditcycleError, some_of
from creditcycle.periods import Quarter
from creditcycle.schema.audit import REJECTIONS
from creditcycle.warehouse.archive import unarchived
from creditcycle.warehouse.records import Manifest, Receipt, files_of, inputs_of
from creditcycle.warehouse.store import ARCHIVE, QuarterStore, Warehouse, damaged


def relied_on(store: QuarterStore) -> list[list[Manifest]]:
    """What the views show: the published close with its review, and each that was signed off."""
    current, signed = store.current_manifests(), {s.version for s in store.sign_offs()}
    earlier = store.versions()[:-1] if current and signed - {current[0].version} else []
    return [own for own in (current, *([m] for m in earlier if m.version in signed)) if own]


def read_earlier(warehouse: Warehouse, receipt: Receipt) -> Iterator[str]:
    """`verify` and `explain` read earlier quarters as this result found them."""
    for key, seen in receipt.inputs.items():
        if key.startswith("earlier:") and isinstance(seen, dict):
            for quarter, files in seen.items():
                store = warehouse[Quarter.parse(quarter)]
                yield from (
                    store.name_of(str(f)) for f in (files if isinstance(files, list) else ())
                )


def read_by_later_quarters(warehouse: Warehouse) -> set[str]:
    """Some are of a version that has been restated since."""
    manifests = (m for store in warehouse.stores() for own in relied_on(store) for m in own)
    receipts = (receipt for manifest in manifests for receipt in manifest.receipts.values())
    return {name for receipt in receipts for name in read_earlier(warehouse, receipt)}


def damaged_files(warehouse: Warehouse, quarter: Quarter) -> list[str]:
    """The published manifests, tables, plots and archived inputs, by name in the workspace."""
    store = warehouse[quarter]
    return [*store.manifest_faults(), *_damaged_in(warehouse, store, store.current_manifests())]


def damaged_history(warehouse: Warehouse, quarter: Quarter, read_later: Set[str]) -> list[str]:
    """Of what is no longer published: signed-off versions, what later quarters read, and the
    tables of rejections."""
    store = warehouse[quarter]
    current, *signed = relied_on(store) or [[]]
    names = {name for name in read_later if name.startswith(store.name_of(""))}
    names |= set(map(store.name_of, files_of(REJECTIONS.name, store.rejections())))
    names -= {store.name_of(file) for manifest in current for file in manifest.all_files}
    found = damaged(store.storage, sorted(names), store.listing()) if names else []
    found += [name for manifests in signed for name in _damaged_in(warehouse, store, manifests)]
    return list(dict.fromkeys(found))


def needs_repair(warehouse: Warehouse, quarter: Quarter, read_later: Set[str]) -> bool:
    return bool(
        damaged_files(warehouse, quarter) or damaged_history(warehouse, quarter, read_later)
    )


def _damaged_in(warehouse: Warehouse, store: QuarterStore, manifests: list[Manifest]) -> list[str]:
    names = [store.name_of(file) for manifest in manifests for file in manifest.all_files]
    inputs = inputs_of(manifests)
    return [
        *damaged(store.storage, names, store.listing()),
        *(f"{ARCHIVE}/{inputs[name]}" for name in unarchived(warehouse.workspace, inputs)),
    ]


def damage_in_words(files: list[str]) -> str:
    return f"damaged: {some_of(files)} altered or missing since publication"


def history_warnings(warehouse: Warehouse) -> Iterator[str]:
    """Such damage stops no close, but an auditor will miss the files."""
    read_later = read_by_later_quarters(warehouse)
    for store in warehouse.stores():
        files = [*store.damaged_records(), *damaged_history(warehouse, store.quarter, read_later)]
        if files:
            yield (
                f"the history of {store.quarter} is damaged: {some_of(files)} altered or missing. "
                "Restore from a backup what `creditcycle run` cannot"
            )


def require_undamaged(warehouse: Warehouse, quarter: Quarter) -> None:
    warehouse[quarter].required_manifest()
    if files := damaged_files(warehouse, quarter):
        raise CreditcycleError(
            f"{quarter} is {damage_in_words(files)}. `creditcycle run` repairs it"
        )
