"""The folders of a workspace: its settings, and the files of each quarter's drop."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from creditcycle.errors import CreditcycleError, InputError, Problem
from creditcycle.periods import Quarter
from creditcycle.schema import kinds
from creditcycle.settings import Settings
from creditcycle.settings.load import parse_settings

SETTINGS_FILE = "creditcycle.yaml"


@dataclass(frozen=True)
class Delivery:
    """One file in a drop."""

    quarter: Quarter
    kind: str | None
    """None if neither its name nor its folder's is that of a kind."""
    path: Path
    name: str
    """Its path within the workspace, as users and tables see it."""


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def open(cls, folder: Path) -> "Workspace":
        workspace = cls(folder.resolve())
        if not (workspace.root / SETTINGS_FILE).is_file():
            raise CreditcycleError(
                f"{workspace.root} is not a workspace: it has no {SETTINGS_FILE}. "
                "Name one with -w, or make one with `creditcycle init`"
            )
        return workspace

    @property
    def drops(self) -> Path:
        return self.root / "drops"

    def path_of(self, name: str) -> Path:
        return self.root / name

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def quarters(self) -> list[Quarter]:
        """The quarters that have a drop, in order."""
        return [Quarter.parse(entry.name) for entry in _visible(self.drops) if _is_drop(entry)]

    def strays(self) -> list[str]:
        """A warning for whatever lies in ``drops/`` and is not a quarter's folder."""
        return [
            f"{self.name_of(entry)} is not read: a drop is a folder such as 2024Q4"
            for entry in _visible(self.drops)
            if not _is_drop(entry)
        ]

    def deliveries(self, quarter: Quarter) -> list[Delivery]:
        """The files of one drop, but for its settings."""
        found = []
        for entry in _visible(self.drops / str(quarter)):
            if entry.name == SETTINGS_FILE:
                continue
            kind = kind_of(entry.name, entry.is_dir())
            found += [Delivery(quarter, kind, path, self.name_of(path)) for path in _files(entry)]
        return found

    def settings(self, quarter: Quarter | None = None) -> Settings:
        """The workspace's own settings, or those in force for a quarter."""
        return parse_settings(self.settings_documents(quarter))

    def settings_files(self, quarter: Quarter | None) -> list[str]:
        earlier = [q for q in self.quarters() if quarter is not None and q <= quarter]
        names = [SETTINGS_FILE, *(f"drops/{q}/{SETTINGS_FILE}" for q in earlier)]
        return [name for name in names if self.path_of(name).exists()]

    def settings_documents(self, quarter: Quarter | None) -> list[tuple[str, str]]:
        names = self.settings_files(quarter)
        return [(name, settings_text(self.path_of(name), name)) for name in names]


def settings_text(file: Path, name: str) -> str:
    try:
        return file.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError([Problem(name, "text in UTF-8", line)]) from None


def kind_of(name: str, is_folder: bool) -> str | None:
    """Of an entry at the top of a drop."""
    stem = name.casefold() if is_folder else name.casefold().split(".")[0]
    return stem if stem in kinds() else None


def settings_for_file(file: Path, folder: Path | None) -> Settings:
    """The settings of the named workspace, else of the one here or around the file, else the
    defaults. A file in a drop gets those of its quarter."""
    around = list(file.absolute().parents)
    folder = folder or next((f for f in (Path(), *around) if _is_workspace(f)), None)
    if folder is None:
        return Settings()
    workspace = Workspace.open(folder)
    drops = [f for f in around if f.parent.resolve() == workspace.drops and _is_drop(f)]
    return workspace.settings(Quarter.parse(drops[0].name) if drops else None)


def _is_workspace(folder: Path) -> bool:
    return (folder / SETTINGS_FILE).is_file() and not _is_drop(folder)


def _is_drop(entry: Path) -> bool:
    try:
        Quarter.parse(entry.name)
    except ValueError:
        return False
    return entry.is_dir()


def _visible(folder: Path) -> list[Path]:
    """Sorted, without hidden files and Excel's lock files."""
    entries = folder.iterdir() if folder.is_dir() else ()
    return sorted(entry for entry in entries if not entry.name.startswith((".", "~$")))


def _files(entry: Path) -> Iterator[Path]:
    if entry.is_dir():
        for child in _visible(entry):
            yield from _files(child)
    else:
        yield entry
