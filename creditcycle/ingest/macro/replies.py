"""Replies of the World Bank's and Eurostat's APIs. Both may report a failure with HTTP 200."""

import codecs
import json
import math
import re
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import polars as pl
from pydantic import AllowInfNan, BaseModel, Field, Strict, TypeAdapter, ValidationError

from creditcycle.errors import CreditcycleError
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.macro import eurostat, world_bank

Shape = TypeVar("Shape")
Number = Annotated[float, Strict(), AllowInfNan(False)]


class ReplyError(CreditcycleError):
    """A reply without usable data."""


class BusyError(ReplyError):
    """One that a later attempt may mend."""


class NoDataError(ReplyError):
    """The service works, but the series is empty or has stopped."""


class ArchivedError(NoDataError):
    """The service no longer has the series."""


def is_reply(document: Document) -> bool:
    start = document.start(200).removeprefix(codecs.BOM_UTF8).lstrip()
    return document.format in ("text", "markup") and bool(
        re.match(rb'\[\s*[\[{]|\{\s*"|<[?!A-Za-z]', start)
    )


def decoded(body: bytes) -> Any:
    """The JSON of a reply that reports no failure."""
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        if fault := re.search(rb"<faultstring>([^<]*)", body):
            raise ReplyError(f"the service's error {fault[1].decode(errors='replace')}") from None
        is_markup = body.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<")
        raise BusyError("HTML or XML, not JSON" if is_markup else "incomplete JSON") from None
    match content:
        case [{"message": messages}, *_] | {"error": messages}:
            raise _reported(messages)
        case {"warning": messages} if "value" not in content:
            raise _reported(messages)
    return content


def _reported(messages: object) -> ReplyError:
    listed = messages if isinstance(messages, list) else [messages]
    parts = ("id", "status", "key", "value", "label")
    texts = [
        " ".join(str(message[key]) for key in parts if key in message)
        if isinstance(message, dict)
        else str(message)
        for message in listed
    ]
    text = "; ".join(dict.fromkeys(texts))[:500]
    statuses = {str(message.get("status")) for message in listed if isinstance(message, dict)}
    later = statuses & {"413", "429", "500", "502", "503", "504"} and "TOO_BIG" not in text
    # The World Bank's code for an archived indicator, and Eurostat's for a withdrawn dataset.
    if "404" in statuses or any(isinstance(m, dict) and str(m.get("id")) == "175" for m in listed):
        return ArchivedError(f"the service's error {text}")
    return (BusyError if later else ReplyError)(f"the service's error {text}")


def _validated(shape: type[Shape], content: object) -> Shape:
    try:
        return TypeAdapter(shape).validate_python(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise ReplyError(f"JSON of another shape ({place or 'top'}: {first['msg']})") from None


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
    for paging, observations in _validated(shape, content if several else [content]):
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
    data = _validated(_Dataset, content)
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


def reply_table(document: Document, reader: Reader) -> TextTable:
    try:
        content = decoded(document.rewound().read())
        if isinstance(content, dict):
            rows = eurostat_cube(content).rows
        else:
            pages = world_bank_pages(content)
            rows = pl.concat(page.rows for page in pages).drop_nulls("value")
            if pages[0].paging.page == 1 and len(pages) < pages[0].paging.pages:
                reader.findings.warnings.append(
                    f"{document.name} has {len(pages)} of its reply's {pages[0].paging.pages} "
                    "pages; the others must be in the drop too"
                )
        if not rows.height:
            raise NoDataError("a reply without observations")
    except ReplyError as error:
        expected = f"data from the World Bank or Eurostat, but it holds {error}"
        raise refusal(document.name, expected) from None
    if reader.source.where:
        raise refusal(document.name, "no sources[].where, as a reply has no headers")
    value = (
        pl.col("value").cast(pl.String).str.replace(".", reader.source.decimal or ".", literal=True)
    )
    return TextTable(rows.with_columns(value, source_file=pl.lit(document.name)))
