"""Unused columns whose values show that they change what the rows mean."""

import re
from collections.abc import Collection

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

WITHDRAWN_ON_DEFAULT = r"(?i)^WD$|withdr.*default|default.*withdr|^default(ed)?$"
LOCAL = r"(?i)local|domestic|\blc\b|national"
_ACTION_CODES = {"NW", "UP", "DG", "WE", "WO", "HS"}
# A column that holds values of both patterns mixes two sorts of rating.
_MIXTURES = {
    "rating_term": (r"(?i)short.?term|^(short|st)$", r"(?i)long.?term|^(long|lt)$"),
    "currency": (r"(?i)local|domestic|\blc\b", r"(?i)foreign|\bfc\b"),
    "object_type": (r"(?i)^(instrument|bond|issue|security)s?\b", r"(?i)^(obligor|issuer|entity)"),
}
_TELLING_HEADERS = {
    "instrument": "isin|cusip|sedol|instrument|bond|tranche|security|facility",
    "currency": "currency|ccy|währung|devise|moneda|valuta",
    "rating_type": "rating(sub)?(type|kind|scale|art)|(type|kind)ofrating"
    "|seniority|debt(type|class)",
}


def qualifier_shown(sheet: Sheet, position: int, obligor: list[int]) -> str | None:
    """What a column of a rating history would have to be mapped to. ``obligor`` gives the
    positions that identify one."""
    cells, header = sheet.cells[str(position)], folded(sheet.header[position])
    labels = cells.drop_nulls().unique()
    if labels.is_empty():
        return None
    if len(labels) <= _MOST_LABELS:
        is_of_actions = bool(re.search("action|class|reason|cause|withdraw", header))
        is_of_actions |= bool(_ACTION_CODES & set(labels) and "WD" in labels)
        is_spelt_out = labels.str.contains("(?i)withdr.*default|default.*withdr").any()
        if is_spelt_out or (is_of_actions and labels.str.contains(WITHDRAWN_ON_DEFAULT).any()):
            return "action_class"
    found = [
        name
        for name, patterns in _MIXTURES.items()
        if len(labels) <= _MOST_LABELS and all(labels.str.contains(p).any() for p in patterns)
    ]
    if set(found) - {"currency"}:
        return next(name for name in found if name != "currency")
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
        if "currency" not in given and _are_currencies(labels):
            every = sheet.content.lazy().select(cell(position).str.to_uppercase().unique())
            if len(codes := sorted(CURRENCIES & set(every.collect().to_series()))) > 1:
                expected = f"one currency, not {' and '.join(codes)}: name it as currency {remedy}"
                reader.findings.refusals.append(sheet.problem(expected, header or None))
        elif "instrument" not in given and any(map(_OFF_BALANCE.fullmatch, labels)):
            reader.findings.warnings.append(
                f"{sheet.file}: every row is read as a loan, though {header} speaks of guarantees "
                f"or commitments; name it as instrument {remedy}"
            )


def _are_currencies(labels: Collection[str]) -> bool:
    codes = {label.upper() for label in labels}
    return 2 * len(codes & CURRENCIES) > len(codes)
