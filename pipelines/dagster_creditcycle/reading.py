"""Reading a workspace's results from a host's own assets and checks."""

import dagster as dg
import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.warehouse import results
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
        return results.open(self.workspace).sql(query)

    def table(self, name: str, quarter: str) -> pl.DataFrame:
        """As the quarter published it. For an asset that comes after ``published_close``."""
        return results.open(self.workspace).table(name, quarter)

    def unpublished(self, name: str, quarter: str) -> pl.DataFrame:
        """As its asset last made it, and as it would be published. For a check on that asset."""
        table = results.table_named(name)
        evidence = Evidence(Warehouse(Workspace.open(self.workspace)), Quarter.parse(quarter))
        makers = [spec for spec in all_assets() if any(t.name == name for t in spec.writes)]
        receipts = [found for spec in makers if (found := standing_receipt(spec, evidence))]
        if not receipts:
            raise CreditcycleError(f"no asset has an up-to-date {name} for {quarter}; run it first")
        with evidence.store.storage.working():
            return read_table(table, evidence.store.paths(files_of(name, receipts)))
