"""An xlsx workbook as grids, with each cell as its author saw it."""

import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from creditcycle.errors import InputError
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import Grid, cells_from_records, check_width
from creditcycle.ingest.findings import Findings

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)([0-9]+):[A-Z]+([0-9]+)"')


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
    import openpyxl.utils

    data = document.rewound().read()
    archive = zipfile.ZipFile(io.BytesIO(data))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    shown = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    grids = []
    for title, name in sheets_to_read(document, shown, wanted, findings).items():
        sheet: Any = book[title]
        xml = archive.read(sheet._worksheet_path)
        # Such a cell reads as empty, which an optional column would take for its default.
        if found := _UNCALCULATED.search(xml):
            expected = f"a value for the formula in {found[1].decode()}; open and save the workbook"
            raise refusal(name, expected)
        # Some writers declare a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        records = {}
        for line, row in enumerate(sheet.iter_rows(), start=1):
            texts = [cell_text(cell.value, cell.number_format or "") for cell in row]
            while texts and texts[-1] is None:
                texts.pop()
            check_width(name, len(texts))
            if texts:
                records[line] = texts
        merged = [
            (openpyxl.utils.column_index_from_string(letters.decode()) - 1, int(top), int(bottom))
            for letters, top, bottom in _MERGED.findall(xml)
        ]
        fill_merged(name, records, merged, findings)
        grids.append(Grid(name, cells_from_records(name, records, False), "typed", title))
    return grids


def sheets_to_read(
    document: Document, shown: Mapping[str, bool], wanted: str | None, findings: Findings
) -> dict[str, str]:
    """By title, the name to report. ``shown`` says of every sheet whether it is visible."""
    if wanted is not None and wanted not in shown:
        sheets = ", ".join(shown)
        raise refusal(document.name, f"the sheet {wanted} of sources[].sheet, among {sheets}")
    names = {t: f"{document.name}#{t}" if len(shown) > 1 else document.name for t in shown}
    if wanted is not None:
        return {wanted: names[wanted]}
    findings.warnings += [f"{names[t]} is hidden, and is not read" for t in shown if not shown[t]]
    return {title: name for title, name in names.items() if shown[title]}


def fill_merged(
    name: str,
    records: dict[int, list[str | None]],
    merged: Iterable[tuple[int, int, int]],
    findings: Findings,
) -> None:
    """A label or a year that is merged over several rows is that of each. An amount may not be.

    ``merged`` gives the position, the first line and the last of each range.
    """
    for position, top, bottom in merged:
        first = records.get(top, [])
        text = first[position] if position < len(first) else None
        below = [records[line] for line in range(top + 1, bottom + 1) if line in records]
        if not (text and below):
            continue
        if re.fullmatch(r"-?[0-9.]+", text) and not re.fullmatch(r"(19|20)[0-9]{2}", text):
            findings.warnings.append(
                f"{name}, line {top}: the merged number {text} counts for this line alone"
            )
            continue
        for texts in below:
            texts += [None] * (position + 1 - len(texts))
            texts[position] = text


def cell_text(value: object, number_format: str) -> str | None:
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
            if isinstance(value, float) and abs(value) >= 1e16:
                # Its last digits are lost, and must not be made up.
                return repr(value)
            # A format of zeros is how a spreadsheet keeps an identifier's leading ones.
            padding = len(number_format) if re.fullmatch("0+", number_format) else 0
            return str(int(value)).zfill(padding) if value == int(value) else repr(value)
    return unicodedata.normalize("NFC", str(value))
