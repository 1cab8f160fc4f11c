"""Rating histories, which may mix long-term obligor ratings with others."""

from dataclasses import replace

import polars as pl

from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import Headers, candidates, folded
from creditcycle.ingest.tables.layouts import headers_of, long_table, without_rows
from creditcycle.ingest.tables.rating_types import obligor_of, one_type_each
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.tables.telling_columns import LONG, SHORT, marks_a_default, qualifier_shown
from creditcycle.scale import WITHDRAWN

_SPELLINGS = {
    "action_class": "action_class action_classification rating_action_class "
    "rating_action_classification withdrawal_reason",
    "rating_type": "rating_type rating_sub_type type_of_rating",
    "rating_term": "rating_term rating_type_term term_type",
    "currency": "currency currency_type rating_currency",
    "instrument": "instrument instrument_id instrument_identifier instrument_name",
    "object_type": "object_type object_type_rated",
    "announcement": "announcement announcement_type other_announcement other_announcement_type "
    "watch_status rating_outlook",
}
# Elsewhere than under Rule 17g-7, a CUSIP is as often the issuer's own.
_SECURITY_NUMBERS = ("cusip", "cusipnumber", "isin")
_XBRL_TAGS = {
    "RAN": "rating_agency_name", "OBNAME": "obligor_name", "OI": "obligor_identifier",
    "OIG": "obligor_industry_group", "ISSNAME": "issuer_name", "ISI": "issuer_identifier",
    "OBT": "object_type", "INSTNAME": "instrument_name", "INI": "instrument_identifier",
    "R": "rating", "RAD": "rating_action_date", "RAC": "rating_action_class",
    "WST": "watch_status", "ROL": "rating_outlook", "OAN": "other_announcement",
    "RT": "rating_type", "RST": "rating_sub_type", "RTT": "rating_type_term",
}  # fmt: skip
_OF_INSTRUMENTS = r"(?i)instrument|program|shelf|bond|security|tranche|\bissue\b"
# Rule 17g-7 classes a withdrawal by its cause: default (WD), repayment, or another.
_OTHER_WITHDRAWALS = ["WE", "WO"]


def with_tags_spelt_out(grid: Grid, reader: Reader) -> Grid:
    """Some converters of Rule 17g-7 files keep the XBRL tags as headers."""
    for line, cells in grid.rows(HEADER_SEARCH_ROWS):
        if {"R", "RAD"} <= set(map(str.upper, cells)):
            source = reader.source
            named = {*source.columns.values(), *source.where, *source.ignore, *source.operands}
            is_header = pl.col("source_line") == line
            spelt = (
                pl.when(is_header)
                .then(pl.lit(_XBRL_TAGS[t.upper()]))
                .otherwise(cell(i))
                .alias(str(i))
                for i, t in enumerate(cells)
                if t.upper() in _XBRL_TAGS and t not in named
            )
            return replace(grid, content=grid.content.lazy().with_columns(spelt))
    return grid


def history_table(sheet: Sheet, reader: Reader) -> TextTable:
    at = {folded(text): position for position, text in enumerate(sheet.header)}
    is_rule_17g7 = "ratingactiondate" in at and bool({"obligorname", "issuername"} & set(at))
    if is_rule_17g7 and "obligorname" in at and "obligor_id" not in reader.source.columns:
        sheet = _with_one_identifier(sheet, at)
    headers = headers_of(sheet, reader)
    roles = _qualifiers(sheet, headers, is_rule_17g7, reader)
    sheet = _with_meanings(sheet, roles, reader)

    had_rows = bool(sheet.cells.height)
    sheet = _obligor_rows(sheet, headers, roles, at if is_rule_17g7 else {}, reader)
    is_about_others = had_rows and not sheet.cells.height
    if "rating" in headers.matched:
        sheet = _with_actions(sheet, headers.matched["rating"], roles, reader)
    sheet = _long_term(sheet, roles["rating_term"], roles["rating_type"], reader)
    sheet = one_type_each(sheet, headers, roles["rating_type"] + roles["currency"], reader)
    sheet = _with_year_ends(sheet, headers)

    used = {position for positions in roles.values() for position in positions}
    others = {i: text for i, text in headers.others.items() if i not in used}
    _refuse_telling_columns(sheet, replace(headers, others=others), reader)
    table = long_table(sheet, replace(headers, others={} if is_rule_17g7 else others), reader)
    return replace(table, is_about_others=is_about_others)


def _with_one_identifier(sheet: Sheet, at: dict[str, int]) -> Sheet:
    """An obligor without an identifier goes by its name."""
    names = (cell(at[name]) for name in ("obligoridentifier", "obligorname") if name in at)
    header = list(sheet.header)
    header[at["obligorname"]] = "obligor_id"
    cells = sheet.cells.with_columns(pl.coalesce(names).alias(str(at["obligorname"])))
    return replace(sheet, content=cells, header=tuple(header))


def _qualifiers(
    sheet: Sheet, headers: Headers, is_rule_17g7: bool, reader: Reader
) -> dict[str, list[int]]:
    """The positions of each. A choice in ``where`` settles a type or a term, but nothing else."""
    chosen, ignored = set(map(folded, reader.source.where)), set(map(folded, reader.source.ignore))
    mapped = candidates(sheet.header, reader)
    roles = {}
    for role, spellings in _SPELLINGS.items():
        known = set(map(folded, spellings.split()))
        known |= set(_SECURITY_NUMBERS if role == "instrument" and is_rule_17g7 else ())
        known -= ignored | (chosen if role in ("rating_type", "rating_term", "currency") else set())
        spelt = [i for i, text in enumerate(sheet.header) if folded(text) in known]
        roles[role] = mapped.get(role, []) + [i for i in spelt if i not in headers.matched.values()]
    return roles


def _with_meanings(sheet: Sheet, roles: dict[str, list[int]], reader: Reader) -> Sheet:
    cells = sheet.cells
    for role, positions in roles.items():
        meanings = dict.fromkeys(map(str.lower, reader.source.missing))
        meanings |= {k.strip().lower(): v for k, v in reader.source.values.get(role, {}).items()}
        for i in positions if meanings else ():
            written = cell(i).str.to_lowercase()
            meant = written.replace_strict(meanings, default=None, return_dtype=pl.String)
            is_known = written.is_in(list(meanings))
            cells = cells.with_columns(
                pl.when(is_known).then(meant).otherwise(cell(i)).alias(str(i))
            )
    return replace(sheet, content=cells)


def _obligor_rows(
    sheet: Sheet, headers: Headers, roles: dict[str, list[int]], at: dict[str, int], reader: Reader
) -> Sheet:
    """Unless the settings ask for a history of instruments, by naming one as the obligor."""
    obligor = headers.matched.get("obligor_id")
    of_instruments = {*map(folded, _SPELLINGS["instrument"].split()), *_SECURITY_NUMBERS}
    if obligor is None or folded(sheet.header[obligor]) in of_instruments:
        return sheet
    instruments = roles["instrument"]
    if not at and "instrument" not in reader.source.columns:
        instruments = [i for i in instruments if not _describes(sheet, obligor, i)]
    signs = [cell(i).is_not_null() for i in instruments]
    signs += [cell(i).str.contains(_OF_INSTRUMENTS) for i in roles["object_type"]]
    if {"issuername", "obligorname"} <= set(at):
        named = (cell(at[name]) for name in ("obligoridentifier", "obligorname") if name in at)
        signs.append(pl.coalesce(named).is_null() & cell(at["issuername"]).is_not_null())
    return without_rows(sheet, pl.any_horizontal(False, *signs), "rating(s) of instruments", reader)


def _describes(sheet: Sheet, obligor: int, position: int) -> bool:
    """On every row, and one for each obligor, an instrument only says what that has borrowed."""
    cells, own = sheet.cells, str(obligor)
    is_steady = cells.n_unique([own, str(position)]) == cells.n_unique([own])
    return is_steady and not cells[str(position)].has_nulls()


def _with_actions(
    sheet: Sheet, position: int, roles: dict[str, list[int]], reader: Reader
) -> Sheet:
    rating = cell(position)
    symbols = sheet.cells[str(position)].drop_nulls().unique()
    withdrawals = [text for text in symbols if reader.symbols.rating(text) == WITHDRAWN]
    given = pl.when(~rating.is_in(withdrawals)).then(rating)
    actions = [cell(i) for i in roles["action_class"]]
    default = pl.lit(reader.symbols.scale.default)
    meant = pl.coalesce(
        given,
        *(pl.when(marks_a_default(action)).then(default) for action in actions),
        rating,
        *(
            pl.when(action.str.to_uppercase().is_in(_OTHER_WITHDRAWALS)).then(pl.lit(WITHDRAWN))
            for action in actions
        ),
    )
    sheet = replace(sheet, content=sheet.cells.with_columns(meant.alias(str(position))))
    is_news = pl.any_horizontal(False, *(cell(i).is_not_null() for i in roles["announcement"]))
    return without_rows(
        sheet, rating.is_null() & is_news, "announcement(s) without a rating", reader
    )


def _long_term(sheet: Sheet, terms: list[int], types: list[int], reader: Reader) -> Sheet:
    """Short-term scales reuse B and C, with another meaning."""
    if not (terms or types):
        return sheet
    for i in terms:
        unclear = ~cell(i).str.contains(f"{SHORT}|{LONG}")
        expected = "long or short term, or a choice in sources[].where"
        reader.findings.flag(sheet.cells, unclear, sheet.header[i], expected, cell(i))
    short = pl.coalesce(
        pl.when(cell(i).str.contains(f"{SHORT}|{LONG}")).then(~cell(i).str.contains(LONG))
        for i in (*terms, *types)
    )
    return without_rows(sheet, short, "short-term rating(s)", reader)


def _with_year_ends(sheet: Sheet, headers: Headers) -> Sheet:
    """The header says that 2020 is a year, and no day number."""
    position = headers.matched.get("date")
    if position is None or folded(sheet.header[position]) != "year":
        return sheet
    ends = cell(position).str.replace(r"^((?:19|20)[0-9]{2})(\.0)?$", "${1}-12-31")
    return replace(sheet, content=sheet.cells.with_columns(ends))


def _refuse_telling_columns(sheet: Sheet, headers: Headers, reader: Reader) -> None:
    for position, header in headers.others.items():
        if role := qualifier_shown(sheet, position, obligor_of(headers)):
            if role == "action_class" and not _hides_a_default(sheet, headers, position, reader):
                continue
            expected = (
                "a meaning for this column, as it seems to change that of its rows: set "
                f"sources[].columns: {{{role}: {header}}}, choose rows by it in sources[].where, "
                "or list it in sources[].ignore"
            )
            reader.doubt(sheet.problem(expected, header or None))


def _hides_a_default(sheet: Sheet, headers: Headers, position: int, reader: Reader) -> bool:
    if "rating" not in headers.matched:
        return False
    marked = sheet.cells.filter(marks_a_default(cell(position)))
    symbols = marked[str(headers.matched["rating"])].unique()
    return any(text is None or reader.symbols.rating(text) == WITHDRAWN for text in symbols)
