"""Parquet and SAS files, whose columns have names and types, as pieces of a grid."""

import io
from collections.abc import Iterable, Iterator
from itertools import count
from typing import cast

import polars as pl

from creditcycle.frames import height_of
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import UNREADABLE, check_width, trimmed_cells

ROWS_A_PIECE = 500_000
_XPT_RECORD = 80


def parquet_pieces(document: Document) -> Iterator[pl.DataFrame]:
    try:
        rows = pl.scan_parquet(document.rewound())
        starts = range(0, max(height_of(rows), 1), ROWS_A_PIECE)
        yield from _pieces(document.name, (rows.slice(n, ROWS_A_PIECE).collect() for n in starts))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise refusal(document.name, f"a Parquet file of plain columns ({cause})") from None


def sas_pieces(document: Document, encoding: str | None) -> Iterator[pl.DataFrame]:
    """Numbers with a date format become dates."""
    return _pieces(document.name, _sas_parts(document, encoding))


def _sas_parts(document: Document, encoding: str | None) -> Iterator[pl.DataFrame]:
    import pyreadstat

    is_transport = document.format == "xpt"
    if is_transport:
        _check_transport(document)
    read = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    for start in count(0, ROWS_A_PIECE):
        try:
            rows, _ = read(
                document.rewound(),
                encoding=encoding,
                row_offset=start,
                row_limit=ROWS_A_PIECE,
                output_format="polars",
            )
        except Exception as error:
            # A damaged file can raise anything from the C library or from its dates.
            expected = (
                f"a complete SAS data set ({error}); if its text is at fault, name its code page "
                "in sources[].encoding"
            )
            raise refusal(document.name, expected) from None
        yield rows
        if rows.height < ROWS_A_PIECE:
            return


def _check_transport(document: Document) -> None:
    """It states no number of rows, and a second data set would be read as rows of the first."""
    if document.stream.seek(0, io.SEEK_END) % _XPT_RECORD:
        raise refusal(document.name, "a complete SAS transport file, but it ends within a record")
    stream, members = document.rewound(), 0
    while block := stream.read(_XPT_RECORD * 2**16):
        members += block.count(b"HEADER RECORD*******MEMB")
    if members > 1:
        raise refusal(document.name, f"one data set in a SAS transport file, not {members}")


def _pieces(name: str, parts: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The column names are line 0, so that each row's line is its number."""
    start = 0
    for number, rows in enumerate(parts):
        check_width(name, rows.width)
        as_text = {str(i): _as_text(i, dtype) for i, dtype in enumerate(rows.dtypes)}
        if not as_text:
            return
        if not number:
            header = pl.DataFrame([rows.columns], dict.fromkeys(as_text, pl.String), orient="row")
            yield trimmed_cells(header, pl.lit(0))
        lines = pl.int_range(1, pl.len() + 1, dtype=pl.Int64) + start
        yield trimmed_cells(rows.select(**as_text), lines)
        start += rows.height


def _as_text(position: int, dtype: pl.DataType) -> pl.Expr:
    values, is_decimal = pl.nth(position), False
    if isinstance(dtype, pl.Extension):
        # ADBC gives a NUMERIC as its digits, under a type of its own.
        is_decimal = '"numeric"' in (dtype.ext_metadata() or "")
        values, dtype = values.ext.storage(), cast(pl.DataType, dtype.ext_storage())
    if dtype.is_nested() or dtype in (pl.Duration, pl.Binary):
        # No input has such a column, but a file may hold one beside those that are read.
        return pl.when(values.is_not_null()).then(pl.lit(UNREADABLE))
    if is_decimal or dtype.is_decimal():
        # Databases store identifiers, flags and dates as decimals too.
        return values.cast(pl.String).str.replace(r"\.0*$|(\.[0-9]*[1-9])0+$", "${1}")
    if isinstance(dtype, pl.Datetime):
        values = values.dt.date()
    elif dtype.is_float():
        # Floats survive text exactly. pandas stores a missing number as NaN, and whole numbers
        # beside it as floats.
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return values.cast(pl.String)
