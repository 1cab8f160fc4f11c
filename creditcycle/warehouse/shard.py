"""Some of the book's loans, as a task sees them in whichever process it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from creditcycle.quality.suite import Examination
from creditcycle.queries import Query, Relation
from creditcycle.scale import RatingScale
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.warehouse.parking import Packed, Parked, parking
from creditcycle.warehouse.parquet import (
    StoredFile,
    parquet_bytes,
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
    tables: Mapping[str, list[StoredFile] | Parked]
    opening_rows: Mapping[Table, pl.DataFrame | Parked]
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
        rows = self.tables[table.name]
        return rows.read().lazy() if isinstance(rows, Parked) else scan_table(table, rows)

    def opening(self, table: Table) -> pl.DataFrame:
        """As the last close published it. Each loan that has since left is in one shard too."""
        rows = self.opening_rows[table]
        return rows if isinstance(rows, pl.DataFrame) else rows.read()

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

    def park(self, name: str, frame: pl.DataFrame) -> Parked:
        """The same, in a form that SQL cannot read, but that is larger and quicker."""
        file = StoredFile(self.store.storage, f"{self.scratch}/{name}-{self.number}.arrows")
        with parking(file, self.is_on_a_cluster) as add:
            add(Packed.of(frame))
        return Parked(frame.schema, [file])

    def _run(self, query: Query, given: dict[str, object]) -> pl.DataFrame:
        def relation(name: str) -> Relation | None:
            if isinstance(rows := given.get(name, self._held.get(name)), pl.DataFrame):
                return rows
            if (table := all_tables().get(name)) is None:
                return None
            own = self.tables[name]
            return self.read(table) if isinstance(own, Parked) else own or table.empty()

        return query.run(relation, self.values | given)
