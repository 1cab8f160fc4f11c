"""Questions to a frame that may be too large for memory."""

from collections.abc import Iterator

import polars as pl

Frame = pl.DataFrame | pl.LazyFrame


def height_of(rows: Frame) -> int:
    return int(rows.lazy().select(pl.len()).collect().item())


def names_of(rows: Frame) -> list[str]:
    return rows.collect_schema().names()


def holds(rows: Frame, condition: pl.Expr) -> bool:
    """Whether it does in any row."""
    return bool(rows.lazy().select(condition.any()).collect().item())


def slices(rows: pl.LazyFrame, size: int) -> Iterator[pl.DataFrame]:
    for start in range(0, height_of(rows), size):
        yield rows.slice(start, size).collect()
