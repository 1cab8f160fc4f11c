"""The close's Excel workbook. Amounts are numbers to the cent, and text is never a formula."""

import datetime as dt
import io
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from creditcycle.report import ledger_tables
from creditcycle.report.allowance_tables import AllowanceTables
from creditcycle.report.display_table import Grid, Row, Share, is_number, shown
from creditcycle.report.page import long_date
from creditcycle.report.provenance import close_stamp, input_files
from creditcycle.settings.report import ReportSettings

_NAVY = "#14304F"
_STYLES: dict[str, dict[str, object]] = {
    "body": {},
    "title": {"bold": True, "font_size": 14, "font_color": _NAVY},
    "caption": {"bold": True, "font_color": _NAVY},
    "aside": {"font_color": "#5A6675"},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": _NAVY},
    "total": {"bold": True, "top": 1},
}
_NUMBER_FORMATS = {Decimal: "#,##0.00;-#,##0.00", int: "#,##0", Share: "0.00%"}
_WIDEST = 66


def _sheets(tables: AllowanceTables) -> dict[str, Sequence[Grid]]:
    close = tables.close
    unreconciled = Grid("From the tape to the ledger", ["Outcome"], [[ledger_tables.UNRECONCILED]])
    sheets: dict[str, Sequence[Grid]] = {
        "Allowance": [tables.stages, tables.segments, tables.grades],
        "Movement": [tables.movement(measure) for measure in (*close.standards, "gross")],
        "Credit quality": [tables.credit_quality] if "ifrs9" in close.standards else [],
        "CECL vintages": [tables.vintages],
        "Scenarios": [tables.scenarios],
        "Overlays": [tables.overlays],
        "Journal": [tables.journal(basis) for basis in close.standards],
        "Capital": tables.capital,
        "Largest allowances": [tables.largest],
        "Largest movers": [tables.movers],
        "Inputs": [input_files(close)],
        "Reconciliation": [ledger_tables.reconciliation(close) or unreconciled],
        "Roll-forward": ledger_tables.roll_forwards(close, ["segment", *close.dimensions, "part"]),
        "Journal lines": ledger_tables.journals(close),
        "Returns": [ledger_tables.returns_index(close)],
    }
    for name, grids in ledger_tables.filled_returns(close).items():
        # Excel keeps the name History for itself.
        taken = name.casefold() in ("history", *map(str.casefold, sheets))
        sheets[f"{name} return" if taken else name] = grids
    return sheets


def workbook(tables: AllowanceTables, settings: ReportSettings) -> bytes:
    from xlsxwriter import Workbook  # type: ignore[import-untyped]

    close, file = tables.close, io.BytesIO()
    facts = [
        settings.title,
        f"At {long_date(close.store.quarter)}",
        settings.currency and f"Amounts in {settings.currency}",
        close_stamp(close),
    ]
    asides = [text for text in (" · ".join(filter(None, facts)), settings.note) if text]
    with Workbook(file, {"in_memory": True}) as book:
        # Not the time of writing, so that a restored workbook has the same bytes.
        book.set_properties({"created": dt.datetime.fromisoformat(close.close.published_at)})
        formats = cache(lambda *traits: book.add_format(_format(*traits)))
        for name, grids in _sheets(tables).items():
            if any(grids):
                sheet = _Sheet(book.add_worksheet(name), formats)
                sheet.fill(name, asides, [grid for grid in grids if grid])
    return file.getvalue()


def _format(style: str, kind: type, right: bool) -> dict[str, object]:
    # The prefix keeps text from turning into a formula when someone edits its cell.
    return _STYLES[style] | {
        "num_format": _NUMBER_FORMATS.get(kind, "General"),
        "quote_prefix": kind is str,
        "align": "right" if right else "left",
    }


class _Sheet:
    def __init__(self, sheet: Any, formats: Any) -> None:
        self._sheet, self._formats = sheet, formats
        self._row = 0
        self._widths: dict[int, int] = {}

    def fill(self, title: str, asides: Sequence[str], grids: Sequence[Grid]) -> None:
        self._say(title, "title")
        for aside in asides:
            self._say(aside, "aside")
        for grid in grids:
            self._row += 1
            self._add(grid, alone=len(grids) == 1)
        for column, width in self._widths.items():
            self._sheet.set_column(column, column, min(width + 4, _WIDEST))
        self._sheet.hide_gridlines(2)
        self._sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)

    def _add(self, grid: Grid, alone: bool) -> None:
        self._say(grid.title, "caption")
        top, numeric = self._row, grid.numeric
        self._line(grid.header, "header", numeric)
        for row in grid.rows:
            self._line(row, "body", numeric)
        if alone:
            self._sheet.freeze_panes(top + 1, 0)
            self._sheet.repeat_rows(top)
        if grid.total:
            self._line(grid.total, "total", numeric)
        if grid.note:
            self._say(grid.note, "aside")

    def _say(self, text: str, style: str) -> None:
        self._write(0, text, style, right=False)
        self._row += 1

    def _line(self, cells: Row, style: str, numeric: Sequence[bool]) -> None:
        for column, cell in enumerate(cells):
            self._write(column, cell, style, numeric[column])
            width = len(f"{cell:,.2f}" if isinstance(cell, Decimal) else shown(cell))
            self._widths[column] = max(width, self._widths.get(column, 0))
        self._row += 1

    def _write(self, column: int, cell: object, style: str, right: bool) -> None:
        place, text = (self._row, column), shown(cell)
        look = self._formats(style, type(cell), right)
        if is_number(cell):
            self._sheet.write_number(*place, cell, look)
        elif not text:
            self._sheet.write_blank(*place, None, look)
        elif text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for XML of its own making, and not escape it.
            self._sheet.write_rich_string(*place, text[:1], text[1:2], text[2:], look)
        else:
            self._sheet.write_string(*place, text, look)
