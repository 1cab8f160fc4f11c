"""Mapping rating symbols, with the agencies' decorations, onto a workspace's scale."""

import re
from collections.abc import Mapping

from creditcycle.scale import WITHDRAWN, RatingScale
from creditcycle.schema.table import Type

RATING_TYPES = (Type.GRADE, Type.STATE, Type.OUTCOME)

_LETTERS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC", "C")
_MOODYS = {"BAA": "BBB", "BA": "BB", "CAA": "CCC", "CA": "CC"}
_NOTCHES = {"+": 0, "1": 0, "(HIGH)": 0, "(H)": 0, "H": 0, "": 1, "2": 1}
_NOTCHES |= {"-": 2, "3": 2, "(LOW)": 2, "(L)": 2, "L": 2}
# Studies merge everything below B under one of these.
_BUCKET = re.compile(r"(CCC|CAA)[-/_]?(TO)?C(C|A)?(/C)?|(CCC|CAA)(&|AND)BELOW")
_LOWEST = re.compile(r"CA[-/_]C")

_WITHDRAWAL = re.compile(
    r"N[./]?R\.?|WR|WD|W/R|NOTRATED|PAIDOFF|PAIDINFULL|PIF|DISCONTINUED.*|DISC-.*|WITHDRAW.*"
)
_DEFAULT = re.compile(r"D{1,3}|SD|RD|SD/D|D/SD|DEF|DEFAULT(S|ED)?|.+/LD")
# Limited default, and regulatory supervision. A bank's own scale may mean anything by these.
_AGENCY_DEFAULT = re.compile(r"LD|RS?")
_DECORATIONS = re.compile(
    r"""^\(P\) | /?\*[-+]?$ | -PD$ | \((SF|EXP|U|PI|P|HYB|PRELIM)\)$
    | (?<=[-+)ABCD123R])(SF|PI|U|PRELIM)$
    | [/(]?(CREDIT|RATING)?(WATCH|CW|RW|RUR|UR)[-:]?
      (P|N|E|POS|NEG|DEV|UP|DOWN|POSITIVE|NEGATIVE|DEVELOPING|EVOLVING)?\.?\)?$
    | [/(]?(OUTLOOK:?)?(STABLE|POSITIVE|NEGATIVE|DEVELOPING)(OUTLOOK)?(/.*|\))?$
    | [/(](NM|--)(/.*|\))?$
    | /(A-[123]\+?|P-[123]|NP|F[123]\+?)$""",
    re.VERBOSE,
)

Notch = tuple[int, int]
"""The letter grade's rank, then 0, 1 or 2 for plus, flat or minus."""


def _compact(symbol: str) -> str:
    return re.sub(r"\s", "", symbol.upper()).translate(
        dict.fromkeys(map(ord, "−–—\u2010\u2011"), "-")
    )


def _bare(symbol: str) -> str:
    text = _compact(symbol)
    while (shorter := _DECORATIONS.sub("", text)) not in (text, ""):
        text = shorter
    return text


def _notch(bare: str) -> Notch | None:
    if _BUCKET.fullmatch(bare):
        return _LETTERS.index("CCC"), 1
    if _LOWEST.fullmatch(bare):
        return _LETTERS.index("CC"), 1
    match = re.fullmatch(r"([ABC]+)(.*)", bare)
    letters = match and _MOODYS.get(match[1], match[1])
    if not match or letters not in _LETTERS or match[2] not in _NOTCHES:
        return None
    return _LETTERS.index(letters), _NOTCHES[match[2]]


class SymbolMap:
    """Tries, in turn: the user's mapping, the scale's own labels, then the agencies' meaning."""

    def __init__(self, scale: RatingScale, mapping: Mapping[str, str] | None = None) -> None:
        self.scale = scale
        self._exact = {label: label for label in scale.outcomes} | dict(mapping or {})
        self._compact: dict[str, str | None] = {}
        for symbol, label in self._exact.items():
            # Two labels that differ only in case must be written exactly.
            clash = self._compact.get(_compact(symbol), label) != label
            self._compact[_compact(symbol)] = None if clash else label
        # On a bank's own scale, A or B need not mean what the agencies mean by them.
        own = [_notch(_compact(grade)) for grade in scale.grades]
        ranks = [notch for notch in own if notch]
        is_agency_scale = len(ranks) == len(own) and ranks == sorted(set(ranks))
        self._notches = dict(zip(ranks, scale.grades, strict=True)) if is_agency_scale else {}
        for symbol, label in (mapping or {}).items():
            if notch := _notch(_compact(symbol)):
                self._notches[notch] = label

    def rating(self, symbol: str) -> str | None:
        """The grade, the default label or NR; None if the symbol has no place on the scale."""
        # A spreadsheet may have made 3.0 of the grade 3.
        for label in (symbol, symbol.removesuffix(".0")):
            if label in self._exact:
                return self._exact[label]
        bare = _bare(symbol)
        for label in (_compact(symbol), bare):
            if label in self._compact:
                return self._compact[label]
        if _WITHDRAWAL.fullmatch(bare):
            return WITHDRAWN
        if _DEFAULT.fullmatch(bare) or (self._notches and _AGENCY_DEFAULT.fullmatch(bare)):
            return self.scale.default
        notch = _notch(bare)
        return self._nearest(notch) if notch else None

    def _nearest(self, notch: Notch) -> str | None:
        """Its own notch, else its letter grade. Below B, the lowest grade that is not worse."""
        for candidate in (notch, (notch[0], 1)):
            if candidate in self._notches:
                return self._notches[candidate]
        below_b = [n for n in self._notches if _LETTERS.index("CCC") <= n[0] and n <= notch]
        return self._notches[max(below_b)] if below_b else None
