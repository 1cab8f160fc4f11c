"""Computing a published quarter again from its archived inputs, without touching its results."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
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
    read_table,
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
        self.release = manifest.code_version.partition("+")[0]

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
    workspace = ArchivedWorkspace(
        warehouse.archive, manifest.inputs, manifest.known_defaults, tuple(overrides), today
    )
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
