"""A delivered file as the documents inside it, unpacked within limits."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryFile, gettempdir
from typing import IO

from creditcycle.errors import InputError, Problem
from creditcycle.ingest.files import recognising
from creditcycle.ingest.files.recognising import READABLE, START_BYTES, Format

MAX_BYTES = 8 * 2**30
# Tables pack 5 to 50 times. Far past that, and past this size, an archive is not a table.
MAX_PACKING = 250
_ALWAYS_UNPACKED = 256 * 2**20
MAX_MEMBERS = 1000

_ARCHIVE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError),
)


@dataclass(frozen=True)
class Document:
    name: str
    """The file's name as reported; for a member of an archive, ``archive.zip/member.csv``."""
    format: Format
    stream: IO[bytes]
    """Open until the next document is asked for."""
    skipped_rows: int = 0
    """Of a span of a file: how many lie between the header and its own."""

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    def start(self, size: int) -> bytes:
        return self.rewound().read(size)


def refusal(name: str, expected: str, line: int | None = None) -> InputError:
    return InputError([Problem(name, expected, line)])


def open_documents(path: Path, name: str) -> Iterator[Document]:
    stream: IO[bytes]
    with ExitStack() as files:
        try:
            size, stream = path.stat().st_size, files.enter_context(path.open("rb"))
        except OSError as error:
            raise refusal(name, f"a file that can be read ({error.strerror})") from None
        if size > MAX_BYTES:
            raise refusal(name, f"a file within the limit of {MAX_BYTES // 2**30} GiB; split it")
        if not stream.seekable():
            stream = files.enter_context(_copied(stream, MAX_BYTES, name))
        yield from _unpacked(name, stream, may_be_archive=True)


def _unpacked(name: str, stream: IO[bytes], may_be_archive: bool) -> Iterator[Document]:
    limit = min(MAX_BYTES, max(_ALWAYS_UNPACKED, MAX_PACKING * stream.seek(0, io.SEEK_END)))
    document = Document(name, "text", stream)
    with ExitStack() as files:
        if unpack := recognising.decompressor(document.start(START_BYTES)):
            unpacked = _copied(unpack(document.rewound()), limit, name)
            document = replace(document, stream=files.enter_context(unpacked))
        start = document.start(START_BYTES)
        if recognising.is_zip(start):
            yield from _in_archive(document, limit, may_be_archive)
            return
        found = recognising.format_of(start)
        if found == "text" and (what := recognising.why_no_text(start)):
            raise refusal(name, f"{READABLE}. This is {what}")
        yield replace(document, format=found)


def _in_archive(document: Document, limit: int, may_be_archive: bool) -> Iterator[Document]:
    name = document.name
    with _refusing_damage(name):
        archive = zipfile.ZipFile(document.rewound())
    members = _members(archive, limit, name)
    if "xl/workbook.xml" in members:
        yield replace(document, format="xlsx")
        return
    for member, what in recognising.UNREADABLE_ARCHIVES.items():
        if member in members:
            raise refusal(name, f"{READABLE}. This is {what}")
    if not (may_be_archive and members):
        raise refusal(name, "an archive of tables: neither empty nor inside another")
    for member in members:
        with _refusing_damage(name):
            packed = archive.open(member)
        with _copied(packed, limit, name) as stream:
            yield from _unpacked(f"{name}/{member}", stream, False)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _ARCHIVE_ERRORS as error:
        expected = f"a complete archive or workbook, without a password ({error})"
        raise refusal(name, expected) from None


def _too_large(name: str, limit: int) -> InputError:
    return refusal(name, f"an unpacked size within the limit, here {limit // 2**20:,} MiB")


def _copied(source: IO[bytes], limit: int, name: str) -> IO[bytes]:
    """Into a file without a name, which not even a killed process leaves behind."""
    try:
        with ExitStack() as unfinished:
            copy = unfinished.enter_context(TemporaryFile())
            while True:
                with _refusing_damage(name):
                    chunk = source.read(2**24)
                if not chunk:
                    break
                if copy.write(chunk) and copy.tell() > limit:
                    raise _too_large(name, limit)
            copy.flush()
            unfinished.pop_all()
    except OSError as error:
        # Not a refusal: nothing is wrong with the file, so the run may be tried again.
        cause = f"{name} cannot be unpacked in {gettempdir()} ({error.strerror})"
        raise OSError(error.errno, f"{cause}; free some space, or set TMPDIR") from None
    return copy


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
