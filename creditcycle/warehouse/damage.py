"""Finding the files of a published quarter that are not as they were written."""

from creditcycle.errors import CreditcycleError, some_of
from creditcycle.periods import Quarter
from creditcycle.warehouse.archive import unarchived
from creditcycle.warehouse.records import Manifest
from creditcycle.warehouse.store import ARCHIVE, QuarterStore, Warehouse, damaged


def relied_on(store: QuarterStore) -> list[list[Manifest]]:
    """What the views show: the published close with its review, and each that was signed off."""
    current, signed = store.current_manifests(), {s.version for s in store.sign_offs()}
    earlier = store.versions()[:-1] if current and signed - {current[0].version} else []
    return [own for own in (current, *([m] for m in earlier if m.version in signed)) if own]


def damaged_files(warehouse: Warehouse, quarter: Quarter) -> list[str]:
    """The published manifests, tables, plots and archived inputs, by name in the workspace."""
    store = warehouse[quarter]
    return [*store.manifest_faults(), *_damaged_in(warehouse, store, store.current_manifests())]


def needs_repair(warehouse: Warehouse, quarter: Quarter) -> bool:
    """That, or an earlier version that was signed off."""
    store = warehouse[quarter]
    found = (_damaged_in(warehouse, store, manifests) for manifests in relied_on(store))
    return bool(store.manifest_faults()) or any(found)


def _damaged_in(warehouse: Warehouse, store: QuarterStore, manifests: list[Manifest]) -> list[str]:
    names = [store.name_of(file) for manifest in manifests for file in manifest.all_files]
    inputs = {name: digest for manifest in manifests for name, digest in manifest.inputs.items()}
    return [
        *damaged(store.storage, names, store.listing()),
        *(f"{ARCHIVE}/{inputs[name]}" for name in unarchived(warehouse.workspace, inputs)),
    ]


def damage_in_words(files: list[str]) -> str:
    return f"damaged: {some_of(files)} altered or missing since publication"


def require_undamaged(warehouse: Warehouse, quarter: Quarter) -> None:
    warehouse[quarter].required_manifest()
    if files := damaged_files(warehouse, quarter):
        raise CreditcycleError(
            f"{quarter} is {damage_in_words(files)}. `creditcycle run` repairs it"
        )
