"""The folders of a workspace: its settings, and the files of each quarter's drop."""

import copy
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Self

from creditcycle.errors import CreditcycleError, InputError, Problem
from creditcycle.periods import Quarter
from creditcycle.schema import kinds
from creditcycle.settings import Settings
from creditcycle.settings.fetch import SERVICES
from creditcycle.settings.load import parse_settings
from creditcycle.storage import Location, absolute, is_url, open_storage
from creditcycle.storage.base import Entry, Storage

SETTINGS_FILE = "creditcycle.yaml"
DROPS = "drops"


@dataclass(frozen=True)
class Delivery:
    """One file in a drop."""

    quarter: Quarter
    kind: str | None
    """None if neither its name nor its folder's is that of a kind."""
    name: str
    """Its path within the workspace, as users and tables see it."""
    workspace: "Workspace" = field(compare=False, repr=False)

    @property
    def path(self) -> Path:
        return self.workspace.path_of(self.name)

    @property
    def is_pulled(self) -> bool:
        """Whether it is a query's result."""
        return self.name == pulled_name(self.quarter, str(self.kind))

    @property
    def is_sent(self) -> bool:
        """Whether someone other than `fetch` put it there."""
        series = tuple(f"{DROPS}/{self.quarter}/macro/{service}/" for service in SERVICES)
        return not (self.is_pulled or self.name.startswith(series))


class Workspace:
    is_supposed = False
    """Whether its settings are a question, whose answer is never published."""

    def __init__(self, storage: Storage) -> None:
        self.storage = storage

    @staticmethod
    def open(location: Location) -> "Workspace":
        storage = open_storage(location)
        if storage.read(SETTINGS_FILE) is None:
            raise CreditcycleError(
                f"{storage.location} is not a workspace: it has no {SETTINGS_FILE}. "
                "Name one with -w, or make one with `creditcycle init`"
            )
        return Workspace(storage)

    def at_one_look(self) -> Self:
        """A copy that asks the storage each question once."""
        frozen = copy.copy(self)
        for method in ("quarters", "files_in", "read"):
            setattr(frozen, method, cache(getattr(self, method)))
        return frozen

    def quarters(self) -> list[Quarter]:
        """The quarters that have a drop, in order."""
        found = self.storage.children(DROPS).items()
        return [Quarter.parse(name) for name, is_folder in found if is_folder and _is_drop(name)]

    def strays(self) -> list[str]:
        """A warning for whatever lies in ``drops/`` and is not a quarter's folder."""
        return [
            f"{DROPS}/{name} is not read: a drop is a folder such as 2024Q4"
            for name, is_folder in self.storage.children(DROPS).items()
            if is_visible(name) and not (is_folder and _is_drop(name))
        ]

    def files_in(self, folder: str) -> dict[str, Entry]:
        """By name, at any depth, and hidden ones too."""
        return self.storage.listing(folder)

    def has_folder(self, folder: str) -> bool:
        """A bucket has no empty ones."""
        is_local = not self.storage.is_remote
        return bool(self.files_in(folder)) or (is_local and self.storage.place(folder).is_dir())

    def read(self, name: str) -> bytes | None:
        return self.storage.read(name)

    def path_of(self, name: str) -> Path:
        """On this machine. Whoever reads it reports if it is not there."""
        return self.storage.local(name)

    def hash_of(self, name: str) -> str | None:
        """None if it cannot be read."""
        drop = re.match(rf"{DROPS}/\w+(?=/)", name)
        entry = (drop and self.files_in(drop[0]).get(name)) or self.storage.entry(name)
        return self.storage.digest(entry) if entry else None

    def deliveries(self, quarter: Quarter) -> list[Delivery]:
        """The files of one drop, but for its settings."""
        found = []
        for path in sorted(map(PurePosixPath, self.files_in(f"{DROPS}/{quarter}"))):
            top, *deeper = path.parts[2:]
            if top != SETTINGS_FILE and is_visible(str(path)):
                found.append(Delivery(quarter, kind_of(top, bool(deeper)), str(path), self))
        return found

    def settings(self, quarter: Quarter | None = None, to_close: bool = False) -> Settings:
        """The workspace's own settings, or those in force for a quarter."""
        return parse_settings(self.settings_documents(quarter), to_close=to_close)

    def settings_files(self, quarter: Quarter | None) -> list[str]:
        earlier = [q for q in self.quarters() if q <= quarter] if quarter else []
        names = [SETTINGS_FILE, *(f"{DROPS}/{q}/{SETTINGS_FILE}" for q in earlier)]
        return [name for name in names if self.read(name) is not None]

    def settings_documents(self, quarter: Quarter | None) -> list[tuple[str, str]]:
        names = self.settings_files(quarter)
        return [(name, settings_text(self.read(name) or b"", name)) for name in names]


def settings_text(content: bytes, name: str) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError([Problem(name, "text in UTF-8", line)]) from None


def kind_of(name: str, is_folder: bool) -> str | None:
    """Of an entry at the top of a drop."""
    stem = name.casefold() if is_folder else name.casefold().split(".")[0]
    return stem if stem in kinds() else None


def pulled_name(quarter: Quarter, kind: str) -> str:
    """Of the file in which `fetch` saves a query's result."""
    return f"{DROPS}/{quarter}/{kind}.query.parquet"


def is_visible(name: str) -> bool:
    """Neither it nor a folder on its way is hidden, or one of Excel's lock files."""
    return not any(part.startswith((".", "~$")) for part in name.split("/"))


def settings_for_file(file: Path, location: Location | None) -> Settings:
    """The settings of the named workspace, else of the one here or around the file, else the
    defaults. A file in a drop gets those of its quarter."""
    around = list(filter(is_url, file.parents) if is_url(file) else file.absolute().parents)
    location = location or next((f for f in (Path(), *around) if _is_workspace(f)), None)
    if location is None:
        return Settings()
    workspace = Workspace.open(location)
    home = workspace.storage.address(DROPS)
    drops = [f.name for f in around if absolute(f.parent) == home and _is_drop(f.name)]
    return workspace.settings(Quarter.parse(drops[0]) if drops else None)


def _is_workspace(folder: Path) -> bool:
    return not _is_drop(folder.name) and open_storage(folder).entry(SETTINGS_FILE) is not None


def _is_drop(name: str) -> bool:
    try:
        Quarter.parse(name)
    except ValueError:
        return False
    return True
