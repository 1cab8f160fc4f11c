"""A delivered file as the documents inside it, unpacked within limits."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from creditcycle.errors import InputError, Problem

MAX_BYTES = 8 * 2**30
# Tables pack 5 to 50 times. Far past that, and past this size, an archive is not a table.
MAX_PACKING = 250
_ALWAYS_UNPACKED = 256 * 2**20
MAX_MEMBERS = 1000

_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".json", ""}
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)

Format = Literal["text", "parquet", "xlsx"]


@dataclass(frozen=True)
class Document:
    name: str
    """The file's name as reported; for a member of an archive, ``archive.zip/member.csv``."""
    format: Format
    data: bytes


def refusal(name: str, expected: str, line: int | None = None) -> InputError:
    return InputError([Problem(name, expected, line)])


def open_documents(path: Path, name: str) -> Iterator[Document]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise refusal(name, f"a file within the limit of {MAX_BYTES // 2**30} GiB; split it")
        data = path.read_bytes()
    except OSError as error:
        raise refusal(name, f"a file that can be read ({error.strerror})") from None
    return _unpacked(name, data, may_be_archive=True)


def _unpacked(name: str, data: bytes, may_be_archive: bool) -> Iterator[Document]:
    """The content decides the format; the name only has to be that of a table."""
    suffix = PurePosixPath(name.casefold().removesuffix(".gz")).suffix
    limit = min(MAX_BYTES, max(_ALWAYS_UNPACKED, MAX_PACKING * len(data)))
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _read_within(gzip.GzipFile(fileobj=io.BytesIO(data)), limit, name)
        if data.startswith(b"PK") and (suffix in (".zip", ".xlsx", ".xlsm") or data[2:3] == b"\3"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = _members(archive, limit, name)
            if "xl/workbook.xml" in members:
                yield Document(name, "xlsx", data)
                return
            if not (may_be_archive and members):
                raise refusal(name, "an archive of tables: neither empty nor inside another")
            for member in members:
                yield from _unpacked(f"{name}/{member}", archive.read(member), False)
            return
    except _ARCHIVE_ERRORS as error:
        raise refusal(
            name, f"a complete archive or workbook, without a password ({error})"
        ) from None
    if data.startswith(b"PAR1") or suffix == ".parquet":
        yield Document(name, "parquet", data)
    elif suffix in _TEXT_SUFFIXES:
        yield Document(name, "text", data)
    else:
        raise refusal(
            name, "CSV, TSV, Parquet or an xlsx without a password, plain or in gzip or ZIP"
        )


def _too_large(name: str, limit: int) -> InputError:
    return refusal(name, f"an unpacked size within the limit, here {limit // 2**20:,} MiB")


def _read_within(stream: IO[bytes] | gzip.GzipFile, limit: int, name: str) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(2**24):
        if unpacked.write(chunk) and unpacked.tell() > limit:
            raise _too_large(name, limit)
    return unpacked.getvalue()


def _members(archive: zipfile.ZipFile, limit: int, name: str) -> list[str]:
    """Reading a member stops at its declared size, so the declarations can be trusted."""
    entries = archive.infolist()
    if len(entries) > MAX_MEMBERS:
        raise refusal(name, f"an archive within the limit of {MAX_MEMBERS:,} files")
    if sum(entry.file_size for entry in entries) > limit:
        raise _too_large(name, limit)
    names = sorted(entry.filename for entry in entries if not entry.is_dir())
    if len(set(names)) < len(names):
        raise refusal(name, "an archive whose files have different names")
    hidden = (".", "~$", "__MACOSX")
    return [n for n in names if not any(part.startswith(hidden) for part in PurePosixPath(n).parts)]
