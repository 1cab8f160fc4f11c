"""Bytes to UTF-8 with plain line ends and one spelling of each accented letter."""

import codecs
import re
import unicodedata

from creditcycle.ingest.documents import Document, refusal
from creditcycle.ingest.findings import Findings

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Other alphabets give runs of high bytes, and damaged UTF-8 still has some whole characters.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def as_utf8(document: Document, encoding: str | None, findings: Findings) -> bytes:
    data = document.data
    if encoding or not data.isascii() or b"\0" in data[:4]:
        data = unicodedata.normalize("NFC", _decoded(document, encoding, findings)).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _decoded(document: Document, encoding: str | None, findings: Findings) -> str:
    data = document.data
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and b"\0" in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(marked or encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
    if marked or encoding or _NOT_WESTERN.search(data):
        expected = (
            f"text in {marked or encoding or 'UTF-8'}; name its code page in sources[].encoding"
        )
        raise refusal(document.name, expected, line)
    findings.warnings.append(
        f"{document.name}, line {line}: not UTF-8, so read as Western European (cp1252); "
        "set sources[].encoding to confirm or correct this"
    )
    return data.decode("cp1252")
