"""Writing a file so that a crash leaves either all of it or none."""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path


def file_hash(path: Path) -> str:
    """SHA-256. A file is read again only once it has changed."""
    return _hash_of_version(path, version_of(path.stat()))


def version_of(stat: os.stat_result) -> str:
    return f"{stat.st_ino}-{stat.st_size}-{stat.st_mtime_ns}-{stat.st_ctime_ns}"


@lru_cache(maxsize=100_000)
def _hash_of_version(path: Path, _version: str) -> str:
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
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch.replace(target)
    if os.name == "posix":
        # Else a power cut could keep a manifest's name, and lose those of its tables.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_whole(target: Path, data: bytes | Path) -> None:
    """A path stands for its file's bytes."""
    with scratch_file(target.parent) as scratch:
        if isinstance(data, Path):
            shutil.copyfile(data, scratch)
        else:
            scratch.write_bytes(data)
        commit(scratch, target)


def is_scratch_file(name: str) -> bool:
    return re.search(r"(^|/)\.[0-9a-f]{32}\.part$", name) is not None
