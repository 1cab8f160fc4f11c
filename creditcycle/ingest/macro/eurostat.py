"""Eurostat's TSV and SDMX-CSV files."""

import re
from collections.abc import Sequence

import polars as pl

from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.eurostat import dimension_code, series_meaning
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import (
    SERIES_COLUMNS,
    looked_up,
    published_by,
    sheet_under,
    unpivoted,
    without_remarks,
)
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.values.dates import period_of

_CORNER = re.compile(r"(.+)\\time(?:_period)?", re.IGNORECASE)
_FILE_NAME = re.compile(r"estat_([a-z0-9_]+?)(?:_filtered|_page|_en\b|\W|$)")
_ENVELOPE = {"dataflow", "lastupdate", "structure", "structureid", "structurename", "action"}
_OBSERVATION = {"timeperiod", "obsvalue", "obsflag", "confstatus"}
_VALUE_AND_FLAGS = r"^(.*[0-9%:])\s*([A-Za-z@| ]*)$"


def missed_separator(grid: Grid) -> str | None:
    """A TSV with more dimensions than periods has more commas than separators."""
    cells = (text for _, row in grid.rows(HEADER_SEARCH_ROWS) for text in row)
    found = (re.search(r"(?i)\\time(?:_period)? *([\t;|])", text) for text in cells)
    return next((match[1] for match in found if match), None)


def tsv_table(grid: Grid, reader: Reader) -> TextTable | None:
    """The first cell of a row joins its codes; each other is a value and its flags."""
    sheet = sheet_under(grid, reader, lambda cells: any(map(_CORNER.fullmatch, cells)))
    if sheet is None:
        return None
    corner = next(i for i, text in enumerate(sheet.header) if _CORNER.fullmatch(text))
    keys = [i for i in range(corner + 1) if sheet.header[i] and not period_of(sheet.header[i])]
    names = ",".join(sheet.header[i] for i in keys).split("\\")[0].lower().split(",")
    dimensions = [name.strip() for name in names]
    codes = pl.concat_str(map(cell, keys), separator=",").str.split(",")
    expected = f"a code for each of {', '.join(dimensions)}"
    miscounted = codes.list.len().ne_missing(len(dimensions))
    reader.findings.flag(sheet.cells, miscounted, sheet.header[corner], expected, cell(corner))

    columns = without_remarks(sheet, (i for i in range(grid.width) if i not in keys), reader)
    periods = {i: {"period": sheet.header[i]} for i in columns}
    fixed = {
        f"by {name}": codes.list.get(i, null_on_oob=True).str.strip_chars()
        for i, name in enumerate(dimensions)
    }
    value = pl.col("value")
    rows = unpivoted(sheet, fixed, periods).with_columns(
        value=value.str.extract(_VALUE_AND_FLAGS, 1).fill_null(value),
        flags=value.str.extract(_VALUE_AND_FLAGS, 2).replace("", None),
    )
    named = _FILE_NAME.search(grid.name.rsplit("/", 1)[-1].lower())
    rows = rows.filter(value != ":").with_columns(dataset=pl.lit(named and named[1], pl.String))
    return TextTable(described(rows, dimensions), "typed" if grid.notation == "typed" else "point")


def sdmx_table(grid: Grid, reader: Reader) -> TextTable | None:
    """Dimensions hold codes, labels, or both as ``FI:Finland``."""
    needed = {"timeperiod", "obsvalue", "geo"}
    sheet = sheet_under(grid, reader, lambda cells: needed <= set(map(folded, cells)))
    if sheet is None:
        return None
    headers = list(map(folded, sheet.header))

    def column(*names: str) -> pl.Expr:
        found = [cell(headers.index(name)) for name in names if name in headers]
        return found[0] if found else pl.lit(None, pl.String)

    positions = _dimensions(sheet.header)
    both = r"^([A-Z0-9_-]+): ?\S.*$"
    flags = pl.concat_str(
        (column(name).str.replace(r":.*", "") for name in ("obsflag", "confstatus")),
        ignore_nulls=True,
    )
    rows = sheet.cells.select(
        *ORIGIN,
        *(cell(i).str.replace(both, "$1").alias(f"by {name}") for name, i in positions.items()),
        dataset=column("dataflow", "structureid").str.extract(r":(\w+)").str.to_lowercase(),
        period=column("timeperiod").str.replace(r"^([^:]+): ?[0-9]{4}.*", "$1"),
        value=column("obsvalue"),
        flags=flags.replace("", None),
    )
    rows = rows.filter(pl.col("value") != ":")
    return TextTable(described(rows, list(positions)), sheet.notation)


def _dimensions(header: Sequence[str]) -> dict[str, int]:
    """They come before the period; wherever else they are, lower case shows them."""
    names = list(map(folded, header))
    time = names.index("timeperiod")
    others = [i for i, name in enumerate(names) if name not in {"", *_ENVELOPE, *_OBSERVATION}]
    if "structurename" in names:
        # Version 2 follows each column of codes with one of labels.
        chosen = [i for i in others if i < time][::2]
    else:
        chosen = [i for i in others if i < time or header[i].islower()]
    positions = {re.sub(r"\W+", "_", header[i].lower()): i for i in chosen}
    return positions | {"geo": names.index("geo")}


def described(rows: pl.DataFrame, dimensions: Sequence[str]) -> pl.DataFrame:
    """From ``dataset`` and a column ``by DIMENSION`` for each, one series for each combination."""
    names = [name for name in dimensions if name not in ("freq", "geo")]
    columns = ["dataset", "frequency", *(f"by {name}" for name in names)]
    rows = rows.with_columns(frequency=mapped(rows["period"], _frequency))

    def meaning(dataset: str | None, frequency: str, *texts: str | None) -> tuple[str | None, ...]:
        codes = {n: dimension_code(n, text or "") for n, text in zip(names, texts, strict=True)}
        code = ".".join(filter(None, (dataset, *codes.values()))) or None
        return code, *(series_meaning(dataset, frequency, codes) or (code, None))

    rows = looked_up(rows, columns, SERIES_COLUMNS, meaning).drop(columns)
    rows = rows.drop("by freq", strict=False).rename({"by geo": "country"}, strict=False)
    return published_by(Publisher.EUROSTAT, rows)


def _frequency(text: str) -> str:
    period = period_of(text) or "-"
    return "A" if len(period) == 4 else "Q" if "Q" in period else "M"
