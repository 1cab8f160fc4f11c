"""CSV and its relatives as a grid."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl
from numpy.typing import NDArray

from creditcycle.ingest.files.documents import refusal
from creditcycle.ingest.files.grid import (
    PADDING,
    SEPARATORS,
    Grid,
    cells_from_records,
    check_width,
    is_packed_record,
    joined,
    trimmed_cells,
)
from creditcycle.ingest.files.spill import Spill

_SNIFFED_LINES = 60


def delimited_grid(name: str, blocks: Iterator[str], separator: str | None, spill: Spill) -> Grid:
    """``blocks`` hold whole lines, with plain line ends."""
    first = next(blocks, "")
    if hint := re.match(r'"?sep=(.)"?\n', first, re.IGNORECASE):
        separator, first = separator or hint[1], first[hint.end() - 1 :]
    while first.count("\n", 0, 2**20) < _SNIFFED_LINES and len(first) < 2**20:
        if not (more := next(blocks, "")):
            break
        first += more
    sample = first[: 2**20].split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    separator = separator or max(SEPARATORS, key=lambda option: _regularity(sample, option))
    check_width(name, max(_field_counts(sample, separator), default=0))
    pieces = [spill.keep(cells) for cells in _pieces(name, chain([first], blocks), separator)]
    return Grid(name, joined(pieces), "point" if separator == "," else "open")


def _pieces(name: str, blocks: Iterator[str], separator: str) -> Iterator[pl.DataFrame]:
    line = 1
    for block in blocks:
        cells = regular_cells(block, separator, line)
        if cells is None:
            records, line = _records(name, block, blocks, separator, line)
            yield cells_from_records(name, records, ragged=True)
        else:
            yield cells
            line += block.count("\n")


def _field_counts(lines: list[str], separator: str) -> list[int]:
    unquoted = (re.sub(r'"[^"]*"', "", line) for line in lines)
    return [line.count(separator) + 1 for line in unquoted if separator in line]


def _regularity(lines: list[str], separator: str) -> tuple[int, int]:
    """On how many lines the separator gives the same number of fields, and that number."""
    counts = Counter(_field_counts(lines, separator))
    return max(((lines, fields) for fields, lines in counts.items()), default=(0, 0))


def regular_cells(block: str, separator: str, first_line: int) -> pl.DataFrame | None:
    """The fast path, for text whose every line is one complete record; None for any other."""
    data, mark, quoted = block.encode(), separator.encode(), '"' in block
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    if len(mark) > 1 or data.startswith(codecs.BOM_UTF8):
        return None
    if quoted and (_has_padded_quote(block, separator) or _ends_in_a_quote(data, separator)):
        return None
    try:
        text = pl.read_csv(data, has_header=False, infer_schema=False, separator=separator)
    except (pl.exceptions.PolarsError, OSError):
        # The OSError is for text that happens to start like a compressed file.
        return None
    codes = np.frombuffer(data, np.uint8)
    lines, separators = (np.count_nonzero(codes == code) for code in b"\n" + mark)
    # Polars pads a short record with nulls, which would pass a cut-off line as empty cells.
    if quoted:
        inside = pl.all().str.count_matches(separator, literal=True).sum()
        separators -= text.select(pl.sum_horizontal(inside)).item()
    if text.width < 2 or text.height != lines or separators != lines * (text.width - 1):
        return None
    numbers = pl.int_range(pl.len(), dtype=pl.Int64) + first_line
    return trimmed_cells(text, numbers, is_trim=not (quoted or _may_be_padded(block, codes, mark)))


def _may_be_padded(block: str, codes: NDArray[np.uint8], mark: bytes) -> bool:
    """Whether a cell of text without quotes may begin or end with padding."""
    if any(character in block for character in PADDING if character not in " \n\t"):
        return True
    blanks = np.flatnonzero((codes == ord(" ")) | (codes == ord("\t")))
    blanks = blanks[codes[blanks] != ord(mark)]
    # The last byte is a line end, so it also stands before the first.
    return bool(np.isin(codes[np.r_[blanks - 1, blanks + 1]], list(b"\n" + mark)).any())


def _has_padded_quote(block: str, separator: str) -> bool:
    """Polars would keep such a cell's quotes as text."""
    padded = rf'(^|[\n\x{ord(separator):02x}]) +"'
    return ' "' in block and bool(pl.Series([block]).str.contains(padded).item())


def _ends_in_a_quote(data: bytes, separator: str) -> bool:
    """One that the next block may close."""
    last = data[data.rfind(b"\n", 0, -1) + 1 :].decode()
    try:
        return next(csv.reader([last], delimiter=separator))[-1].endswith("\n")
    except csv.Error:
        return True


def _records(
    name: str, block: str, later: Iterator[str], separator: str, line: int
) -> tuple[dict[int, list[str]], int]:
    """By line, and then the next line. A record that runs past the block takes in the next one."""
    waiting, next_line = deque(io.StringIO(block, newline="\n")), line

    def lines() -> Iterator[str]:
        nonlocal next_line
        while True:
            if not waiting:
                waiting.extend(io.StringIO(next(later, ""), newline="\n"))
            if not waiting:
                return
            next_line += 1
            yield waiting.popleft()

    records = {}
    reader = csv.reader(
        lines(), delimiter=separator, skipinitialspace=separator != " ", strict=True
    )
    try:
        while waiting:
            records[line] = next(reader)
            if next_line > line + 1:
                _check_line_breaks(name, records[line], separator, line)
            line = next_line
    except csv.Error as error:
        raise refusal(name, f"well-formed CSV, with every quote closed ({error})", line) from None
    return records, line


def _check_line_breaks(name: str, record: list[str], separator: str, line: int) -> None:
    """Two stray quotes, such as ditto marks, make one well-formed cell of the rows between them."""
    lines = separator.join(record).split("\n")
    if all(is_packed_record(text, len(record)) for text in lines if text):
        expected = (
            f"a quote that is closed on its own line, as lines {line} to {line + len(lines) - 1} "
            "each look like a whole row"
        )
        raise refusal(name, expected, line)
