"""Where a workspace's files are kept: in a folder, or in a bucket of object storage."""

import os
import re
from pathlib import Path

from creditcycle.storage.base import Storage, StorageError
from creditcycle.storage.folder import Folder

Location = str | os.PathLike[str]
"""A folder, or a URL such as ``s3://bank/ecl``."""


def absolute(location: Location) -> str:
    """One spelling for each place, found without looking at a bucket."""
    text = os.fspath(location)
    # `Path` leaves one slash of a URL's two. One letter would be a Windows drive.
    if url := re.fullmatch(r"([A-Za-z][A-Za-z0-9+.-]+):/+(.*?)/*", text):
        if "@" in url[2].partition("/")[0] and not url[1].startswith("abfs"):
            raise StorageError("a workspace's URL may hold no key; give keys in AWS_* variables")
        return f"{url[1].lower()}://{url[2]}"
    return str(Path(text).resolve())


def is_url(location: Location) -> bool:
    return "://" in absolute(location)


def local_copy(file: Path) -> Path:
    """The file itself, unless it is a URL."""
    return open_storage(file.parent).local(file.name) if is_url(file) else file


def open_storage(location: Location) -> Storage:
    place = absolute(location)
    if "://" not in place:
        return Folder(Path(place))
    try:
        from creditcycle.storage.bucket import open_bucket
    except ImportError:
        raise StorageError(f"{place} needs obstore: pip install 'creditcycle[s3]'") from None
    return open_bucket(place)
