"""Any document as grids of text, so that every format meets the same rules."""

from collections.abc import Iterator
from contextlib import closing

import polars as pl

from creditcycle.frames import height_of
from creditcycle.ingest.files.decoding import text_blocks
from creditcycle.ingest.files.delimited import delimited_grid
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import UNREADABLE, Grid, check_width, joined, trimmed_cells
from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.files.workbooks import workbook_grids
from creditcycle.ingest.findings import Findings
from creditcycle.settings.sources import SourceSettings

PARQUET_ROWS = 500_000


def grids_of(
    document: Document, source: SourceSettings, findings: Findings, spill: Spill | None = None
) -> list[Grid]:
    """One for each sheet that holds anything. Decoding a document again warns no further."""
    spill = spill or Spill()
    if document.format == "xlsx":
        grids = workbook_grids(document, source.sheet, findings)
    elif document.format == "parquet":
        pieces = [spill.keep(cells) for cells in _parquet_pieces(document)]
        grids = [Grid(document.name, joined(pieces), "typed")]
    else:
        with closing(text_blocks(document, source.encoding, findings)) as blocks:
            grids = [delimited_grid(document.name, blocks, source.separator, spill)]
    findings.warnings[:] = dict.fromkeys(findings.warnings)
    grids = [grid for grid in grids if grid.height]
    if not grids:
        raise refusal(document.name, "a header and rows, but the file is empty")
    return grids


def _parquet_pieces(document: Document) -> Iterator[pl.DataFrame]:
    """The column names are line 0, so that each row's line is its number."""
    try:
        rows = pl.scan_parquet(document.rewound())
        schema = rows.collect_schema()
        check_width(document.name, len(schema))
        as_text = {str(i): _as_text(i, dtype) for i, dtype in enumerate(schema.dtypes())}
        header = pl.DataFrame([schema.names()], dict.fromkeys(as_text, pl.String), orient="row")
        yield trimmed_cells(header, pl.lit(0))
        for start in range(0, height_of(rows), PARQUET_ROWS):
            text = rows.slice(start, PARQUET_ROWS).collect().select(**as_text)
            yield trimmed_cells(text, pl.int_range(1, pl.len() + 1, dtype=pl.Int64) + start)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise refusal(document.name, f"a Parquet file of plain columns ({cause})") from None


def _as_text(position: int, dtype: pl.DataType) -> pl.Expr:
    values = pl.nth(position)
    if dtype.is_nested() or dtype in (pl.Duration, pl.Binary):
        # No input has such a column, but a file may hold one beside those that are read.
        return pl.when(values.is_not_null()).then(pl.lit(UNREADABLE))
    if dtype.is_decimal():
        # Databases store identifiers, flags and dates as decimals too.
        return values.cast(pl.String).str.replace(r"\.0*$|(\.[0-9]*[1-9])0+$", "${1}")
    if isinstance(dtype, pl.Datetime):
        values = values.dt.date()
    elif dtype.is_float():
        # Floats survive text exactly. pandas stores a missing number as NaN, and whole numbers
        # beside it as floats.
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return values.cast(pl.String)
