"""Any document as grids of text, so that every format meets the same rules."""

import polars as pl

from creditcycle.ingest.decoding import as_utf8
from creditcycle.ingest.delimited import delimited_grid
from creditcycle.ingest.documents import Document, refusal
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.grid import UNREADABLE, Grid, check_width, trimmed_cells
from creditcycle.ingest.workbooks import workbook_grids
from creditcycle.settings.sources import SourceSettings


def grids_of(document: Document, source: SourceSettings, findings: Findings) -> list[Grid]:
    """One for each sheet that holds anything. Decoding a document again warns no further."""
    if document.format == "xlsx":
        grids = workbook_grids(document, source.sheet, findings)
    elif document.format == "parquet":
        grids = [_parquet_grid(document)]
    else:
        data = as_utf8(document, source.encoding, findings)
        grids = [delimited_grid(document.name, data, source.separator)]
    findings.warnings[:] = dict.fromkeys(findings.warnings)
    grids = [grid for grid in grids if grid.cells.height]
    if not grids:
        raise refusal(document.name, "a header and rows, but the file is empty")
    return grids


def _parquet_grid(document: Document) -> Grid:
    """The column names are line 0, so that each row's line is its number."""
    try:
        check_width(document.name, len(pl.read_parquet_schema(document.data)))
        frame = pl.read_parquet(document.data)
        text = frame.select(_as_text(i, t).alias(str(i)) for i, t in enumerate(frame.dtypes))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise refusal(document.name, f"a Parquet file of plain columns ({cause})") from None
    header = pl.DataFrame([frame.columns], text.schema, orient="row")
    cells = trimmed_cells(pl.concat([header, text]), pl.int_range(pl.len()))
    return Grid(document.name, cells, "typed")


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
