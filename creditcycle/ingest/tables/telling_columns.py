"""Unused columns whose values show that they change what the rows mean."""

import re
from collections.abc import Collection

import polars as pl

from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import FIGURE, cell
from creditcycle.ingest.tables.headers import Headers, folded
from creditcycle.ingest.tables.sheets import Sheet

_SAMPLE = 200
_MOST_LABELS = 50
_CURRENCIES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HRK HUF IDR ILS INR ISK JPY "
    "KES KRW KZT MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD "
    "UAH USD VND ZAR"
)
CURRENCIES = frozenset(_CURRENCIES.split())
_OFF_BALANCE = re.compile(r"(?i)(financial |loan )?(guarantee|commitment)s?|letter of credit")

_CURRENCY_HEADER = "currenc|ccy|w(ä|ae)hrung|devise|divisa|moneda|moeda|valuu?t|walut|denom"
_OF_ANOTHER_AMOUNT = "collat|securit|sicherheit|guarant|garant|income|property|report|multi"
_CURRENCY_SIGN = re.compile(r"[$€£¥]|(?i:euros?|(us )?dollars?|pounds?|sterling|francs?|yen)")

_DEFAULT = r"default|bankrupt|insolven|ausfall|ausgefallen|konkurs|défaut|faillite|impago|quiebra"
_NEGATED = (
    r"(?i)\b(no|not|non|without|other than|keine?|nicht|ohne|sans|sin)(-|( \w+){0,3} )?"
    rf"({_DEFAULT})|default rating|\b(cured?|emerg\w+)\b"
)
_LOCAL_CURRENCY = r"local|lokal|domestic|landes|inländ|\blcy?\b|^l$"
LOCAL = rf"(?i){_LOCAL_CURRENCY}|na[ct]ional"
SHORT = r"(?i)short|\bst\b|kurzfrist|court terme|c[ou]rto p|breve t"
LONG = r"(?i)long|\blt\b|langfrist|largo p|lungo t"
_ACTION_CODES = {"NW", "UP", "DG", "WE", "WO", "HS"}
# A column that holds values of both patterns mixes two sorts of rating.
_MIXTURES = {
    "rating_term": (
        r"(?i)short.?term|^(short|st)$|kurzfrist|court terme|c[ou]rto p[lr]azo|breve termine",
        r"(?i)long.?term|^(long|lt)$|langfrist|(largo|longo) p[lr]azo|lungo termine",
    ),
    "currency": (f"(?i){_LOCAL_CURRENCY}", r"(?i)foreign|fremd|e[sx]tran[gj]|étrang|\bfcy?\b|^f$"),
    "rating_type": (
        r"(?i)^(global|international)( scale)?$|issuer (credit |default )?rating|^(icr|idr)$",
        r"(?i)^national( scale)?$|viability|stand.?alone|baseline credit|senior (un)?secured"
        r"|subordinated|deposit rating|^(sacp|bca|vr)$",
    ),
    "object_type": (r"(?i)^(instrument|bond|issue|security)s?\b", r"(?i)^(obligor|issuer|entity)"),
}
_ISIN = r"^[A-Z]{2}[A-Z0-9]{3}[0-9][A-Z0-9]{5}[0-9]$"
_TELLING_HEADERS = {
    "instrument": "isin|cusip|sedol|instrument|bond|tranche|security|facility",
    "currency": _CURRENCY_HEADER,
    "rating_type": "(rating|rtg)(sub)?(typ|kind|scale|art)|(type|kind)ofrating"
    "|seniority|debt(type|class)",
}


def marks_a_default(labels: pl.Expr) -> pl.Expr:
    """Of a withdrawal's class or reason."""
    return labels.str.contains(f"(?i)^WD$|{_DEFAULT}") & ~labels.str.contains(_NEGATED)


def qualifier_shown(sheet: Sheet, position: int, obligor: list[int]) -> str | None:
    """What a column of a rating history would have to be mapped to. ``obligor`` gives the
    positions that identify one."""
    cells, header = sheet.cells[str(position)], folded(sheet.header[position])
    labels = cells.drop_nulls().unique()
    if labels.is_empty():
        return None
    if len(labels) <= _MOST_LABELS:
        is_of_actions = bool(re.search("action|class|reason|cause|withdraw|grund|moti[fv]", header))
        is_of_actions |= bool(_ACTION_CODES & set(labels) and "WD" in labels)
        is_spelt_out = labels.str.contains("(?i)withdr.*default|default.*withdr").any()
        has_default = pl.select(marks_a_default(pl.lit(labels)).any()).item()
        if has_default and (is_spelt_out or is_of_actions):
            return "action_class"
    found = [
        name
        for name, patterns in _MIXTURES.items()
        if len(labels) <= _MOST_LABELS and all(labels.str.contains(p).any() for p in patterns)
    ]
    if certain := [name for name in found if name in ("rating_term", "object_type")]:
        return certain[0]
    if labels.head(_SAMPLE).str.contains(_ISIN).all():
        found.append("instrument")
    if are_currencies(labels.head(_SAMPLE).to_list()):
        found.append("currency")
    if not all(map(FIGURE.fullmatch, labels.head(_SAMPLE))) or re.search("cusip|id$", header):
        found += [name for name, pattern in _TELLING_HEADERS.items() if re.search(pattern, header)]
    # One that never varies within an obligor only describes it.
    if found and obligor:
        own = [str(i) for i in obligor]
        return (
            found[0]
            if sheet.cells.n_unique([*own, str(position)]) > sheet.cells.n_unique(own)
            else None
        )
    return None


def doubt_unused_tape_columns(sheet: Sheet, headers: Headers, reader: Reader) -> None:
    """Only a column whose first rows could be currencies is read whole."""
    if not headers.others:
        return
    given = {*headers.matched, *reader.source.constants}
    sample = sheet.content.lazy().select(map(cell, headers.others)).head(_SAMPLE).collect()
    for position, header in headers.others.items():
        labels = set(sample[str(position)].drop_nulls())
        remedy = "in sources[].columns, or list it in sources[].ignore"
        held = set[str]()
        if "currency" not in given and _gives_currencies(header, labels):
            every = sheet.content.lazy().select(cell(position).str.to_uppercase().unique())
            held = set(every.collect().to_series().drop_nulls())
            if len(codes := sorted(CURRENCIES & held or held)) > 1:
                listed = " and ".join(codes[:_MOST_LABELS])
                expected = f"one currency, not {listed}: name it as currency {remedy}"
                reader.doubt(sheet.problem(expected, header or None))
        elif "instrument" not in given and any(map(_OFF_BALANCE.fullmatch, labels)):
            reader.findings.warnings.append(
                f"{sheet.file}: every row is read as a loan, though {header} speaks of guarantees "
                f"or commitments; name it as instrument {remedy}"
            )
        reader.findings.conclude(f"the currencies in column {position + 1}", frozenset(held))


def _gives_currencies(header: str, labels: Collection[str]) -> bool:
    """Codes, signs or names; or ISO's numbers, under a header that says so."""
    if not labels or re.search(_OF_ANOTHER_AMOUNT, folded(header)):
        return False
    are_numbers = all(re.fullmatch("[0-9]{3}", label) for label in labels)
    is_named = bool(re.fullmatch(rf"({_CURRENCY_HEADER})\w{{0,7}}", folded(header)))
    return (
        are_currencies(labels)
        or all(map(_CURRENCY_SIGN.fullmatch, labels))
        or (are_numbers and is_named and not re.search("am(oun)?t|bal|rate", folded(header)))
    )


def are_currencies(labels: Collection[str]) -> bool:
    codes = {label.upper() for label in labels}
    return 2 * len(codes & CURRENCIES) > len(codes)
