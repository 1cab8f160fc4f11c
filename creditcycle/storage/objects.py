"""Requests to object storage, through obstore, with its errors in a user's terms."""

import datetime as dt
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from obstore import exceptions, store

from creditcycle.storage.base import ConflictError, Entry, StorageError

_PROVIDERS = {
    "AWS_": ("s3", "s3a"),
    "AZURE_": ("az", "abfs", "abfss", "adl", "azure"),
    "GOOGLE_": ("gs",),
}
_AWS_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
_RETRIES = {"max_retries": 5, "retry_timeout": dt.timedelta(seconds=60)}


def provider_variables(url: str) -> dict[str, str]:
    """What the environment says of the URL's provider."""
    scheme = url.partition(":")[0]
    prefix = next((prefix for prefix, own in _PROVIDERS.items() if scheme in own), None)
    if prefix is None:
        raise StorageError(f"{url} is no folder, nor a URL of s3://, az:// or gs://")
    given = {key: value for key, value in os.environ.items() if key.startswith(prefix) and value}
    # Left to itself, a client with no keys would ask the network's metadata service for some.
    if prefix != "AWS_" and not given:
        raise StorageError(f"{url} needs credentials, in {prefix}* variables")
    asks_the_machine = given.get("AWS_EC2_METADATA_DISABLED", "").lower() == "false"
    if prefix == "AWS_" and not (asks_the_machine or given.keys() & _AWS_CREDENTIALS):
        raise StorageError(
            f"{url} needs credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
            "AWS_EC2_METADATA_DISABLED=false to use the machine's own role"
        )
    return given


class Objects:
    def __init__(self, url: str, variables: dict[str, str]) -> None:
        self.url = url
        names = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
        self.endpoint = next(filter(None, map(variables.get, names)), "")
        self._secrets = [v for key, v in variables.items() if re.search("SECRET|TOKEN|KEY", key)]
        self.options: dict[str, Any] = {"retry_config": _RETRIES}
        if self.endpoint.startswith("http://"):
            self.options["client_options"] = {"allow_http": True}
        scheme, _, rest = url.partition("://")
        bucket, _, folder = rest.partition("/")
        # Not left to the URL's parser, which would take `#`, `?` and `%` for its own.
        self._prefix = f"{folder}/" if folder else ""
        with self._explained(""):
            self._store: Any = store.from_url(f"{scheme}://{bucket}", **self.options)

    def get(self, name: str) -> tuple[Entry, Iterator[bytes]] | None:
        try:
            with self._explained(name):
                reply = self._store.get(self._prefix + name)
        except FileNotFoundError:
            return None

        def chunks() -> Iterator[bytes]:
            with self._explained(name):
                yield from map(bytes, reply.stream())

        return self._entry(reply.meta), chunks()

    def head(self, name: str) -> Entry | None:
        try:
            with self._explained(name):
                return self._entry(self._store.head(self._prefix + name))
        except FileNotFoundError:
            return None

    def put(self, name: str, data: bytes | Path) -> str:
        """Gives the object's new tag."""
        with self._explained(name):
            return _tag(self._store.put(self._prefix + name, data))

    def put_over(self, name: str, found: Entry | None, data: bytes) -> Entry:
        """Only if the object is still as it was found. The store itself decides."""
        tag, _, version = found.tag.partition(" ") if found else ("", "", "")
        mode = {"e_tag": tag} | ({"version": version} if version else {}) if found else "create"
        try:
            with self._explained(name):
                done = self._store.put(self._prefix + name, data, mode=mode)
        except ConflictError:
            # A request whose reply was lost is sent again, and then conflicts with itself.
            if (now := self.get(name)) and b"".join(now[1]) == data:
                return now[0]
            raise
        return Entry(name, len(data), 0, _tag(done))

    def delete(self, names: list[str]) -> None:
        with self._explained(names[0]):
            self._store.delete([self._prefix + name for name in names])

    def below(self, folder: str) -> list[Entry]:
        with self._explained(folder):
            return self._files(self._store.list(self._prefix + folder).collect())

    def within(self, folder: str) -> tuple[list[str], list[Entry]]:
        """Its folders, and its files."""
        with self._explained(folder):
            found = self._store.list_with_delimiter(self._prefix + folder)
        folders = [name.removeprefix(self._prefix) for name in found["common_prefixes"]]
        return folders, self._files(found["objects"])

    def _files(self, listed: list[dict[str, Any]]) -> list[Entry]:
        """Without the empty objects by which a console marks a folder."""
        return [e for e in map(self._entry, listed) if e.size or self.head(e.name)]

    def _entry(self, meta: dict[str, Any]) -> Entry:
        name = meta["path"].removeprefix(self._prefix)
        return Entry(name, meta["size"], meta["last_modified"].timestamp(), _tag(meta))

    @contextmanager
    def _explained(self, name: str) -> Iterator[None]:
        where = f"{self.url}/{name}".rstrip("/")
        try:
            yield
        except (exceptions.AlreadyExistsError, exceptions.PreconditionError):
            raise ConflictError(f"another process has written {where}") from None
        except (exceptions.BaseError, OSError, ValueError) as error:
            text = str(error)
            if code := re.search(r"<Code>(\w+)</Code>", text):
                text = f"the store answered {code[1]}"
            if isinstance(error, FileNotFoundError) and "NoSuchBucket" not in text:
                raise FileNotFoundError(f"{where} does not exist") from None
            text = (text.strip() or type(error).__name__).splitlines()[0]
            for secret in self._secrets:
                text = text.replace(secret, "***")
            raise StorageError(f"{where}: {text}") from None


def _tag(meta: dict[str, Any]) -> str:
    """Google's conditional writes go by version, and the others' by ETag."""
    return f"{meta['e_tag']} {meta['version'] or ''}"
