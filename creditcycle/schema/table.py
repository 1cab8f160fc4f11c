"""The building blocks of a table's declaration."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import Literal

import polars as pl

from creditcycle.scale import RatingScale


class Type(StrEnum):
    TEXT = "text"
    INTEGER = "whole number"
    NUMBER = "number"
    RATE = "rate"
    """A fraction; in a file, also a number with a % sign."""
    MONEY = "money"
    """An exact number of cents, so that sums do not depend on their order."""
    DATE = "date"
    FLAG = "true or false"
    PERIOD = "period"
    """A year, quarter or month: 2024, 2024Q4 or 2024-12."""
    QUARTER = "quarter"
    GRADE = "grade"
    STATE = "grade or default"
    OUTCOME = "grade, default or NR"


MONEY = pl.Decimal(18, 2)

_STORAGE: dict[Type, tuple[pl.DataType, str]] = {
    Type.INTEGER: (pl.Int64(), "BIGINT"),
    Type.NUMBER: (pl.Float64(), "DOUBLE"),
    Type.RATE: (pl.Float64(), "DOUBLE"),
    Type.MONEY: (MONEY, "DECIMAL(18, 2)"),
    Type.DATE: (pl.Date(), "DATE"),
    Type.FLAG: (pl.Boolean(), "BOOLEAN"),
}
_TEXT = (pl.String(), "VARCHAR")


@dataclass(frozen=True)
class Column:
    name: str
    type: Type
    description: str
    optional: bool = False
    """Whether it may be null."""
    default: bool | float | None = None
    """What an empty or absent cell of an input stands for."""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    derived: bool = False
    """Whether the kind's rules set it, so that no file gives it."""
    completed: bool = False
    """Whether they fill its empty cells, and so must be able to tell them from the default."""

    @property
    def dtype(self) -> pl.DataType:
        return _STORAGE.get(self.type, _TEXT)[0]

    @property
    def sql_type(self) -> str:
        return _STORAGE.get(self.type, _TEXT)[1]

    @property
    def required(self) -> bool:
        """Whether an input must give it."""
        return not self.optional and self.default is None

    def allowed(self, scale: RatingScale) -> tuple[str, ...]:
        """The values it may take; empty if they cannot be listed."""
        ratings = {Type.GRADE: scale.grades, Type.STATE: scale.states, Type.OUTCOME: scale.outcomes}
        return ratings.get(self.type, self.choices)


SOURCE = (
    Column("source_file", Type.TEXT, "The file that the row came from, within the workspace."),
    Column("source_line", Type.INTEGER, "Its line there; in a Parquet file, its row.", minimum=1),
)


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    may_be_empty: bool = False
    delivery: Literal["history", "snapshot"] | None = None
    """For a kind of input: whether drops accumulate, or each quarter's stands alone."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def file_columns(self) -> list[Column]:
        """The columns that a delivered file can supply."""
        given = (c for c in self.columns if c not in SOURCE and not c.derived)
        return [replace(c, optional=True, default=None) if c.completed else c for c in given]

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def empty(self) -> pl.DataFrame:
        return _empty(tuple((column.name, column.type) for column in self.columns)).clone()

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Exactly this table's columns, in their order and types."""
        return frame.select(self.stored_columns(frame.schema))

    def columns_added_since(self, stored: pl.Schema) -> list[pl.Expr]:
        """Those that an earlier release did not store, at their defaults."""
        absent = (column for column in self.columns if column.name not in stored)
        return [pl.lit(c.default).cast(c.dtype).alias(c.name) for c in absent]

    def stored_columns(self, schema: pl.Schema) -> list[pl.Expr]:
        return [_stored(column, schema[column.name]) for column in self.columns]


@lru_cache(maxsize=1000)
def _empty(columns: tuple[tuple[str, Type], ...]) -> pl.DataFrame:
    return pl.DataFrame(schema={name: _STORAGE.get(kind, _TEXT)[0] for name, kind in columns})


def _stored(column: Column, dtype: pl.DataType) -> pl.Expr:
    values = pl.col(column.name)
    if column.type is Type.MONEY and dtype.is_float():
        return as_money(rounded_cents(values))
    return values.cast(column.dtype)


def rounded_cents(amounts: pl.Expr) -> pl.Expr:
    # The first rounding removes binary noise, so that an exact half cent goes up.
    return (amounts * 100).round(6).round(0, mode="half_away_from_zero").cast(pl.Int64)


def as_money(cents: pl.Expr) -> pl.Expr:
    return cents.cast(pl.Int128).reinterpret(dtype=MONEY)
