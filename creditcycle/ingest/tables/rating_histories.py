"""Rating histories, which may mix long-term obligor ratings with others."""

from dataclasses import replace

import polars as pl

from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import cell
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.tables.layouts import headers_of, long_table, without_rows
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.scale import WITHDRAWN

_TERM_HEADERS = ("ratingtypeterm", "termtype", "ratingterm")
_TYPE_HEADERS = ("ratingtype", "ratingsubtype")
_SHORT, _LONG = r"(?i)short|\bst\b", r"(?i)long|\blt\b"
_RULE_17G7 = {"ratingactiondate", "obligorname"}
_INSTRUMENT_HEADERS = ("instrumentidentifier", "instrumentname", "cusip", "cusipnumber")
# Rule 17g-7 classes a withdrawal by its cause: default, repayment, or another.
_WITHDRAWAL_CLASSES = {"WD": "Default", "WE": "NR", "WO": "NR"}


def history_table(sheet: Sheet, reader: Reader) -> TextTable:
    at = {folded(text): position for position, text in enumerate(sheet.header)}
    if _RULE_17G7.issubset(at):
        sheet = _obligor_rows(sheet, at, reader)
    settled = set(map(folded, (*reader.source.where, *reader.source.ignore)))
    terms = [at[header] for header in _TERM_HEADERS if header in at and header not in settled]
    types = [at[header] for header in _TYPE_HEADERS if header in at and header not in settled]
    if terms or types:
        sheet = _long_term(sheet, terms, types, reader)
    headers = headers_of(sheet, reader)
    others = {} if _RULE_17G7.issubset(at) else headers.others
    others = {i: text for i, text in others.items() if i not in (*terms, *types)}
    return long_table(sheet, replace(headers, others=others), reader)


def _long_term(sheet: Sheet, terms: list[int], types: list[int], reader: Reader) -> Sheet:
    """Short-term scales reuse B and C, with another meaning."""
    for i in terms:
        unclear = ~cell(i).str.contains(f"{_SHORT}|{_LONG}")
        expected = "long or short term, or a choice in sources[].where"
        reader.findings.flag(sheet.cells, unclear, sheet.header[i], expected, cell(i))
    short = pl.coalesce(
        pl.when(cell(i).str.contains(f"{_SHORT}|{_LONG}")).then(~cell(i).str.contains(_LONG))
        for i in (*terms, *types)
    )
    sheet = without_rows(sheet, short, "short-term rating(s)", reader)
    for i in types:
        names = sheet.cells[str(i)].drop_nulls().unique().sort()
        if len(names) > 1:
            reader.findings.warnings.append(
                f"{sheet.file}: {len(names)} kinds of {sheet.header[i]} are read as one history "
                f"({', '.join(names.head(5))}); choose among them in sources[].where"
            )
    return sheet


def _obligor_rows(sheet: Sheet, at: dict[str, int], reader: Reader) -> Sheet:
    def column(header: str) -> pl.Expr:
        return cell(at[header]) if header in at else pl.lit(None, pl.String)

    obligor = pl.coalesce(column("obligoridentifier"), column("obligorname"))
    instrument = pl.coalesce(map(column, _INSTRUMENT_HEADERS))
    of_instrument = instrument.is_not_null() | (
        obligor.is_null() & column("issuername").is_not_null()
    )
    sheet = without_rows(sheet, of_instrument, "rating(s) of instruments", reader)

    rating = column("rating")
    if "rating" in at:
        cause = column("ratingactionclass").replace_strict(_WITHDRAWAL_CLASSES, default=None)
        symbols = sheet.cells[str(at["rating"])].drop_nulls().unique()
        withdrawals = [text for text in symbols if reader.symbols.rating(text) == WITHDRAWN]
        given = pl.when(~rating.is_in(withdrawals)).then(rating)
        meant = pl.coalesce(given, cause, rating).alias(str(at["rating"]))
        sheet = replace(sheet, content=sheet.cells.with_columns(meant))
        news = pl.coalesce(map(column, ("watchstatus", "ratingoutlook", "otherannouncement")))
        is_news = rating.is_null() & news.is_not_null()
        sheet = without_rows(sheet, is_news, "announcement(s) without a rating", reader)

    cells, header = sheet.cells, list(sheet.header)
    if "obligor_id" not in reader.source.columns:
        cells = cells.with_columns(obligor.alias(str(at["obligorname"])))
        header[at["obligorname"]] = "obligor_id"
    return replace(sheet, content=cells, header=tuple(header))
