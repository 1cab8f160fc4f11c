"""Computing a published quarter again from its archived inputs, without touching its results."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from polars.testing import assert_frame_equal

from creditcycle.allowance.inputs import Policy
from creditcycle.errors import CreditcycleError
from creditcycle.frames import height_of
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.allowance import MEASUREMENT_SETTINGS
from creditcycle.settings.compute import ComputeSettings
from creditcycle.warehouse.archive import ArchivedWorkspace
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import execute, standing_receipt
from creditcycle.warehouse.files import file_hash
from creditcycle.warehouse.records import Manifest, Receipt, files_of
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import (
    QuarterStore,
    Warehouse,
    read_parquet,
    read_table,
    scan_parquet,
)
from creditcycle.workspace import Workspace

Observer = Callable[[Quarter, Receipt, bool], None]
"""Told of each asset's receipt, and whether it was reused."""


@dataclass(frozen=True)
class Replay:
    store: QuarterStore
    receipts: dict[str, Receipt]

    def table(self, name: str) -> pl.DataFrame:
        files = files_of(name, self.receipts.values())
        return read_table(all_tables()[name], self.store.paths(files))


class _PastEvidence(Evidence):
    """Sees archived files, and earlier quarters as they were when the version was published."""

    def __init__(
        self, warehouse: Warehouse, workspace: Workspace, store: QuarterStore, manifest: Manifest
    ) -> None:
        self._seen = {k: v for r in manifest.receipts.values() for k, v in r.inputs.items()}
        super().__init__(warehouse, store.quarter, workspace=workspace, store=store)

    def compute(self) -> ComputeSettings:
        """The cluster of that time may be gone, and could not see this folder."""
        return super().compute().model_copy(update={"dask_scheduler": None})

    def _earlier_files(self, table: str) -> dict[Quarter, list[str]]:
        seen = self._seen.get(f"earlier:{table}")
        if not isinstance(seen, dict):
            return super()._earlier_files(table)
        return {
            Quarter.parse(quarter): list(map(str, files))
            for quarter, files in seen.items()
            if isinstance(files, list)
        }


@contextmanager
def replay(
    warehouse: Warehouse,
    quarter: Quarter,
    specs: Sequence[StepSpec],
    overrides: Sequence[tuple[str, str]] = (),
    reuse: bool = False,
    observe: Observer = lambda *_: None,
) -> Iterator[Replay]:
    """Run ``specs``, which are in dependency order, in a folder that is removed afterwards.

    ``overrides`` are further settings, as (name, YAML). With ``reuse``, assets whose inputs they
    leave unchanged keep their published result. A file that only they name is read from the
    workspace.
    """
    published = warehouse[quarter]
    manifest = published.required_manifest()
    today = warehouse.workspace if overrides else None
    workspace = ArchivedWorkspace(warehouse.archive, manifest.inputs, tuple(overrides), today)
    with TemporaryDirectory(prefix="creditcycle-") as folder:
        store = QuarterStore(quarter, Path(folder))
        for receipt in manifest.receipts.values() if reuse else ():
            _borrow(receipt, published, store)
        receipts = {}
        for spec in specs:
            evidence = _PastEvidence(warehouse, workspace, store, manifest)
            standing = standing_receipt(spec, evidence)
            receipt = receipts[spec.name] = standing or execute(spec, evidence, "replay")
            observe(quarter, receipt, standing is not None)
            if receipt.status == "failed":
                raise CreditcycleError(f"{spec.name}: {receipt.message}")
        yield Replay(store, receipts)


def _borrow(receipt: Receipt, published: QuarterStore, store: QuarterStore) -> None:
    for file in receipt.files:
        source, target = published.folder / file, store.folder / file
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.exists() and not target.exists():
            (os.symlink if os.name == "posix" else shutil.copyfile)(source, target)
    store.put_receipt(receipt)


def require_undamaged(warehouse: Warehouse, quarter: Quarter) -> None:
    if damaged := damaged_files(warehouse, quarter):
        raise CreditcycleError(f"altered or missing since publication: {', '.join(damaged)}")


def damaged_files(warehouse: Warehouse, quarter: Quarter) -> list[str]:
    """Archived inputs and published tables whose bytes no longer have their hash."""
    store = warehouse[quarter]
    manifest = store.required_manifest()
    paths = [warehouse.archive / digest for digest in manifest.inputs.values()]
    paths += store.paths([file for r in manifest.receipts.values() for file in r.files])
    return [
        warehouse.workspace.name_of(path)
        for path in dict.fromkeys(paths)
        if not (path.is_file() and file_hash(path).startswith(path.stem))
    ]


def differences(published: QuarterStore, again: Replay) -> dict[str, str]:
    """By published table: `identical`, `equal` or `differs`.

    Another processor or library release may move a float's last digits. Money must not move.
    """
    manifest = published.required_manifest()
    found = {}
    for name in sorted({name for r in manifest.receipts.values() for name in r.tables}):
        files, recomputed = manifest.files(name), files_of(name, again.receipts.values())
        if files == recomputed:
            found[name] = "identical"
        else:
            same = _are_equal(name, published.paths(files), again.store.paths(recomputed))
            found[name] = "equal" if same else "differs"
    return found


def _are_equal(table: str, before: list[Path], after: list[Path]) -> bool:
    def sizes(files: list[Path]) -> list[int]:
        return [height_of(scan_parquet([file])) for file in files]

    if table == MEASUREMENT_SETTINGS.name and after:
        return _rules_in(before) == _rules_in(after)
    pairs: Iterable[tuple[pl.DataFrame, pl.DataFrame]]
    if sizes(before) == sizes(after):
        pairs = ((read_parquet([a]), read_parquet([b])) for a, b in zip(before, after, strict=True))
    elif after:
        # In other shards, the same rows come in another order.
        key = all_tables()[table].key
        old, new = (rows.sort(key) if key else rows for rows in map(read_parquet, (before, after)))
        pairs = [(old, new)]
    else:
        return not any(sizes(before))
    try:
        for old, new in pairs:
            assert_frame_equal(old, new.select(old.columns), rel_tol=1e-6, abs_tol=1e-9)
    except (AssertionError, pl.exceptions.ColumnNotFoundError):
        return False
    return True


def _rules_in(files: list[Path]) -> dict[str, object]:
    """A later release has another number, and may have further keys at their defaults."""
    return Policy.from_frame(read_parquet(files)).model_dump(exclude={"release"})
