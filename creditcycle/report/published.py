"""One published version of a quarter, as a report reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from creditcycle.allowance.ledger.standards import standards_in
from creditcycle.periods import Quarter
from creditcycle.queries import Query, Relation
from creditcycle.schema import all_tables
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.disclosures import MOVEMENTS
from creditcycle.schema.table import Table
from creditcycle.settings.ledger import Basis
from creditcycle.warehouse.parquet import StoredFile, read_table, scan_table
from creditcycle.warehouse.records import Manifest, Receipt
from creditcycle.warehouse.store import QuarterStore, Warehouse

_OPENING = "opening_"


@dataclass(frozen=True)
class Published:
    """Only the files that these manifests name are read, so two runs cannot mix."""

    warehouse: Warehouse
    store: QuarterStore
    manifests: Sequence[Manifest]
    """The close, then any review of it."""

    @property
    def close(self) -> Manifest:
        return self.manifests[0]

    @cached_property
    def receipts(self) -> dict[str, Receipt]:
        return {name: r for manifest in self.manifests for name, r in manifest.receipts.items()}

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """All that the assets read, as they found it."""
        return {key: seen for r in self.receipts.values() for key, seen in r.inputs.items()}

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The top-level keys that the assets read, as JSON."""
        prefix = f"settings:{self.store.quarter}:"
        return {k.removeprefix(prefix): v for k, v in self.inputs.items() if k.startswith(prefix)}

    @property
    def grades(self) -> list[str]:
        return list(self.settings["rating_scale"]["grades"])

    @cached_property
    def standards(self) -> list[Basis]:
        """The first is the one that a report leads with."""
        return standards_in(self.table(ALLOWANCE))

    @property
    def dimensions(self) -> list[str]:
        return list(self.settings.get("dimensions", ()))

    @cached_property
    def opening(self) -> Quarter | None:
        """The close that the movement starts from."""
        named = self.table(MOVEMENTS)["opening_quarter"].drop_nulls()
        return Quarter.parse(named[0]) if len(named) else None

    def table(self, table: Table) -> pl.DataFrame:
        return read_table(table, self._paths(table.name))

    def opening_table(self, table: Table) -> pl.DataFrame:
        return read_table(table, self._opening_paths(table.name))

    def scan(self, table: Table) -> pl.LazyFrame:
        return scan_table(table, self._paths(table.name))

    def opening_scan(self, table: Table) -> pl.LazyFrame:
        return scan_table(table, self._opening_paths(table.name))

    def sql(self, name: str, **parameters: object) -> pl.DataFrame:
        """Run ``sql/report/<name>.sql``, in which ``opening_ecl`` is the last close's ``ecl``."""
        return Query.named(f"report/{name}").run(self._relation, parameters)

    def _relation(self, name: str) -> Relation | None:
        table = all_tables().get(name.removeprefix(_OPENING))
        if table is None:
            return None
        paths = self._paths(name) if name == table.name else self._opening_paths(table.name)
        return paths or table.empty()

    def _paths(self, table: str) -> list[StoredFile]:
        return self.store.paths([file for m in self.manifests for file in m.files(table)])

    def _opening_paths(self, table: str) -> list[StoredFile]:
        """As this close found it, even if that quarter has since been restated."""
        if self.opening is None:
            return []
        files = self.inputs.get(f"earlier:{table}", {}).get(str(self.opening), [])
        return self.warehouse[self.opening].paths(files)
