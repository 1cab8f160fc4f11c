"""What a page is made of, and turning it into one self-contained HTML file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from creditcycle.periods import Quarter
from creditcycle.report.display_table import compact, is_number, shown
from creditcycle.settings.report import ReportSettings

if TYPE_CHECKING:
    from jinja2 import Environment

Block = object
"""Text, a ``Grid``, a figure or one of the classes below. If it is empty it is left out."""


@dataclass(frozen=True)
class Group:
    blocks: Sequence[Block]

    def __bool__(self) -> bool:
        return any(self.blocks)


class Beside(Group):
    """In two columns, where there is room."""


@dataclass(frozen=True)
class Folded(Group):
    """Detail that opens on a click."""

    title: str


@dataclass(frozen=True)
class Section(Group):
    title: str
    anchor: str
    lead: str = ""


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Findings:
    severity: str
    """``error``, ``warning`` or ``note``."""
    items: Sequence[tuple[str, str]]
    """A heading, and what was found."""

    def __bool__(self) -> bool:
        return bool(self.items)


@dataclass(frozen=True)
class Page:
    title: str
    quarter: Quarter
    stamp: str
    """Which run it shows."""
    lead: str
    tiles: Sequence[Tile]
    sections: Sequence[Section]
    alert: str = ""
    footnote: str = ""

    def html(self, settings: ReportSettings) -> bytes:
        template = _environment().get_template("page.html")
        return template.render(page=self, settings=settings).encode()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def long_date(quarter: Quarter) -> str:
    return f"{quarter.last_day:%d %B %Y}"


def utc(timestamp: str) -> str:
    return f"{timestamp[:10]} {timestamp[11:16]} UTC"


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "shown": shown,
        "compact": compact,
        "long_date": long_date,
        "kind": lambda block: type(block).__name__,
        "tick": lambda value: f"{value:,.10g}".replace("-", "−"),
    }
    environment.tests["numeric"] = is_number
    return environment
