"""Cutting large plain files into spans of rows, each of which reads as a file of its own."""

import codecs
import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from creditcycle.frames import height_of
from creditcycle.ingest.files import recognising
from creditcycle.ingest.files.documents import MAX_BYTES, Document

_BLOCK_BYTES = 2**20
# So few rows, at the tape's end, may not show how it is written. They go with those before.
_LEAST_SHARE = 0.1
_UNREADABLE = (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException)


class NotInSpansError(Exception):
    """Its text says why the files must be read whole."""


@dataclass(frozen=True)
class Span:
    """On the assumption, which its reader must check, that a text file has a header on its first
    line and a row on each of the others."""

    name: str
    path: os.PathLike[str]
    skipped: int
    rows: int
    start: int
    end: int
    """Of text, these two are bytes; of Parquet, rows."""
    header: bytes | None = None
    """None for Parquet."""

    @property
    def last_line(self) -> int:
        return self.skipped + self.rows + (self.header is not None)

    def document(self) -> Document:
        if self.header is None:
            return Document(self.name, "parquet", io.BytesIO(self.content()), self.skipped)
        text = self.header + self.content()
        # The reader takes it for a line end, so later spans would misnumber their lines.
        if b"\r" in text and text.count(b"\r") != text.count(b"\r\n"):
            raise NotInSpansError(f"{self.name} has a carriage return without a line feed")
        return Document(self.name, "text", io.BytesIO(text), self.skipped)

    def content(self) -> bytes:
        with Path(self.path).open("rb") as file:
            if self.header is not None:
                file.seek(self.start)
                return file.read(self.end - self.start)
            try:
                return self._parquet(file)
            except _UNREADABLE:
                raise NotInSpansError(f"a part of {self.name} cannot be read") from None

    def _parquet(self, file: IO[bytes]) -> bytes:
        rows = pl.scan_parquet(file).slice(self.start, self.rows).collect()
        rows.write_parquet(parquet := io.BytesIO(), compression="uncompressed", statistics=False)
        return parquet.getvalue()

    def copied_to(self, path: os.PathLike[str], size: int) -> "Span":
        """The same rows, in a file that holds the ``size`` bytes of their ``content`` alone."""
        return replace(self, path=path, start=0, end=self.rows if self.header is None else size)


def spans_of(files: Mapping[str, Path], size: int) -> list[list[Span]] | None:
    """The files' rows in their order, in runs of ``size``. None if a file cannot be cut: a
    workbook or an archive, or one that its reader will have something to say about."""
    runs: list[list[Span]] = [[]]
    total = 0
    for name, path in files.items():
        try:
            spans = list(_cut(name, path, size - total % size, size))
        except _UNREADABLE:
            return None
        if not spans:
            return None
        for span in spans:
            runs[-1].append(span)
            total += span.rows
            if total % size == 0:
                runs.append([])
    if len(runs) > 1 and total % size < _LEAST_SHARE * size:
        last = runs.pop()
        if last and last[0].skipped:
            before, rest = runs[-1].pop(), last[0]
            last[0] = replace(before, rows=before.rows + rest.rows, end=rest.end)
        runs[-1] += last
    return runs


def _cut(name: str, path: Path, first: int, size: int) -> Iterator[Span]:
    """The first span has ``first`` rows, and the others ``size``."""
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        return
    with path.open("rb") as file:
        start = file.read(recognising.START_BYTES)
        file.seek(0)
        if recognising.format_of(start) == "parquet":
            height, header = height_of(pl.scan_parquet(file)), None
            ends = [(rows, rows) for rows in (0, *range(first, height, size), height)]
        elif _is_plain_text(start):
            header = file.readline(_BLOCK_BYTES)
            ends = list(_line_ends(file, first, size))
        else:
            return
    for (skipped, begin), (through, end) in pairwise(ends):
        if through > skipped:
            yield Span(name, path, skipped, through - skipped, begin, end, header)


def _is_plain_text(start: bytes) -> bool:
    is_packed = recognising.decompressor(start) or recognising.is_zip(start)
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start[:2]
    is_text = recognising.format_of(start) == "text" and not recognising.why_no_text(start)
    return is_text and not (is_packed or is_wide)


def _line_ends(file: IO[bytes], first: int, size: int) -> Iterator[tuple[int, int]]:
    """At each cut, and at both ends: the lines so far, and the position."""
    position, lines, wanted = file.tell(), 0, first
    yield lines, position
    # Line ends after the last row close no further one.
    file.seek(max(position, file.seek(0, io.SEEK_END) - _BLOCK_BYTES))
    end = file.tell() + len(file.read().rstrip(b"\r\n"))
    if end == file.seek(position):
        return
    while block := file.read(min(_BLOCK_BYTES, end - position)):
        is_end = np.frombuffer(block, np.uint8) == ord("\n")
        found = int(np.count_nonzero(is_end))
        if lines + found >= wanted:
            for place in np.flatnonzero(is_end)[wanted - lines - 1 :: size].tolist():
                yield wanted, position + place + 1
                wanted += size
        position, lines = position + len(block), lines + found
    yield lines + 1, end
