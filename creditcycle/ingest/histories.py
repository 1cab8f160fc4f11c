"""Rating histories, which may mix long-term obligor ratings with others."""

from dataclasses import replace

import polars as pl

from creditcycle.ingest.grid import cell
from creditcycle.ingest.headers import folded
from creditcycle.ingest.layouts import headers_of, long_table
from creditcycle.ingest.reader import Reader, TextTable
from creditcycle.ingest.sheets import Sheet

_TERM_HEADERS = ("ratingtypeterm", "termtype", "ratingterm")
_RULE_17G7 = {"ratingactiondate", "obligorname"}
# Rule 17g-7 leaves the rating empty when it is withdrawn: on default, repayment, or otherwise.
_WITHDRAWAL_CLASSES = {"WD": "Default", "WE": "NR", "WO": "NR"}


def history_table(sheet: Sheet, reader: Reader) -> TextTable:
    at = {folded(text): position for position, text in enumerate(sheet.header)}
    filtered = set(map(folded, reader.source.where))
    for header in _TERM_HEADERS:
        if header in at and header not in filtered:
            sheet = _long_term(sheet, at[header], reader)
    if _RULE_17G7.issubset(at):
        sheet = _obligor_rows(sheet, at, reader)
    headers = headers_of(sheet, reader)
    used = {at.get(header) for header in _TERM_HEADERS}
    others = {} if _RULE_17G7.issubset(at) else headers.others
    headers = replace(headers, others={i: text for i, text in others.items() if i not in used})
    return long_table(sheet, headers, reader)


def _without(sheet: Sheet, unwanted: pl.Expr, what: str, reader: Reader) -> Sheet:
    cells = sheet.cells.filter(~unwanted.fill_null(False))
    if left_out := sheet.cells.height - cells.height:
        reader.findings.warnings.append(f"{sheet.file}: {left_out:,} {what} are left out")
    return replace(sheet, cells=cells)


def _long_term(sheet: Sheet, position: int, reader: Reader) -> Sheet:
    """Short-term scales reuse B and C, with another meaning."""
    term = cell(position).str.to_lowercase()
    short, long = term.str.contains(r"short|^st\b"), term.str.contains(r"long|^lt\b")
    expected = "long or short term, or a choice in sources[].where"
    reader.findings.flag(
        sheet.cells, ~short & ~long, sheet.header[position], expected, cell(position)
    )
    return _without(sheet, short, "short-term rating(s)", reader)


def _obligor_rows(sheet: Sheet, at: dict[str, int], reader: Reader) -> Sheet:
    def column(header: str) -> pl.Expr:
        return cell(at[header]) if header in at else pl.lit(None, pl.String)

    obligor = pl.coalesce(column("obligoridentifier"), column("obligorname"))
    instrument = pl.coalesce(map(column, ("instrumentidentifier", "instrumentname", "cusip")))
    of_instrument = instrument.is_not_null() | (
        obligor.is_null() & column("issuername").is_not_null()
    )
    sheet = _without(sheet, of_instrument, "rating(s) of instruments", reader)

    cells, header = sheet.cells, list(sheet.header)
    if "rating" in at:
        withdrawal = column("ratingactionclass").replace_strict(_WITHDRAWAL_CLASSES, default=None)
        cells = cells.with_columns(column("rating").fill_null(withdrawal))
    if "obligor_id" not in reader.source.columns:
        cells = cells.with_columns(obligor.alias(str(at["obligorname"])))
        header[at["obligorname"]] = "obligor_id"
    return replace(sheet, cells=cells, header=tuple(header))
