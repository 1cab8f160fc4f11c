"""Some of the book's loans, as a task sees them in whichever process it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from creditcycle.quality.suite import Examination
from creditcycle.queries import Relation
from creditcycle.scale import RatingScale
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.storage.files import scratch_file
from creditcycle.warehouse.parquet import StoredFile, parquet_bytes, read_parquet, scan_table
from creditcycle.warehouse.records import StoredTable
from creditcycle.warehouse.store import QuarterStore


@dataclass
class Shard:
    """Of a table that is kept by loan it has only its own loans' rows, and of any other all."""

    number: int
    store: QuarterStore
    scratch: str
    scale: RatingScale
    values: dict[str, object]
    """The parameters that every rule can use."""
    files: Mapping[str, list[StoredFile]]
    opening_rows: Mapping[Table, pl.LazyFrame | StoredFile]
    is_on_a_cluster: bool
    written: dict[Table, tuple[StoredTable, Examination]] = field(default_factory=dict)

    def read(self, table: Table) -> pl.DataFrame:
        return self.scan(table).collect()

    def scan(self, table: Table) -> pl.LazyFrame:
        return scan_table(table, self.files[table.name])

    def opening(self, table: Table) -> pl.DataFrame:
        """As the last close published it. Each loan that has since left is in one shard too."""
        rows = self.opening_rows[table]
        return rows.collect() if isinstance(rows, pl.LazyFrame) else read_parquet([rows])

    def write(self, table: Table, frame: pl.DataFrame, **given: object) -> None:
        """Store and examine these loans' rows. The table's rules must hold loan by loan."""
        frame = table.conform(frame)
        stored = self.store.put_table(table.name, frame)
        found = Examination(table, self.scale)
        self.written[table] = stored, found
        found.check_rows(frame)
        found.apply_rules(lambda query: query.run(self._relation, self.values | given))

    def keep(self, name: str, frame: pl.DataFrame) -> StoredFile:
        """A working file, which lasts until the asset ends."""
        file = StoredFile(self.store.storage, f"{self.scratch}/{name}-{self.number}.parquet")
        place = file.storage.place(file.name)
        with scratch_file(place.parent) as part:
            part.write_bytes(parquet_bytes(frame, "lz4"))
            # By renaming, as a second attempt at the task may replace it under a reader.
            part.replace(place)
        if self.is_on_a_cluster:
            file.storage.share(file.name)
        return file

    def _relation(self, name: str) -> Relation | None:
        table = all_tables().get(name)
        if table is None:
            return None
        for own, (stored, _) in self.written.items():
            if own.name == name:
                return self.store.paths(stored.files)
        return self.files[name] or table.empty()
