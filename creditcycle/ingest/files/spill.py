"""Where the pieces of a file wait while it is read: in memory, and beyond a budget on disk."""

import io
import uuid
from dataclasses import dataclass
from pathlib import Path

import polars as pl

CELLS_IN_MEMORY = 20_000_000
"""At most 16 bytes each, apart from long texts."""


@dataclass
class Spill:
    folder: Path | None = None
    """Without one, everything stays in memory."""
    cells: int = 0

    def keep(self, frame: pl.DataFrame) -> pl.LazyFrame:
        self.cells += frame.height * frame.width
        if self.folder is None or self.cells <= CELLS_IN_MEMORY:
            return frame.lazy()
        # Through memory, so that a full disk is an OSError.
        frame.write_parquet(parquet := io.BytesIO(), compression="lz4", statistics=False)
        file = self.folder / f"{uuid.uuid4().hex}.parquet"
        try:
            file.write_bytes(parquet.getbuffer())
        except OSError as error:
            # A failed write does not say where.
            raise OSError(error.errno, error.strerror, str(file)) from None
        return pl.scan_parquet(file, glob=False, hive_partitioning=False)
