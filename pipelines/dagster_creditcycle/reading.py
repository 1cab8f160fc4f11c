"""Reading a workspace's results from a host's own assets and checks."""

import dagster as dg
import polars as pl

from creditcycle.errors import CreditcycleError, suggestion
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.warehouse.catalogue import answering
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.execution import standing_receipt
from creditcycle.warehouse.parquet import read_table
from creditcycle.warehouse.records import files_of
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace
from creditcycle_assets.declare import all_assets


class CreditcycleResource(dg.ConfigurableResource):  # type: ignore[type-arg]
    """A workspace's tables, as polars frames. Bind it under any name."""

    workspace: str
    """A folder, or a URL such as ``s3://bank/ecl``."""

    def sql(self, query: str) -> pl.DataFrame:
        """From the published views."""
        with answering(self._warehouse(), query) as result:
            rows: pl.DataFrame = result.pl()
            return rows

    def table(self, name: str, quarter: str) -> pl.DataFrame:
        """As the quarter published it. For an asset that comes after ``published_close``."""
        store = self._warehouse()[Quarter.parse(quarter)]
        store.required_manifest()
        return store.published(_table(name).name)

    def unpublished(self, name: str, quarter: str) -> pl.DataFrame:
        """As its asset last made it, and as it would be published. For a check on that asset."""
        table, evidence = _table(name), Evidence(self._warehouse(), Quarter.parse(quarter))
        makers = [spec for spec in all_assets() if any(t.name == name for t in spec.writes)]
        receipts = [found for spec in makers if (found := standing_receipt(spec, evidence))]
        if not receipts:
            raise CreditcycleError(f"no asset has an up-to-date {name} for {quarter}; run it first")
        return read_table(table, evidence.store.paths(files_of(name, receipts)))

    def _warehouse(self) -> Warehouse:
        return Warehouse(Workspace.open(self.workspace))


def _table(name: str) -> Table:
    if name not in all_tables():
        raise CreditcycleError(f"there is no table {name}{suggestion(name, all_tables())}")
    return all_tables()[name]
