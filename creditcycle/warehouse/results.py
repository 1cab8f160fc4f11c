"""A workspace's published results, for a notebook or another program."""

import re

import duckdb
import polars as pl

from creditcycle.errors import CreditcycleError, suggestion
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from creditcycle.schema.table import Table
from creditcycle.settings.databases import NOT_OF_A_VERSION
from creditcycle.storage import Location
from creditcycle.warehouse.catalogue import answering, rows_of
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import Workspace

_UNKNOWN_TO_POLARS = r"\b(INTERVAL|UNION|BIT|BIGNUM|VARIANT|UUID|TIME WITH TIME ZONE)\b"


class Results:
    """Each call sees what is published at that moment, and holds nothing open."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse = warehouse

    def __repr__(self) -> str:
        return f"creditcycle.open({self._warehouse.storage.location!r})"

    def sql(self, query: str) -> pl.DataFrame:
        """From the published views. Money is decimal, and dates are dates."""
        with self._warehouse.storage.working(), answering(self._warehouse, query) as result:
            return typed_rows(result)

    def table(self, name: str, quarter: str) -> pl.DataFrame:
        """One table, as the quarter published it."""
        if name in NOT_OF_A_VERSION:
            raise CreditcycleError(
                f'{name} is part of no published version; use sql("from {name}")'
            )
        store = self._warehouse[quarter_named(quarter)]
        store.required_manifest()
        with self._warehouse.storage.working():
            return store.published(table_named(name).name)


def open(workspace: Location) -> Results:
    """The results of a workspace: a folder, or a URL such as ``s3://bank/ecl``."""
    return Results(Warehouse(Workspace.open(workspace)))


def typed_rows(result: duckdb.DuckDBPyRelation, as_text: str | None = None) -> pl.DataFrame:
    """Types that polars lacks, or that match ``as_text``, become their text. A name that repeats
    gets a number."""
    pattern = "|".join(filter(None, [_UNKNOWN_TO_POLARS, as_text]))
    names: list[str] = []
    for name in result.columns:
        free, number = name, 0
        while free in names or (number and free in result.columns):
            number += 1
            free = f"{name}_{number}"
        names.append(free)
    # By number at first, as DuckDB would rename the second of two names that differ only in case.
    rows = rows_of(result, [str(n) for n in range(len(names))], re.compile(pattern).search)
    rows.columns = names
    return rows


def table_named(name: str) -> Table:
    if name not in all_tables():
        raise CreditcycleError(f"there is no table {name}{suggestion(name, all_tables())}")
    return all_tables()[name]


def quarter_named(quarter: object) -> Quarter:
    try:
        return Quarter.parse(str(quarter).upper())
    except ValueError as error:
        raise CreditcycleError(str(error)) from None
