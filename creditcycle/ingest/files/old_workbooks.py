"""An Excel 97-2003 workbook as grids, by the same rules as an xlsx."""

import io
from typing import Any

from creditcycle.errors import InputError
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import UNREADABLE, Grid, cells_from_records
from creditcycle.ingest.files.workbooks import cell_text, fill_merged, sheets_to_read
from creditcycle.ingest.findings import Findings

_MOST_ROWS = 65_536


def old_workbook_grids(document: Document, wanted: str | None, findings: Findings) -> list[Grid]:
    try:
        return _grids(document, wanted, findings)
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook can raise anything. An xlsx with a password starts like an xls.
        expected = f"a complete xls or xlsx workbook, without a password ({error})"
        raise refusal(document.name, expected) from None


def _grids(document: Document, wanted: str | None, findings: Findings) -> list[Grid]:
    import xlrd

    data = document.rewound().read()
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    shown = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    grids = []
    for title, name in sheets_to_read(document, shown, wanted, findings).items():
        sheet = book.sheet_by_name(title)
        records = {}
        for row in range(sheet.nrows):
            texts = [_text(cell, book) for cell in sheet.row(row)]
            while texts and texts[-1] is None:
                texts.pop()
            if texts:
                records[row + 1] = texts
        if _MOST_ROWS in records:
            findings.warnings.append(
                f"{name} fills the last of the {_MOST_ROWS:,} rows that an xls can hold; "
                "check that the export was not cut off"
            )
        merged = [(left, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells]
        fill_merged(name, records, merged, findings)
        grids.append(Grid(name, cells_from_records(name, records, False), "typed", title))
    return grids


def _text(cell: Any, book: Any) -> str | None:
    import xlrd

    match cell.ctype:
        case xlrd.XL_CELL_EMPTY | xlrd.XL_CELL_BLANK:
            return None
        case xlrd.XL_CELL_BOOLEAN:
            return cell_text(bool(cell.value), "")
        case xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, UNREADABLE))
        case xlrd.XL_CELL_DATE:
            try:
                return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
            except OverflowError:
                return UNREADABLE
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return cell_text(cell.value, (style and style.format_str) or "")
