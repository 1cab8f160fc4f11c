"""One declaration a table: its column types, header aliases, checks and documentation."""

import pkgutil
from functools import cache
from importlib import import_module

from creditcycle.schema.table import Table


@cache
def all_tables() -> dict[str, Table]:
    """Every table declared in this package, by name."""
    modules = (import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__))
    tables = (value for m in modules for value in vars(m).values() if isinstance(value, Table))
    return {table.name: table for table in tables}


@cache
def kinds() -> dict[str, Table]:
    """The tables that a drop can deliver, by name."""
    return {name: table for name, table in sorted(all_tables().items()) if table.delivery}
