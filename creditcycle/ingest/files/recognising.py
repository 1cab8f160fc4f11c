"""A file's format, by its first bytes. Its name is no evidence."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Callable
from typing import IO, Any, Literal

Format = Literal["text", "markup", "parquet", "xlsx", "xls", "sas7bdat", "xpt"]

START_BYTES = 1024
READABLE = (
    "CSV or other delimited text, Parquet, xlsx or xls without a password, or SAS sas7bdat or "
    "xpt; plain or in gzip, bzip2, xz or ZIP"
)

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_FORMATS: dict[bytes, Format] = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x10]\x00[\x00-\x07][\x00-\x06]": "xls",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table|head|body|meta)": "markup",
}
_UNREADABLE = {
    rb"%PDF-": "a PDF",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"SQLite format 3": "an SQLite database",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS opens",
    rb"\{\\rtf": "a text document",
}
# By a member that only such a ZIP has.
UNREADABLE_ARCHIVES = {
    "xl/workbook.bin": "an xlsb workbook; save it as xlsx",
    "META-INF/manifest.xml": "an OpenDocument file; save it as xlsx",
    "word/document.xml": "a Word document",
}


def decompressor(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((opener for mark, opener in _COMPRESSIONS.items() if re.match(mark, start)), None)


def is_zip(start: bytes) -> bool:
    return start[:4] in (b"PK\3\4", b"PK\5\6", b"PK\7\x08")


def format_of(start: bytes) -> Format:
    return next((name for mark, name in _FORMATS.items() if re.match(mark, start)), "text")


def why_no_text(start: bytes) -> str | None:
    """What a file of no known format is instead, if it is not text either."""
    if known := next((what for mark, what in _UNREADABLE.items() if re.match(mark, start)), None):
        return known
    # In UTF-16, any byte may be half of a letter.
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start[:2]
    controls = set(re.findall(rb"[\x01-\x08\x0e-\x19]", start))
    return "binary data" if len(controls) > 4 and not is_wide else None
