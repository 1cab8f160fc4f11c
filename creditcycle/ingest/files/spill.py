"""Where the pieces of a file wait while it is read: in memory, and beyond a budget on disk."""

import io
import uuid
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from creditcycle.frames import names_of, slices

CELLS_IN_MEMORY = 20_000_000
"""At most 16 bytes each, apart from long texts."""
CELLS_A_PIECE = 5_000_000
_SORTED_ROWS_A_GROUP = 10_000


@dataclass
class Spill:
    folder: Path | None = None
    """Without one, everything stays in memory."""
    cells: int = 0

    def keep_all(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """The same rows, worked out once, a piece at a time."""
        if self.folder is None:
            return rows.collect(engine="in-memory").lazy()
        size = max(CELLS_A_PIECE // len(names_of(rows)), 1)
        return pl.concat([self.keep(piece) for piece in slices(rows, size)] or [rows.clear()])

    def keep(self, frame: pl.DataFrame, is_sorted: bool = False) -> pl.LazyFrame:
        """Of a frame that ``is_sorted``, a range can be read without the rest."""
        self.cells += frame.height * frame.width
        if self.folder is None or self.cells <= CELLS_IN_MEMORY:
            return frame.lazy()
        # Through memory, so that a full disk is an OSError.
        frame.write_parquet(
            parquet := io.BytesIO(),
            compression="lz4",
            statistics=is_sorted,
            row_group_size=_SORTED_ROWS_A_GROUP if is_sorted else None,
        )
        file = self.folder / f"{uuid.uuid4().hex}.parquet"
        try:
            file.write_bytes(parquet.getbuffer())
        except OSError as error:
            # A failed write does not say where.
            raise OSError(error.errno, error.strerror, str(file)) from None
        return pl.scan_parquet(file, glob=False, hive_partitioning=False)
