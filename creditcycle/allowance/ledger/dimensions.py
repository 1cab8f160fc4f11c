"""The user's dimensions, from the JSON that a tape stores to columns of their own."""

import json
from collections.abc import Sequence

import polars as pl

from creditcycle.schema.tape_columns import DIMENSIONS


def unpacked(rows: pl.DataFrame, dimensions: Sequence[str]) -> pl.DataFrame:
    """With a column for each dimension, which is null where the rows were stored without it."""
    names = [name for name in dimensions if name not in rows.columns]
    if not names:
        return rows
    packed = (
        rows[DIMENSIONS.name]
        if DIMENSIONS.name in rows.columns
        else pl.Series([None] * rows.height, dtype=pl.String)
    )
    known = {text: json.loads(text) for text in packed.drop_nulls().unique()}
    return rows.with_columns(
        packed.replace_strict(
            {text: values.get(name) for text, values in known.items()},
            default=None,
            return_dtype=pl.String,
        ).alias(name)
        for name in names
    )


def stored_dimensions(loans: pl.DataFrame) -> list[str]:
    """Those that a tape was read with."""
    packed = loans[DIMENSIONS.name].drop_nulls()
    return ["currency", *(json.loads(packed[0]) if len(packed) else ())]
