"""What the publishers' layouts share."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import polars as pl

from creditcycle.errors import InputError
from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import Meaning, Publisher
from creditcycle.ingest.context import ORIGIN, Reader
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.tables.layouts import chosen_rows
from creditcycle.ingest.tables.sheets import Sheet, sheet_at

SERIES_COLUMNS = ("series_code", "indicator", "unit")


def sheet_under(
    grid: Grid, reader: Reader, is_header: Callable[[list[str]], object], end: int | None = None
) -> Sheet | None:
    for row, (_, cells) in enumerate(grid.rows(HEADER_SEARCH_ROWS)):
        if is_header(cells):
            return chosen_rows(sheet_at(grid, row, reader.findings, end), reader)
    return None


def unpivoted(
    sheet: Sheet,
    fixed: Mapping[str, pl.Expr],
    spread: Mapping[int, Mapping[str, str]],
    missing: tuple[str, ...] = (),
) -> pl.DataFrame:
    """A row for each filled cell in the columns of ``spread``, with the labels of its column."""
    if not spread:
        raise InputError([sheet.problem("at least one column of values")])
    frames = (
        sheet.cells.select(
            *ORIGIN,
            **fixed,
            **{name: pl.lit(text) for name, text in labels.items()},
            value=cell(position),
            header=pl.lit(sheet.header[position]),
        )
        for position, labels in spread.items()
    )
    # Empty cells fail the filter too.
    filled = pl.concat(frames).filter(~pl.col("value").is_in(["", *missing]))
    return filled.sort("source_line", maintain_order=True)


def without_remarks(sheet: Sheet, positions: Iterable[int], reader: Reader) -> list[int]:
    """Less the columns that the settings ignore, and those that someone added for words."""
    ignored = set(map(folded, reader.source.ignore))
    kept, remarks = [], []
    for position in positions:
        header, cells = sheet.header[position], sheet.cells[str(position)].drop_nulls()
        if cells.is_empty() or (header and folded(header) in ignored):
            continue
        if cells.str.contains(r"^\D*\p{L}\D*$").all() and not re.search("[0-9]", header):
            remarks.append(header or f"column {position + 1}")
        else:
            kept.append(position)
    if remarks:
        unused = ", ".join(remarks)
        reader.findings.warnings.append(f"{sheet.file}: these columns are not used: {unused}")
    return kept


def published_by(publisher: Publisher, rows: pl.DataFrame) -> pl.DataFrame:
    """A series goes by its code until the catalogue or the settings name it."""
    named = "indicator" if "indicator" in rows.columns else "series_code"
    return rows.with_columns(publisher=pl.lit(publisher.value), indicator=pl.col(named))


def looked_up(
    rows: pl.DataFrame,
    keys: Sequence[str],
    names: Sequence[str],
    look_up: Callable[..., Sequence[str | None]],
) -> pl.DataFrame:
    """With the text columns ``names``. Each combination of ``keys`` is looked up once."""
    series = rows.select(keys).unique()
    found = [look_up(*key) for key in series.iter_rows()]
    series = series.hstack(pl.DataFrame(found, dict.fromkeys(names, pl.String), orient="row"))
    return rows.join(series, on=keys, nulls_equal=True, maintain_order="left")


def catalogued(codes: pl.Series, known: Mapping[str, Meaning]) -> tuple[pl.Series, pl.Series]:
    """Each code's indicator and unit. One that is not known is its own indicator."""
    indicators = mapped(codes, lambda code: known[code].indicator if code in known else code)
    return indicators, mapped(codes, lambda code: known[code].unit if code in known else None)
