"""A bank that reports under one standard has no figures under the other."""

from collections.abc import Sequence

import polars as pl

from creditcycle.settings.ledger import BASES, Basis

_COLUMNS = {"ifrs9": ("ifrs9_", "ecl_12m", "ecl_lifetime", "coverage"), "cecl": ("cecl_",)}


def standard_of(column: str) -> Basis | None:
    return next((basis for basis in BASES if column.startswith(_COLUMNS[basis])), None)


def only_under(standards: Sequence[str], rows: pl.DataFrame) -> pl.DataFrame:
    left_out = [name for name in rows.columns if standard_of(name) not in (None, *standards)]
    return rows.with_columns(pl.lit(None, rows.schema[name]).alias(name) for name in left_out)


def standards_in(allowance: pl.DataFrame) -> list[Basis]:
    """Of a close, from its table ``allowance``."""
    return [basis for basis in BASES if allowance[f"{basis}_ecl"].count()]
