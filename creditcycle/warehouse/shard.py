"""Some of the book's loans, as a task sees them in whichever process it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from creditcycle.quality.suite import Examination
from creditcycle.queries import Query, Relation
from creditcycle.scale import RatingScale
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.warehouse.parquet import (
    StoredFile,
    parquet_bytes,
    read_parquet,
    scan_table,
    working_file,
)
from creditcycle.warehouse.records import StoredTable
from creditcycle.warehouse.store import QuarterStore

Written = dict[Table, tuple[list[StoredTable], Examination]]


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
    opening_rows: Mapping[Table, pl.DataFrame | list[StoredFile]]
    is_on_a_cluster: bool
    written: Written = field(default_factory=dict)
    _held: dict[str, pl.DataFrame] = field(default_factory=dict, init=False)
    """The tables that it has read whole or written, which its rules then need not read."""

    def read(self, table: Table) -> pl.DataFrame:
        if table.name not in self._held:
            # In one chunk, or each column that is added to it would copy all the others.
            self._held[table.name] = self.scan(table).collect().rechunk()
        return self._held[table.name]

    def scan(self, table: Table) -> pl.LazyFrame:
        return scan_table(table, self.files[table.name])

    def opening(self, table: Table) -> pl.DataFrame:
        """As the last close published it. Each loan that has since left is in one shard too."""
        rows = self.opening_rows[table]
        return rows if isinstance(rows, pl.DataFrame) else read_parquet(rows)

    def sql(self, name: str, **given: object) -> pl.DataFrame:
        """Run ``sql/<name>.sql`` on its tables, and on the frames and values given."""
        return self._run(Query.named(name), given)

    def write(
        self, table: Table, frame: pl.DataFrame, file_rows: int | None = None, **given: object
    ) -> None:
        """Store and examine these loans' rows. The table's rules must hold loan by loan."""
        frame = self._held[table.name] = table.conform(frame).rechunk()
        parts = frame.iter_slices(file_rows) if file_rows else [frame]
        found = Examination(table, self.scale)
        self.written[table] = [self.store.put_table(table.name, part) for part in parts], found
        found.check_rows(frame)
        found.apply_rules(lambda query: self._run(query, given))

    def doubts(self, table: Table, frame: pl.DataFrame, **given: object) -> Examination:
        """What the table's rules would warn of in these rows, which are not stored."""
        found = Examination(table, self.scale)
        found.apply_warnings(lambda query: self._run(query, given | {table.name: frame}))
        return found

    def keep(self, name: str, frame: pl.DataFrame) -> StoredFile:
        """A working file, which lasts until the asset ends."""
        file = StoredFile(self.store.storage, f"{self.scratch}/{name}-{self.number}.parquet")
        with working_file(file, self.is_on_a_cluster) as place:
            place.write_bytes(parquet_bytes(frame, "lz4"))
        return file

    def _run(self, query: Query, given: dict[str, object]) -> pl.DataFrame:
        def relation(name: str) -> Relation | None:
            if isinstance(rows := given.get(name, self._held.get(name)), pl.DataFrame):
                return rows
            table = all_tables().get(name)
            return (self.files[name] or table.empty()) if table else None

        return query.run(relation, self.values | given)
