"""A team's own PD and LGD models: what they must be, and finding the installed ones."""

import hashlib
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import polars as pl
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

GROUP = "creditcycle.models"
_sources_at_import: dict[type, str] = {}


class TeamModel(ABC):
    """Each call is made on a new instance, perhaps on another machine, so keep nothing on it."""

    purpose: ClassVar[str]

    def fit(self, features: pl.DataFrame, target: Floats, weight: Floats) -> Mapping[str, Any]:
        """All that ``predict`` needs, as JSON can hold it. A fixed model leaves this out."""
        return {}

    @abstractmethod
    def predict(self, parameters: Mapping[str, Any], features: pl.DataFrame) -> ArrayLike:
        """A fraction from 0 to 1 for each row, whichever other rows come with it."""


class PdModel(TeamModel):
    """A performing account's chance of default within a year. The target is 0 or 1."""

    purpose = "pd"


class LgdModel(TeamModel):
    """The share of the exposure that a default loses, after collateral."""

    purpose = "lgd"


def installed() -> tuple[EntryPoint, ...]:
    return _entry_points(tuple((folder, _version(folder or ".")) for folder in sys.path))


@lru_cache(maxsize=1)
def _entry_points(_path: object) -> tuple[EntryPoint, ...]:
    """Reading every distribution is slow, and installing one changes its folder."""
    return tuple(sorted(entry_points(group=GROUP), key=lambda entry: (entry.name, _owner(entry))))


def _version(path: str | Path) -> tuple[int, ...] | None:
    with suppress(OSError):
        stat = os.stat(path)  # noqa: PTH116
        return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
    return None


def _owner(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value


def stamp_of(name: str) -> str | None:
    """The distribution, its version and the hash of its source, found without running it."""
    stamps = []
    for entry in (entry for entry in installed() if entry.name == name):
        files = sorted(set(_source_files(entry)))
        hashes = [(own, _digest(path, _version(path))) for own, path in files]
        digest = hashlib.sha256(repr(sorted(set(hashes))).encode()).hexdigest()
        stamps.append(f"{_owner(entry)} ({entry.value}, source {digest[:12]})")
    return " and ".join(stamps) or None


def _source_files(entry: EntryPoint) -> Iterator[tuple[str, Path]]:
    """Its whole top-level package, data too; and the distribution's other modules."""
    top = entry.module.partition(".")[0]
    spec = None
    with suppress(ImportError, ValueError):
        spec = find_spec(top)
    for folder in map(Path, (spec and spec.submodule_search_locations) or ()):
        for path in folder.rglob("*"):
            own = path.relative_to(folder)
            if path.is_file() and not any(p.startswith((".", "__pycache__")) for p in own.parts):
                yield f"{top}/{own.as_posix()}", path
    if spec and spec.origin and spec.submodule_search_locations is None:
        yield Path(spec.origin).name, Path(spec.origin)
    for file in (entry.dist and entry.dist.files) or ():
        # Scripts, and an editable install's finder, hold the paths of this machine.
        if file.suffix == ".py" and not file.parts[0].startswith(("..", "__editable__", "_edit")):
            yield file.as_posix(), Path(str(file.locate()))


@lru_cache(maxsize=10_000)
def _digest(path: Path, _version: object) -> str:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return "unreadable"


def load(name: str, purpose: str | None = None) -> type[TeamModel]:
    entries = [entry for entry in installed() if entry.name == name]
    if not entries:
        raise ModelError(
            f"the plug-in model {name} is not installed: no distribution here has it among its "
            f"entry points in {GROUP}"
        )
    if len(entries) > 1:
        owners = " and ".join(map(_owner, entries))
        raise ModelError(f"the plug-in model {name} is offered by both {owners}; rename one")
    about = f"the plug-in model {name} ({entries[0].value}, of {_owner(entries[0])})"
    try:
        model = entries[0].load()
    except (Exception, SystemExit) as error:
        raise ModelError(f"{about} cannot be loaded: {type(error).__name__}: {error}") from error
    base = {"pd": PdModel, "lgd": LgdModel}.get(purpose or "", TeamModel)
    if not (isinstance(model, type) and issubclass(model, base)):
        raise ModelError(f"{about} must be a subclass of creditcycle.{base.__name__}")
    if model not in _sources_at_import:
        _sources_at_import[model] = _source_of(name)
    return model


def _source_of(name: str) -> str:
    return str(stamp_of(name)).rpartition(" ")[2]


def require_current(name: str, purpose: str | None = None) -> None:
    """Python keeps the code that it first imported, which must not be recorded as the new."""
    if _sources_at_import[load(name, purpose)] != _source_of(name):
        raise ModelError(f"the plug-in model {name} has changed since it was imported; restart")
