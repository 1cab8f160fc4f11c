"""Rows that wait between two tasks, as Arrow, which is quicker than Parquet both ways.

Half of a usual table's columns hold one value, or none. So each piece of a file is two streams:
its first row whole, and then all its rows in the columns that vary.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow as pa

from creditcycle.schema.table import MONEY, as_money
from creditcycle.warehouse.parquet import StoredFile, working_file

_GLANCE = 100


@dataclass(frozen=True)
class Parked:
    schema: pl.Schema
    files: Sequence[StoredFile] = ()

    def read(self, *columns: str) -> pl.DataFrame:
        """These columns, or all."""
        names = list(columns or self.schema)
        pieces = [piece for file in self.files for piece in _pieces(file, names)]
        if not pieces:
            return self.schema.to_frame().select(names)
        return pl.DataFrame([_column(name, pieces) for name in names])


@dataclass(frozen=True)
class Packed:
    first: pl.DataFrame
    varying: pl.DataFrame

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "Packed":
        # The first column gives the height.
        varying = (own for n, own in enumerate(rows) if not (n and _is_constant(own)))
        return cls(rows.head(1), pl.DataFrame(list(map(_narrowed, varying))))


@contextmanager
def parking(file: StoredFile, is_shared: bool) -> Iterator[Callable[[Packed], None]]:
    """Gives a function that adds a piece to the file."""
    with working_file(file, is_shared) as place, place.open("wb") as out:

        def add(piece: Packed) -> None:
            for rows in (piece.first, piece.varying):
                rows.write_ipc_stream(out, compression="lz4" if is_shared else "uncompressed")

        yield add


def _is_constant(values: pl.Series) -> bool:
    if values.dtype == pl.Float64:
        # By their bits, since -0.0 equals 0.0 but is stored otherwise.
        values = values.reinterpret(dtype=pl.Int64)
    first = values.head(1)
    return all(some.eq_missing(first).all() for some in (values.head(_GLANCE), values))


def _pieces(file: StoredFile, names: list[str]) -> Iterator[tuple[pl.DataFrame, pa.Table]]:
    # Mapped, so that a column that is not asked for is not read.
    with pa.memory_map(str(Path(file))) as source:
        while source.tell() < source.size():
            yield pl.DataFrame(_next_stream(source, names)), _next_stream(source, names)


def _next_stream(source: pa.NativeFile, names: list[str]) -> pa.Table:
    """With those of the columns that it has, or else its first. No other is decompressed."""
    start, held = source.tell(), pa.ipc.open_stream(source).schema.names
    source.seek(start)
    wanted = [number for number, name in enumerate(held) if name in names] or [0]
    options = pa.ipc.IpcReadOptions(included_fields=wanted)
    return pa.ipc.open_stream(source, options=options).read_all()


def _column(name: str, pieces: Sequence[tuple[pl.DataFrame, pa.Table]]) -> pl.Series:
    firsts = pl.concat(first[name] for first, _ in pieces)
    if _is_constant(firsts) and not any(name in rows.column_names for _, rows in pieces):
        return firsts.new_from_index(0, sum(rows.num_rows for _, rows in pieces))
    parts = (
        pl.Series(name, rows[name])
        if name in rows.column_names
        else _narrowed(first[name]).new_from_index(0, rows.num_rows)
        for first, rows in pieces
    )
    values = pl.concat(parts)
    # A copy: else any label that is taken from them would keep the whole file mapped.
    values = (values + "" if values.dtype == pl.String else values).rechunk()
    return pl.select(as_money(pl.lit(values))).to_series() if firsts.dtype == MONEY else values


def _narrowed(values: pl.Series) -> pl.Series:
    """Cents take half the room of a decimal."""
    return values.to_physical().cast(pl.Int64) if values.dtype == MONEY else values
