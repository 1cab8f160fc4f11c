"""The tables of one schema in Postgres, as far as one entity's quarter goes."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.queries import quoted_name
from creditcycle.settings.databases import LONGEST_NAME_BYTES

ENTITY, QUARTER = "reporting_entity", "quarter"

_TYPES: dict[object, str] = {
    pl.String: "text",
    pl.Boolean: "boolean",
    pl.Int32: "integer",
    pl.Int64: "bigint",
    pl.Float64: "double precision",
    pl.Date: "date",
    pl.Datetime: "timestamp with time zone",
}
_COLUMNS = """\
select attname::text, format_type(atttypid, atttypmod) from pg_attribute
where attrelid = to_regclass($1) and attnum > 0 and not attisdropped"""


@dataclass(frozen=True)
class Target:
    cursor: Any
    schema: str
    entity: str
    quarter: str

    def take_turn(self) -> None:
        """One export at a time in a schema, since any of them may add a table or a column."""
        self.cursor.execute("set local lock_timeout = '30min'")
        turn = "select 1 from pg_advisory_xact_lock(hashtext('creditcycle'), hashtext($1))"
        self._rows(turn, self.schema)
        # `if not exists` would need the right to create one.
        if not self._rows("select 1 from pg_namespace where nspname = $1", self.schema):
            self.cursor.execute(f"create schema {quoted_name(self.schema)}")

    def prepare(self, table: str, columns: pl.Schema) -> None:
        """Makes the table, or adds the columns that it lacks. It drops and changes none."""
        name = self._name(table)
        wanted = {column: _type(table, column, dtype) for column, dtype in columns.items()}
        present = dict(self._rows(_COLUMNS, name))
        for column, kind in wanted.items():
            # A binary copy would round, or read one type's bytes as another's.
            if present.get(column, kind) != kind:
                raise CreditcycleError(
                    f"the column {column} of {name} is {present[column]}; alter it to {kind}"
                )
        new = [f"{quoted_name(c)} {kind}" for c, kind in wanted.items() if c not in present]
        if not present:
            self.cursor.execute(f"create table {name} ({', '.join(new)})")
            self.cursor.execute(f"create index on {name} ({ENTITY}, {QUARTER})")
        elif new:
            self.cursor.execute(f"alter table {name} add {', add '.join(new)}")

    def select(self, table: str, *columns: str) -> list[tuple[Any, ...]]:
        source, values = self._own_rows(table)
        return self._rows(f"select {', '.join(map(quoted_name, columns))} from {source}", *values)

    def delete(self, table: str, **equal: str) -> None:
        source, values = self._own_rows(table, **equal)
        self.cursor.execute(f"delete from {source}", values)

    def append(self, table: str, rows: pl.DataFrame) -> int:
        batch = rows.to_arrow(compat_level=pl.CompatLevel.oldest())
        self.cursor.adbc_ingest(table, batch, mode="append", db_schema_name=self.schema)
        return rows.height

    def _own_rows(self, table: str, **equal: str) -> tuple[str, tuple[str, ...]]:
        equal = {ENTITY: self.entity, QUARTER: self.quarter} | equal
        conditions = (f"{quoted_name(column)} = ${n}" for n, column in enumerate(equal, 1))
        return f"{self._name(table)} where {' and '.join(conditions)}", tuple(equal.values())

    def _name(self, table: str) -> str:
        return f"{quoted_name(self.schema)}.{quoted_name(table)}"

    def _rows(self, query: str, *values: str) -> list[tuple[Any, ...]]:
        self.cursor.execute(query, values)
        return list(self.cursor.fetchall())


def _type(table: str, column: str, dtype: pl.DataType) -> str:
    if len(column.encode()) > LONGEST_NAME_BYTES:
        raise CreditcycleError(f"the column {column} of {table} has too long a name for Postgres")
    if isinstance(dtype, pl.Decimal):
        return f"numeric({dtype.precision},{dtype.scale})"
    if dtype.base_type() not in _TYPES:
        raise CreditcycleError(f"the column {column} of {table} is {dtype}, which is not exported")
    return _TYPES[dtype.base_type()]
