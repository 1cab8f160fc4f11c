"""Some of the book's loans, as a task sees them in whichever process it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from creditcycle.quality.suite import Examination
from creditcycle.queries import Relation
from creditcycle.scale import RatingScale
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.warehouse.files import write_whole
from creditcycle.warehouse.records import StoredTable
from creditcycle.warehouse.store import QuarterStore, parquet_bytes, read_parquet

Files = Mapping[str, list[Path]]
"""By table."""


@dataclass
class Shard:
    """Of a table that is kept by loan it has only its own loans' rows, and of any other all."""

    number: int
    store: QuarterStore
    scratch: Path
    scale: RatingScale
    values: dict[str, object]
    """The parameters that every rule can use."""
    files: Files
    opening_files: Files
    written: dict[Table, tuple[StoredTable, Examination]] = field(default_factory=dict)

    def read(self, table: Table) -> pl.DataFrame:
        return _read(table, self.files)

    def opening(self, table: Table) -> pl.DataFrame:
        """As the last close published it. Each loan that has since left is in one shard too."""
        return _read(table, self.opening_files)

    def write(self, table: Table, frame: pl.DataFrame, **given: object) -> None:
        """Store and examine these loans' rows. The table's rules must hold loan by loan."""
        frame = table.conform(frame)
        stored = self.store.put_table(table.name, frame)
        found = Examination(table, self.scale)
        self.written[table] = stored, found
        found.check_rows(frame)
        found.apply_rules(lambda query: query.run(self._relation, self.values | given))

    def keep(self, name: str, frame: pl.DataFrame) -> Path:
        """A working file, which lasts until the asset ends."""
        file = self.scratch / f"{name}-{self.number}.parquet"
        write_whole(file, parquet_bytes(frame, "lz4"))
        return file

    def _relation(self, name: str) -> Relation | None:
        table = all_tables().get(name)
        if table is None:
            return None
        if table in self.written:
            return self.store.paths(self.written[table][0].files)
        return self.files[name] or table.empty()


def _read(table: Table, files: Files) -> pl.DataFrame:
    return read_parquet(files[table.name]) if files[table.name] else table.empty()
