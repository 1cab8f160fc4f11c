"""CSV and its relatives as a grid."""

import csv
import io
import re
from collections import Counter

import polars as pl

from creditcycle.ingest.documents import refusal
from creditcycle.ingest.grid import Grid, cells_from_records, check_width, trimmed_cells

_SEPARATORS = ",;\t|"
_SNIFFED_LINES = 60


def delimited_grid(name: str, data: bytes, separator: str | None) -> Grid:
    """``data`` is UTF-8 with plain line ends."""
    if hint := re.match(rb'"?sep=(.)"?\n', data, re.IGNORECASE):
        separator, data = separator or hint[1].decode(), data[hint.end() - 1 :]
    sample = data[: 2**20].decode(errors="ignore").split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    separator = separator or max(_SEPARATORS, key=lambda option: _regularity(sample, option))
    check_width(name, max(_field_counts(sample, separator), default=0))
    cells = regular_cells(data, separator)
    if cells is None:
        cells = cells_from_records(name, _records(name, data, separator), ragged=True)
    return Grid(name, cells, "point" if separator == "," else "open")


def _field_counts(lines: list[str], separator: str) -> list[int]:
    unquoted = (re.sub(r'"[^"]*"', "", line) for line in lines)
    return [line.count(separator) + 1 for line in unquoted if separator in line]


def _regularity(lines: list[str], separator: str) -> tuple[int, int]:
    """On how many lines the separator gives the same number of fields, and that number."""
    counts = Counter(_field_counts(lines, separator))
    return max(((lines, fields) for fields, lines in counts.items()), default=(0, 0))


def regular_cells(data: bytes, separator: str) -> pl.DataFrame | None:
    """The fast path, for files whose every line is one complete record; None for any other."""
    mark, quoted = separator.encode(), b'"' in data
    if data.endswith(b"\n\n"):
        data = data.rstrip(b"\n")
    if len(mark) > 1 or (quoted and mark + b' "' in data):
        return None
    try:
        text = pl.read_csv(data, has_header=False, infer_schema=False, separator=separator)
    except pl.exceptions.PolarsError:
        return None
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    # Polars pads a short record with nulls, which would pass a cut-off line as empty cells.
    separators = data.count(mark)
    if quoted:
        inside = pl.all().str.count_matches(separator, literal=True).sum()
        separators -= text.select(pl.sum_horizontal(inside)).item()
    if text.width < 2 or text.height != lines or separators != lines * (text.width - 1):
        return None
    return trimmed_cells(text, pl.int_range(1, pl.len() + 1))


def _records(name: str, data: bytes, separator: str) -> dict[int, list[str]]:
    text = io.StringIO(data.decode(), newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    records, line = {}, 1
    try:
        for record in reader:
            records[line] = record
            line = reader.line_num + 1
    except csv.Error as error:
        raise refusal(name, f"well-formed CSV, with every quote closed ({error})", line) from None
    return records
