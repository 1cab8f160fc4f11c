"""The one interface to a workspace's files. A name is a path within it, with forward slashes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from creditcycle.errors import CreditcycleError


class StorageError(CreditcycleError, OSError):
    """The storage's fault and not the drop's, so the same run may succeed later."""


class ConflictError(StorageError):
    """Another process wrote first."""


@dataclass(frozen=True)
class Entry:
    name: str
    size: int
    changed_at: float
    tag: str
    """Differs whenever the bytes do."""


class Storage(ABC):
    location: str
    is_remote: bool

    def address(self, name: str) -> str:
        """As a person, or DuckDB, would name the file."""
        return f"{self.location}/{name}"

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def entry(self, name: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: str) -> dict[str, bool]:
        """By its own name, in order, whether each is a folder."""

    @abstractmethod
    def listing(self, folder: str) -> dict[str, Entry]:
        """Every file below the folder, hidden ones too."""

    @abstractmethod
    def digest(self, entry: Entry) -> str | None:
        """The SHA-256 of its bytes; None if they cannot be read."""

    @abstractmethod
    def write(self, name: str, data: bytes | Path) -> None:
        """Whole or not at all."""

    @abstractmethod
    def swap(self, name: str, old: bytes | None, new: bytes) -> None:
        """Write only over ``old``, or where there is no file. For the holder of a lock."""

    @abstractmethod
    def remove(self, names: Iterable[str]) -> None: ...

    @abstractmethod
    def remove_folder(self, folder: str) -> None: ...

    @abstractmethod
    def hold(
        self, folder: str, fenced: Iterable[str] = (), on_wait: Callable[[], None] | None = None
    ) -> AbstractContextManager[object]:
        """One holder at a time, and none for ever after its death. A holder that was taken for
        dead can no longer ``swap`` the ``fenced`` files."""

    @abstractmethod
    def is_held(self, folder: str) -> bool: ...

    @abstractmethod
    def place(self, name: str) -> Path:
        """Where on this machine the file is, or its working copy would be."""

    def local(self, name: str) -> Path:
        """Its place, with its present bytes there. An absent file leaves the place empty."""
        return self.place(name)

    def share(self, name: str) -> None:  # noqa: B027
        """Lets other machines read what was written at its place."""

    @contextmanager
    def working(self) -> Iterator[None]:
        """Working copies last until the last of these blocks ends."""
        yield

    def connect(self, connection: Any) -> None:  # noqa: B027
        """Lets a DuckDB connection read files by their address."""
