"""A record's JSON begins with the hash of the rest, so an altered one is known even if it parses.

It is no signature: whoever can write the file can write the hash. Earlier releases wrote none.
"""

import hashlib
import re
from typing import TypeVar

from pydantic import BaseModel, ValidationError

Record = TypeVar("Record", bound=BaseModel)

_SEAL = re.compile(rb'\s*\{\s*"_sha256":\s*"([^"]*)",')


def sealed(record: BaseModel) -> bytes:
    rest = record.model_dump_json(indent=1).encode()[1:]
    return b'{\n "_sha256": "%b",%b' % (_digest(rest), rest)


def is_sealed(content: bytes | None) -> bool:
    return _SEAL.match(content or b"") is not None


def parsed(content: bytes | None, record: type[Record]) -> Record | None:
    """None if it is absent or damaged."""
    if content is None:
        return None
    if (seal := _SEAL.match(content)) and seal[1] != _digest(content[seal.end() :]):
        return None
    try:
        return record.model_validate_json(content)
    except ValidationError:
        return None


def _digest(text: bytes) -> bytes:
    # Without white space, since a lease's fence adds a line, and a copy may change line ends.
    return hashlib.sha256(text.translate(None, b" \t\r\n")).hexdigest().encode()
