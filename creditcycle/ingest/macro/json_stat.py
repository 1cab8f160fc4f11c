"""JSON-stat, in which Eurostat's API replies."""

import math
from dataclasses import dataclass

import polars as pl
from pydantic import BaseModel, Field

from creditcycle.ingest.macro import eurostat
from creditcycle.ingest.macro.replies import Number, ReplyError, validated


class _Category(BaseModel):
    index: dict[str, int] | list[str] | None = None
    label: dict[str, str] = Field(default_factory=dict)

    def codes(self) -> list[str]:
        if not isinstance(self.index, dict):
            return list(self.label) if self.index is None else self.index
        if sorted(self.index.values()) != list(range(len(self.index))):
            raise ReplyError("JSON-stat whose categories are not numbered from 0")
        return sorted(self.index, key=self.index.__getitem__)


class _Dimension(BaseModel):
    category: _Category


class _Extension(BaseModel):
    id: str | None = None


class _Dataset(BaseModel):
    id: list[str]
    size: list[int]
    dimension: dict[str, _Dimension]
    value: dict[int, Number | None] | list[Number | None]
    status: dict[int, str | None] | list[str | None] | str | None = None
    updated: str | None = None
    extension: _Extension = _Extension()


@dataclass(frozen=True)
class Cube:
    dataset: str | None
    updated: str | None
    codes: dict[str, list[str]]
    rows: pl.DataFrame
    """``source_line`` is the value's position, counted from 1."""


def eurostat_cube(content: object) -> Cube:
    """JSON-stat: values and flags are keyed by their row-major position."""
    data = validated(_Dataset, content)
    codes = {n: data.dimension[n].category.codes() for n in data.id if n in data.dimension}
    if [len(members) for members in codes.values()] != data.size or "time" not in codes:
        raise ReplyError("JSON-stat without time, or whose sizes are not its dimensions'")
    given = data.value if isinstance(data.value, dict) else dict(enumerate(data.value))
    values = {
        position: given[position] for position in sorted(given) if given[position] is not None
    }
    cells = math.prod(data.size)
    cut_short = isinstance(data.value, list) and 0 < len(data.value) != cells
    if cut_short or cells >= 2**62 or any(not 0 <= position < cells for position in values):
        raise ReplyError("JSON-stat whose values do not fit its dimensions")
    status = dict(enumerate(data.status)) if isinstance(data.status, list) else data.status or {}
    flags = [status if isinstance(status, str) else status.get(p) or None for p in values]
    positions = pl.Series(list(values), dtype=pl.Int64)
    labels, stride = {}, 1
    for name, members in reversed(codes.items()):
        size = max(len(members), 1)
        labels[f"by {name}"] = pl.Series(members, dtype=pl.String).gather(
            positions // stride % size
        )
        stride *= size
    dataset = data.extension.id and data.extension.id.lower()
    rows = pl.DataFrame(labels).rename({"by time": "period"})
    rows = rows.with_columns(
        source_line=positions + 1,
        value=pl.Series(list(values.values()), dtype=pl.Float64),
        flags=pl.Series(flags, dtype=pl.String),
        dataset=pl.lit(dataset, pl.String),
    )
    dimensions = [name for name in codes if name != "time"]
    return Cube(dataset, data.updated, codes, eurostat.described(rows, dimensions))
