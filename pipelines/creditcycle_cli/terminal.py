"""Results go to standard output, everything else to standard error. Users' text is never markup."""

import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import polars as pl

    from creditcycle.warehouse.records import Summary

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNWRAPPED = 10_000


def _plain(text: object, style: str = "") -> Text:
    return Text(_CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], str(text)), style)


def print_note(text: str, style: str = "") -> None:
    Console(stderr=True).print(_plain(text, style), soft_wrap=True)


def print_warning(text: object) -> None:
    print_note(f"warning: {text}", "yellow")


def print_error(text: str) -> None:
    print_note(f"error: {text}", "red")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], right: Iterable[str] = ()
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    numeric = set(right)
    for name in header:
        table.add_column(
            _plain(name), justify="right" if name in numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(_plain("" if cell is None else cell) for cell in row))
    Console(width=None if sys.stdout.isatty() else _UNWRAPPED).print(table)


def print_summary(summary: "Summary") -> None:
    if isinstance(summary, str):
        Console().print(_plain(summary), soft_wrap=True)
        return

    def shown(cell: object) -> object:
        if isinstance(cell, float):
            return f"{cell:,.2f}" if abs(cell) >= 100 else f"{cell:.4g}"
        return cell

    header = list(summary[0]) if summary else []
    numeric = [n for n in header if any(isinstance(row[n], int | float) for row in summary)]
    print_table(header, ([shown(cell) for cell in row.values()] for row in summary), numeric)


def print_csv(frame: "pl.DataFrame") -> None:
    if not frame.height:
        sys.stdout.write(frame.write_csv())
    for number, part in enumerate(frame.iter_slices(100_000)):
        sys.stdout.write(part.write_csv(include_header=number == 0))


class _ProgressHandler(logging.Handler):
    """Debug records say what is under way, and feed the spinner. The others are printed."""

    def __init__(self, status: Status) -> None:
        super().__init__()
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG:
            self._status.update(_plain(record.getMessage()))
        else:
            style = "yellow" if record.levelno >= logging.WARNING else "dim"
            self._status.console.print(_plain(record.getMessage(), style), soft_wrap=True)


@contextmanager
def showing_progress(first: str) -> Iterator[None]:
    log = logging.getLogger("creditcycle")
    with Console(stderr=True).status(_plain(first)) as status:
        handler = _ProgressHandler(status)
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
        try:
            yield
        finally:
            log.removeHandler(handler)
