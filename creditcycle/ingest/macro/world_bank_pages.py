"""The pages of a reply of the World Bank's Indicators API."""

from dataclasses import dataclass

import polars as pl
from pydantic import BaseModel

from creditcycle.ingest.macro import world_bank
from creditcycle.ingest.macro.replies import Number, validated


class _Named(BaseModel):
    id: str
    value: str | None = None


class _Observation(BaseModel):
    indicator: _Named
    country: _Named
    countryiso3code: str | None = None
    date: str
    value: Number | None
    obs_status: str | None = None


class _Paging(BaseModel):
    page: int
    pages: int
    total: int
    lastupdated: str | None = None


@dataclass(frozen=True)
class Page:
    paging: _Paging
    rows: pl.DataFrame
    """Missing values included. ``source_line`` counts the observations."""


def world_bank_pages(content: object) -> list[Page]:
    """From one reply, or from a list of the pages of one."""
    several = isinstance(content, list) and content and isinstance(content[0], list)
    shape = list[tuple[_Paging, list[_Observation] | None]]
    schema = dict.fromkeys(("series_code", "title", "country", "period", "flags"), pl.String)
    pages, start = [], 1
    for paging, observations in validated(shape, content if several else [content]):
        records = [
            (
                row.indicator.id,
                row.indicator.value,
                row.countryiso3code or row.country.id,
                row.date,
                row.obs_status or None,
                row.value,
            )
            for row in observations or ()
        ]
        rows = pl.DataFrame(records, {**schema, "value": pl.Float64}, orient="row")
        lines = pl.int_range(start, start + pl.len())
        pages.append(Page(paging, world_bank.described(rows.with_columns(source_line=lines))))
        start += len(records)
    return pages
