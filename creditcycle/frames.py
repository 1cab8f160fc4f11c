"""Questions to a frame that may be too large for memory."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from creditcycle.arrays import Integers

Frame = pl.DataFrame | pl.LazyFrame

_BYTES_OF_A_KEY = 16


def height_of(rows: Frame) -> int:
    return int(rows.lazy().select(pl.len()).collect().item())


def names_of(rows: Frame) -> list[str]:
    return rows.collect_schema().names()


def holds(rows: Frame, condition: pl.Expr) -> bool:
    """Whether it does in any row."""
    return bool(rows.lazy().select(condition.any()).collect().item())


def mapped(values: pl.Series, meaning: Callable[[str], str | None]) -> pl.Series:
    """``meaning`` is asked once for each distinct text."""
    known = {text: meaning(text) for text in values.drop_nulls().unique()}
    return values.replace_strict(known, default=None, return_dtype=pl.String)


def distinct(rows: Frame, values: pl.Expr) -> pl.Series:
    """In no particular order, and without null."""
    return rows.lazy().select(values).unique().collect().to_series().drop_nulls()


def looked_up(values: pl.Expr, known: pl.Series, meanings: pl.Series) -> pl.Expr:
    """For what is worked out once for each distinct value; null for any other."""
    return values.replace_strict(known, meanings, default=None, return_dtype=meanings.dtype)


def rows_at(rows: pl.DataFrame, positions: Integers) -> pl.DataFrame:
    """Quicker than indexing, for a frame such as a tape, in which half the columns are empty."""
    if not 0 < len(positions) <= rows.height:
        return rows[positions]
    # The first column gives the height.
    filled = pl.DataFrame([own for n, own in enumerate(rows) if own.count() or not n])
    if (np.diff(positions) > 0).all():
        is_wanted = np.zeros(rows.height, dtype=np.bool_)
        is_wanted[positions] = True
        return rows.head(len(positions)).with_columns(filled.filter(is_wanted))
    return rows.head(len(positions)).with_columns(filled[positions])


def positions_among(texts: pl.Series, known: pl.Series) -> pl.Series:
    """Where each stands in ``known``, which has no repeats; null if it is not there."""

    def matched(own: pl.Series, others: pl.Series) -> pl.Series:
        left, right = own.to_frame("key"), others.to_frame("key").with_row_index()
        found = left.lazy().join(right.lazy(), "key", "left", maintain_order="left")
        return found.select("index").collect(engine="in-memory").to_series()

    # Hashes are matched in half the time, and the texts then confirm each match.
    found = matched(texts.hash(), known.hash())
    is_sure = len(found) == len(texts) and (known.gather(found) == texts).all()
    return found if is_sure else matched(texts, known)


def text_order(texts: pl.Series) -> Integers:
    """The positions that sort them. Their first bytes, as a number, usually settle it in a fifth
    of the time."""
    padded = (pl.col("text") + "\0" * _BYTES_OF_A_KEY).cast(pl.Binary).bin.head(_BYTES_OF_A_KEY)
    key = padded.bin.reinterpret(dtype=pl.UInt128, endianness="big")
    keys = texts.to_frame("text").lazy().select(key).collect().to_series()
    order = keys.arg_sort()
    keys = keys.gather(order)
    if (keys.slice(1) == keys.head(-1)).any():
        order = texts.arg_sort()
    return order.cast(pl.Int64).to_numpy()


def once_for_each_kind(rows: pl.DataFrame, facts: Sequence[pl.Expr], value: pl.Expr) -> pl.Series:
    """For a ``value`` that is slow to work out, and depends only on which of the facts hold."""
    kinds = np.zeros(rows.height, dtype=np.int64)
    named = {f"fact {number}": fact.fill_null(False) for number, fact in enumerate(facts)}
    for number, fact in enumerate(rows.with_columns(**named).select(list(named))):
        # Numbered afresh before the bits run out.
        kinds = np.unique(kinds, return_inverse=True)[1] if number % 30 == 29 else kinds
        kinds = 2 * kinds + fact.to_numpy()
    firsts = (kind := pl.Series(kinds)).arg_unique()
    values = rows[firsts].with_columns(value.alias("its value"))["its value"]
    return kind.replace_strict(kind.gather(firsts), values, return_dtype=values.dtype)


def slices(rows: pl.LazyFrame, size: int) -> Iterator[pl.DataFrame]:
    """Of exactly this size, but for the last. The rows are read once, as they are needed."""
    waiting = rows.clear().collect()
    for batch in rows.collect_batches(chunk_size=size):
        waiting = waiting.vstack(batch)
        while waiting.height >= size:
            yield waiting.head(size)
            waiting = waiting.slice(size)
    if waiting.height:
        yield waiting


def repeats_among(hashes: pl.Series) -> int:
    """Sorting takes a third of the memory of a hash table."""
    ordered = hashes.to_numpy(writable=True)
    ordered.sort()
    return int((ordered[1:] == ordered[:-1]).sum())
