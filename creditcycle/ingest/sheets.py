"""Opening a file as a sheet: a header, and cells that are still text."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.ingest.findings import Findings


@dataclass(frozen=True)
class Sheet:
    file: str
    header: tuple[str, ...]
    header_line: int | None
    cells: pl.DataFrame
    """``source_file``, ``source_line``, and trimmed text under each header's position."""

    @staticmethod
    def cell(position: int) -> pl.Expr:
        return pl.col(str(position))

    def problem(self, expected: str, column: str | None = None) -> Problem:
        return Problem(self.file, expected, self.header_line, column)


def open_sheet(path: Path, name: str, findings: Findings) -> Sheet:
    readers = {".csv": _read_csv, ".parquet": _read_parquet}
    if path.suffix.casefold() not in readers:
        raise InputError([Problem(name, "a .csv or .parquet file")])
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError([Problem(name, f"a file that can be read ({error.strerror})")]) from None
    return readers[path.suffix.casefold()](data, name, findings)


def _sheet(
    name: str, header: list[str], header_line: int | None, text: pl.DataFrame, lines: pl.Expr
) -> Sheet:
    trimmed = [
        pl.nth(i).str.strip_chars().replace("", None).alias(str(i)) for i in range(text.width)
    ]
    cells = text.select(*trimmed, source_file=pl.lit(name), source_line=lines.cast(pl.Int64))
    filled = pl.any_horizontal(Sheet.cell(i).is_not_null() for i in range(text.width))
    return Sheet(name, tuple(h.strip() for h in header), header_line, cells.filter(filled))


def _read_parquet(data: bytes, name: str, _: Findings) -> Sheet:
    try:
        frame = pl.read_parquet(data)
        text = frame.select(_as_text(i, dtype) for i, dtype in enumerate(frame.dtypes))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError([Problem(name, f"a Parquet file of plain columns ({cause})")]) from None
    return _sheet(name, frame.columns, None, text, pl.int_range(1, pl.len() + 1))


def _as_text(position: int, dtype: pl.DataType) -> pl.Expr:
    """Through text, so that every format meets the same rules. Floats survive it exactly."""
    values = pl.nth(position)
    if isinstance(dtype, pl.Datetime):
        values = values.dt.date()
    elif dtype.is_float():
        # pandas stores a missing number as NaN, and whole numbers beside it as floats.
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return values.cast(pl.String)


def _read_csv(data: bytes, name: str, findings: Findings) -> Sheet:
    data = data.removeprefix(b"\xef\xbb\xbf")
    return _read_regular_csv(data, name) or _read_any_csv(data, name, findings)


def _read_regular_csv(data: bytes, name: str) -> Sheet | None:
    """The fast path, for files whose every line is one complete record."""
    try:
        text = pl.read_csv(data, has_header=False, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    # Polars pads a short record with nulls, which would pass a cut-off line as empty cells.
    separators = data.count(b",")
    if b'"' in data:
        commas = pl.sum_horizontal(pl.all().str.count_matches(",", literal=True).sum())
        separators -= text.select(commas).item()
    if text.width < 2 or text.height != lines or separators != lines * (text.width - 1):
        return None
    header = [cell or "" for cell in text.row(0)]
    return _sheet(name, header, 1, text.slice(1), pl.int_range(2, pl.len() + 2))


def _read_any_csv(data: bytes, name: str, findings: Findings) -> Sheet:
    try:
        reader = csv.reader(io.StringIO(data.decode("utf-8"), newline=""), strict=True)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError([Problem(name, "text in UTF-8", line)]) from None
    records: dict[int, list[str]] = {}
    line = 1
    try:
        for record in reader:
            if any(cell.strip() for cell in record):
                records[line] = record
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError([Problem(name, f"well-formed CSV ({error})", line)]) from None
    if not records:
        raise InputError([Problem(name, "a header and rows, but the file is empty")])

    header_line = next(iter(records))
    header = records.pop(header_line)
    for line, record in list(records.items()):
        if len(record) != len(header):
            expected = f"{len(header)} fields, as in the header, not {len(record)}"
            findings.problems.append(Problem(name, expected, line))
            del records[line]
    schema = {str(i): pl.String for i in range(len(header))}
    text = pl.DataFrame(list(records.values()), schema=schema, orient="row")
    return _sheet(name, header, header_line, text, pl.lit(pl.Series(list(records), dtype=pl.Int64)))
