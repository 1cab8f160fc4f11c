"""Computing a published quarter again from its archived inputs, without touching its results."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.settings.compute import ComputeSettings
from creditcycle.storage.folder import Folder
from creditcycle.warehouse.archive import ArchivedWorkspace
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import execute, standing_receipt
from creditcycle.warehouse.parquet import DamageError, read_table
from creditcycle.warehouse.records import Manifest, Receipt, files_of
from creditcycle.warehouse.step import StepSpec
from creditcycle.warehouse.store import QuarterStore, Warehouse
from creditcycle.workspace import Workspace

Observer = Callable[[Quarter, Receipt, bool], None]
"""Told of each asset's receipt, and whether it was reused."""


@dataclass(frozen=True)
class Replay:
    store: QuarterStore
    receipts: dict[str, Receipt]

    def table(self, table: Table | str) -> pl.DataFrame:
        table = all_tables()[table] if isinstance(table, str) else table
        return read_table(table, self.store.paths(files_of(table.name, self.receipts.values())))


class _PastEvidence(Evidence):
    """Sees archived files, and earlier quarters as they were when the version was published."""

    def __init__(
        self, warehouse: Warehouse, workspace: Workspace, store: QuarterStore, made: list[Receipt]
    ) -> None:
        self._seen = {k: v for r in made for k, v in r.inputs.items()}
        super().__init__(warehouse, store.quarter, workspace=workspace, store=store)
        self.is_on_record = not workspace.is_supposed
        self.release = str(self._seen["code"]).partition("+")[0]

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
    manifests: Sequence[Manifest] = (),
) -> Iterator[Replay]:
    """Run ``specs``, which are in dependency order, in a folder that is removed afterwards.

    ``overrides`` are further settings, as (name, YAML). With ``reuse``, assets whose inputs they
    leave unchanged keep their published result. A file that only they name is read from the
    workspace. ``manifests`` are a close and any review of it; by default the published close.
    """
    published = warehouse[quarter]
    manifests = list(manifests) or [published.required_manifest()]
    workspace = ArchivedWorkspace(warehouse, *manifests, overrides=overrides)
    made = [receipt for manifest in manifests for receipt in manifest.receipts.values()]
    wanted = {spec.name for spec in specs}
    with TemporaryDirectory(prefix="creditcycle-") as folder:
        store = QuarterStore(quarter, Folder(Path(folder)))
        for receipt in made:
            if reuse and receipt.asset in wanted:
                _borrow(receipt, published, store)
        receipts = {}
        for spec in specs:
            evidence = _PastEvidence(warehouse, workspace, store, made)
            standing = standing_receipt(spec, evidence)
            receipt = receipts[spec.name] = standing or execute(spec, evidence, "replay")
            observe(quarter, receipt, standing is not None)
            if receipt.status == "failed":
                raise CreditcycleError(f"{spec.name}: {receipt.message}")
        yield Replay(store, receipts)


def _borrow(receipt: Receipt, published: QuarterStore, store: QuarterStore) -> None:
    """An asset with a damaged file is recomputed."""
    with suppress(DamageError):
        for file in receipt.files:
            source, target = Path(published.path(file)), store.storage.place(store.name_of(file))
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                (os.symlink if os.name == "posix" else shutil.copyfile)(source, target)
        store.put_receipt(receipt)


def needed_for(names: Iterable[str], specs: Sequence[StepSpec]) -> list[StepSpec]:
    """Those assets and all before them, in the order of ``specs``."""
    needed = set(names)
    for later in reversed(specs):
        if later.name in needed:
            needed |= {upstream.name for upstream in later.after}
    return [spec for spec in specs if spec.name in needed]
