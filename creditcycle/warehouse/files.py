"""Writing a file so that a crash leaves either all of it or none."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """A hidden path to write to and then ``commit``; it is removed if that does not happen."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f".{uuid.uuid4().hex}.part"
    try:
        yield path
    except OSError as error:
        # A full disk's error names no file.
        if error.errno and not error.filename:
            error.filename = str(folder)
        raise
    finally:
        path.unlink(missing_ok=True)


def commit(scratch: Path, target: Path) -> None:
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    target.parent.mkdir(exist_ok=True)
    scratch.replace(target)
    if os.name == "posix":
        # Else a power cut could keep a manifest's name, and lose those of its tables.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_whole(target: Path, data: bytes) -> None:
    with scratch_file(target.parent) as scratch:
        scratch.write_bytes(data)
        commit(scratch, target)


def remove_scratch_files(folder: Path) -> None:
    """What a killed process left. Only for whoever holds the folder's lock."""
    for path in folder.rglob(".*.part"):
        path.unlink(missing_ok=True)
