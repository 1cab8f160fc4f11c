"""An xlsx workbook as grids, with each cell as its author saw it."""

import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from creditcycle.errors import InputError
from creditcycle.ingest.documents import Document, refusal
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.grid import Grid, cells_from_records, check_width

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def workbook_grids(document: Document, wanted: str | None, findings: Findings) -> list[Grid]:
    try:
        with warnings.catch_warnings():
            # They are about styles and other features that reading does not need.
            warnings.simplefilter("ignore", UserWarning)
            return _grids(document, wanted, findings)
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook can raise anything from the XML or ZIP layer.
        raise refusal(document.name, f"an xlsx workbook that opens ({error})") from None


def _grids(document: Document, wanted: str | None, findings: Findings) -> list[Grid]:
    import openpyxl

    _refuse_uncalculated_formulas(document)
    book = openpyxl.load_workbook(io.BytesIO(document.data), read_only=True, data_only=True)
    if wanted is not None and wanted not in book.sheetnames:
        sheets = ", ".join(book.sheetnames)
        raise refusal(document.name, f"the sheet {wanted} of sources[].sheet, among {sheets}")
    grids = []
    sheet: Any
    for sheet in book.worksheets:
        name = f"{document.name}#{sheet.title}" if len(book.worksheets) > 1 else document.name
        if wanted not in (None, sheet.title):
            continue
        if wanted is None and sheet.sheet_state != "visible":
            findings.warnings.append(f"{name} is hidden, and is not read")
            continue
        # Some writers declare a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        records = {}
        for line, row in enumerate(sheet.iter_rows(), start=1):
            texts = [_text(cell.value, cell.number_format or "") for cell in row]
            while texts and texts[-1] is None:
                texts.pop()
            check_width(name, len(texts))
            if texts:
                records[line] = texts
        grids.append(Grid(name, cells_from_records(name, records, False), "typed", sheet.title))
    return grids


def _refuse_uncalculated_formulas(document: Document) -> None:
    """Such a cell reads as empty, which an optional column would take for its default."""
    archive = zipfile.ZipFile(io.BytesIO(document.data))
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and (
            found := _UNCALCULATED.search(archive.read(member))
        ):
            expected = f"a value for the formula in {found[1].decode()}; open and save the workbook"
            raise refusal(document.name, expected)


def _text(value: object, number_format: str) -> str | None:
    match value:
        case None:
            return None
        case bool():
            return str(value).lower()
        case dt.datetime():
            return value.date().isoformat()
        case int() | float():
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
                return f"{Decimal(repr(value)).scaleb(2):f}%"
            # A format of zeros is how a spreadsheet keeps an identifier's leading ones.
            padding = len(number_format) if re.fullmatch("0+", number_format) else 0
            return str(int(value)).zfill(padding) if value == int(value) else repr(value)
    return unicodedata.normalize("NFC", str(value))
