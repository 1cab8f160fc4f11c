"""A workspace on object storage. DuckDB and polars read working copies of its files."""

import hashlib
import os
import posixpath
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from creditcycle.storage.base import ConflictError, Entry, Storage, StorageError
from creditcycle.storage.files import scratch_file
from creditcycle.storage.lease import Lease
from creditcycle.storage.machine import state_folder
from creditcycle.storage.objects import Objects, provider_variables

_ONE_OPENER = threading.Lock()


def open_bucket(url: str) -> "Bucket":
    """One for the whole process, which so shares its connections and working copies."""
    # Else a Dask worker's first two tasks each make one, and one clears the other's copies.
    with _ONE_OPENER:
        return _opened(url, frozenset(provider_variables(url).items()))


@cache
def _opened(url: str, variables: frozenset[tuple[str, str]]) -> "Bucket":
    return Bucket(Objects(url, dict(variables)))


class Bucket(Storage):
    is_remote = True

    def __init__(self, objects: Objects) -> None:
        self.location, self._objects = objects.url, objects
        self._leases: list[Lease] = []
        self._copied: dict[str, str] = {}
        """By name, the tag of the object that its working copy is of."""
        self._workers, self._counting = 0, threading.Lock()
        self._copies = tempfile.TemporaryDirectory(prefix="creditcycle-")

    def __reduce__(self) -> tuple[Any, ...]:
        # A Dask worker has its own keys, and its own disk.
        return open_bucket, (self.location,)

    def read(self, name: str) -> bytes | None:
        found = self._objects.get(self._within(name))
        return b"".join(found[1]) if found else None

    def entry(self, name: str) -> Entry | None:
        return self._objects.head(self._within(name))

    def children(self, folder: str) -> dict[str, bool]:
        folders, files = self._objects.within(folder)
        found = {file.name: False for file in files} | dict.fromkeys(folders, True)
        return {posixpath.basename(name): found[name] for name in sorted(found)}

    def listing(self, folder: str) -> dict[str, Entry]:
        return {entry.name: entry for entry in self._objects.below(self._within(folder))}

    def digest(self, entry: Entry) -> str | None:
        """This machine remembers it by the object's ETag, so as to download nothing twice."""
        with suppress(OSError):
            if digest := self._note_on(entry.name, entry.tag).read_text():
                return digest
        found = self._objects.get(entry.name)
        if found is None:
            return None
        hashed = hashlib.sha256()
        for chunk in found[1]:
            hashed.update(chunk)
        return self._noted(entry.name, found[0].tag, hashed.hexdigest())

    def write(self, name: str, data: bytes | Path) -> None:
        for lease in tuple(self._leases):
            lease.confirm()
        tag = self._objects.put(name, data)
        if isinstance(data, bytes) and name.endswith((".parquet", ".png")):
            # The run that writes a table checks it and reads it next.
            self._noted(name, tag, hashlib.sha256(data).hexdigest())
            self._copy(name, tag, [data])

    def swap(self, name: str, old: bytes | None, new: bytes) -> None:
        found = self._objects.get(name)
        if (b"".join(found[1]) if found else None) != old:
            raise ConflictError(f"another process has written {self.address(name)}")
        # After the look: whoever takes over later than this fences the file, and the write fails.
        for lease in tuple(self._leases):
            lease.renew()
        self._objects.put_over(name, found[0] if found else None, new)

    def remove(self, names: Iterable[str]) -> None:
        if names := list(names):
            for lease in tuple(self._leases):
                lease.confirm()
            self._objects.delete(names)

    def remove_folder(self, folder: str) -> None:
        shutil.rmtree(self.place(folder), ignore_errors=True)
        self.remove(self.listing(folder))

    @contextmanager
    def hold(
        self, folder: str, fenced: Iterable[str] = (), on_wait: Callable[[], None] | None = None
    ) -> Iterator[None]:
        lease, fenced = Lease(self._objects, folder), list(fenced)
        if not lease.take(fenced):
            if on_wait:
                on_wait()
            while not lease.take(fenced):
                lease.pause()
        self._leases.append(lease)
        try:
            yield
        finally:
            self._leases.remove(lease)
            lease.give_up()

    def is_held(self, folder: str) -> bool:
        return Lease(self._objects, folder).is_held()

    def place(self, name: str) -> Path:
        return Path(self._copies.name, self._within(name))

    def local(self, name: str) -> Path:
        place, entry = self.place(name), self.entry(name)
        if entry and self._copied.get(name) == entry.tag and place.exists():
            return place
        if entry and (found := self._objects.get(entry.name)):
            self._copy(name, found[0].tag, found[1])
        else:
            place.unlink(missing_ok=True)
        return place

    def share(self, name: str) -> None:
        self.write(name, self.place(name))

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._counting:
            self._workers += 1
        try:
            yield
        finally:
            with self._counting:
                self._workers -= 1
                for child in () if self._workers else Path(self._copies.name).iterdir():
                    (shutil.rmtree if child.is_dir() else os.remove)(child)

    def connect(self, connection: Any) -> None:
        from creditcycle.storage.addresses import Addresses

        scheme: Any = self.location.partition(":")[0]
        options: Any = self._objects.options | {"skip_instance_cache": True}
        connection.register_filesystem(Addresses(scheme, **options))

    def _within(self, name: str) -> str:
        plain = posixpath.normpath(name)
        if plain.startswith(("/", "../")) or plain == "..":
            raise StorageError(f"{name} is outside {self.location}; put the file in the workspace")
        return plain

    def _copy(self, name: str, tag: str, chunks: Iterable[bytes]) -> None:
        place = self.place(name)
        with scratch_file(place.parent) as part:
            with part.open("wb") as file:
                file.writelines(chunks)
            part.replace(place)
        self._copied[name] = tag

    @cached_property
    def _notes(self) -> Path:
        return state_folder(self.location) / "digests"

    def _note_on(self, name: str, tag: str) -> Path:
        # Without the version, which a listing does not give.
        key = repr((self._objects.endpoint, name, tag.partition(" ")[0]))
        return self._notes / hashlib.sha256(key.encode()).hexdigest()[:32]

    def _noted(self, name: str, tag: str, digest: str) -> str:
        # A container may have no home to write in, and then only downloads more.
        with suppress(OSError), scratch_file(self._notes) as part:
            part.write_text(digest)
            part.replace(self._note_on(name, tag))
        return digest
