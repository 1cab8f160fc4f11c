"""Finding the warehouse's files that no kept version needs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from creditcycle.errors import CreditcycleError, some_of
from creditcycle.storage.base import Entry
from creditcycle.warehouse.damage import read_earlier
from creditcycle.warehouse.formats import WAREHOUSE
from creditcycle.warehouse.records import Manifest
from creditcycle.warehouse.step import SCRATCH
from creditcycle.warehouse.store import ARCHIVE, QuarterStore, Warehouse


@contextmanager
def holding_all(warehouse: Warehouse) -> Iterator[None]:
    """Runs under way finish first."""
    with ExitStack() as holds:
        stores = warehouse.stores()
        for store in stores:
            holds.enter_context(store.hold())
        holds.enter_context(warehouse.hold())
        if warehouse.stores() != stores:
            raise CreditcycleError("a run of a new quarter has begun; try again after it")
        yield


def needless_files(warehouse: Warehouse, keep: int | None) -> list[Entry]:
    """Every version is kept, or each quarter's latest ``keep`` and those that were signed off.
    Drops, manifests, sign-offs and the record of rejections are never among these."""
    needed: set[str] = set()
    folders = [f"{ARCHIVE}/"]
    for store in warehouse.stores():
        folders += [store.name_of(f"{folder}/") for folder in ("tables", "plots", SCRATCH)]
        manifests = _kept(store, keep)
        needed |= {f"{ARCHIVE}/{digest}" for m in manifests for digest in m.inputs.values()}
        published = [receipt for manifest in manifests for receipt in manifest.receipts.values()]
        # An asset's latest result may be published yet.
        for receipt in (*published, *store.receipts(), *store.rejections()):
            needed |= {*map(store.name_of, receipt.files), *read_earlier(warehouse, receipt)}
    found = sorted(warehouse.storage.listing(WAREHOUSE).items())
    return [
        entry for name, entry in found if name.startswith(tuple(folders)) and name not in needed
    ]


def _kept(store: QuarterStore, keep: int | None) -> list[Manifest]:
    closes, signed = store.versions(), {sign_off.version for sign_off in store.sign_offs()}
    latest = closes[-keep:] if keep else closes
    kept = signed | {close.version for close in latest}
    reviews = store.versions("review")
    if keep:
        reviews = list({review.close_version: review for review in reviews}.values())
    if lost := store.damaged_records():
        raise CreditcycleError(
            f"{some_of(lost)} altered or missing, so it is not known which files are needed; "
            "restore from a backup. Nothing was removed"
        )
    return [manifest for manifest in (*closes, *reviews) if manifest.close_version in kept]
