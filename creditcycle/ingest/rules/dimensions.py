"""The user's own columns of a tape and its files, which are stored together as JSON."""

import polars as pl

from creditcycle.schema.table import Column, Table, Type
from creditcycle.schema.tape_columns import DIMENSIONS
from creditcycle.settings import Settings


def further_columns(kind: Table, settings: Settings) -> list[Column]:
    if DIMENSIONS not in kind.columns:
        return []
    names = [name for name in settings.dimensions if name not in kind.names]
    return [Column(name, Type.TEXT, "", optional=True) for name in names]


def packed_dimensions(settings: Settings) -> pl.Expr:
    """The currency has a column of its own."""
    names = [name for name in settings.dimensions if name != "currency"]
    packed = pl.struct(names).struct.json_encode() if names else pl.lit(None, pl.String)
    return packed.alias(DIMENSIONS.name)
