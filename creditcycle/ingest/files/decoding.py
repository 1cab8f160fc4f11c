"""Bytes to blocks of text, with plain line ends and one spelling of each accented letter."""

import codecs
import io
import re
import unicodedata
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress

from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.findings import Findings

BLOCK_SIZE = 2**24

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


def text_blocks(
    document: Document, encoding: str | None, findings: Findings
) -> Generator[str, None, None]:
    """Each ends where a line does."""
    encoding = _encoding_of(document, encoding, findings)
    text = io.TextIOWrapper(document.rewound(), encoding)
    try:
        block = text.read(BLOCK_SIZE) + text.readline()
        while block:
            following = text.read(BLOCK_SIZE) + text.readline()
            yield unicodedata.normalize("NFC", block if following else block.removesuffix("\x1a"))
            block = following
    finally:
        # Else it would close the document, which may be read again.
        text.detach()


def _encoding_of(document: Document, encoding: str | None, findings: Findings) -> str:
    start = document.start(4)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if not marked and b"\0" in start[:2]:
        marked = "utf-16-be" if start[0] == 0 else "utf-16-le"
    chosen = marked or encoding or "UTF-8"
    if not marked and (codec := codecs.lookup(chosen).name) in ("utf-16", "utf-32"):
        chosen = f"{codec}-le"
    with suppress(UnicodeDecodeError):
        deque(codecs.iterdecode(_byte_blocks(document), chosen), maxlen=0)
        return chosen
    line = _undecodable_line(document, chosen)
    if marked or encoding or any(map(_NOT_WESTERN.search, _byte_blocks(document))):
        expected = f"text in {chosen}; name its code page in sources[].encoding"
        raise refusal(document.name, expected, line)
    findings.warnings.append(
        f"{document.name}, line {line}: not UTF-8, so read as Western European (cp1252); "
        "set sources[].encoding to confirm or correct this"
    )
    return "cp1252"


def _undecodable_line(document: Document, encoding: str) -> int:
    line_ends, line = io.IncrementalNewlineDecoder(None, translate=True), 1
    try:
        for text in codecs.iterdecode(_byte_blocks(document), encoding):
            line += line_ends.decode(text).count("\n")
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(error.encoding, "replace")
        line += line_ends.decode(before, final=True).count("\n")
    return line


def _byte_blocks(document: Document) -> Iterator[bytes]:
    stream = document.rewound()
    while block := stream.read(BLOCK_SIZE) + stream.readline(BLOCK_SIZE):
        yield block
