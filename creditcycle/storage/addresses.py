"""The file system through which DuckDB reads a bucket's files by their address."""

import re
from typing import Any

from obstore.fsspec import FsspecStore

_ESCAPED = re.compile(r"\[([*?\[])\]")


class Addresses(FsspecStore):
    """In a folder's name, such as ``bank [uk] #1``, every character is only itself."""

    def _split_path(self, path: str) -> tuple[str, str]:
        bucket, _, name = re.sub(r"^\w+://", "", path).partition("/")
        return bucket, name

    async def _glob(self, path: str, *arguments: Any, **options: Any) -> Any:
        if re.search(r"[*?\[]", _ESCAPED.sub("", path)):
            return await super()._glob(path, *arguments, **options)
        return [_ESCAPED.sub(r"\1", path)]
