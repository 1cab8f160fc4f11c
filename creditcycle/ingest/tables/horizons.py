"""The horizon that a title gives in words, or as the window between two dates."""

import datetime as dt
import re
from dataclasses import dataclass

import polars as pl

from creditcycle.ingest.values.dates import parse_dates
from creditcycle.periods import Quarter

UNCLEAR = -1.0
"""The horizon of a title that names several, or speaks of one without giving it."""
SPAN = -2.0
"""That of a title with a range of years, which may be its horizon or its sample."""

_WORDS = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_NUMBERS = {word: number for number, word in enumerate(_WORDS.split(), start=1)} | {"twenty": 20}
_GAP = r"[-–\u2011\s_]"
_STATED = re.compile(
    rf"(?<![0-9a-z])(?<![0-9]\.)([0-9]{{1,3}}(?:\.[0-9]+)?|{'|'.join(_NUMBERS)})"
    rf"{_GAP}?(years?|yrs?|y|months?|(?:(?<=[36])|(?<=12|24|48|60))m)(?![a-z])"
)
# As in ThreeYearMatrix and matrix3y.
_RUN_TOGETHER = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{4})(?=[0-9])")
# Before a number, these make it the end of a longer one, or of a range or a list.
_UNFINISHED = re.compile(
    rf"((twen|thir|for|fif|six)ty{_GAP}|(?<![0-9a-z])[0-9]{{1,2}}([,/]|-?\s?(to|and|or|&)\s|-)"
    rf"|\b({'|'.join(_NUMBERS)})-?\s(to|and|or)\s)$"
)
_ANNUAL = re.compile(
    rf"(?<![a-z])(?<!semi{_GAP})(?<!half{_GAP})(?<!bi{_GAP})(annual|yearly){_GAP}"
    rf"((average|rating|credit|corporate){_GAP})*(transition|migration|default{_GAP}rate)"
)
_FOREIGN_UNITS = (
    r"jahr\w*|jähr\w*|monat\w*|ans?|ann[ée]es?|mois|años?|anos?|meses|ann[io]|mesi|jaar|jarig\w*"
    r"|maand\w*|år\w*|månad\w*|vuo[dt]\w*|lat|letni\w*|jaars|jaren|måned\w*|kuukau\w*|quartale"
    r"|lata|miesi[ęą]c\w*|roky|měsíc\w*|éves|hónap\w*|godin[ae]|aastat?|года|лет\w*|месяц\w*"
    r"|рок(?:и|ів)|έτη|ετ(?:ών|ής)|tahun"
)
# Words of duration that are telling even in a file's name.
_DURATION = re.compile(
    rf"multi{_GAP}?(year|period|annual)|cumulative|horizon|life{_GAP}?time|decade|[a-z]ennial"
    rf"|(semi|bi|half){_GAP}?(annual|year)|(quarterly|monthly|weekly|daily){_GAP}"
    rf"((rating|credit){_GAP})?(transition|migration|matri|default)"
    rf"|(?<![0-9a-z])([0-9]{{1,3}}|{'|'.join(_NUMBERS)}){_GAP}?"
    rf"(quarters?|qtrs?|weeks?|mos?|mths?|{_FOREIGN_UNITS})(?![^\W_])"
    r"|(zwei|drei|vier|fünf|zehn|mehr|halb)j[aä]hr|(tri|bi|quinqu)enn?a[lu]|pluri-?ann?u|(se|tri)mestr"
    r"|(två|to|tre|fem|tio?|fler|halv)årig|(twee|drie|vijf|tien|meer)ja(ar|rig)|(dvou|tří|pěti)let"
    r"|(dwu|trzy|pięcio|wielo)letn|(двух|трех|трёх|пяти|много)лет|(három|öt|több)éves"
    r"|(?<![0-9])([2-9]|[1-9][0-9]|[二三五十]) ?(年|년|[个個ヶか]月)|year.to.date|\bytd\b|inception"
)
_DURATION_IN_PROSE = re.compile(
    rf"\b(years|yrs|months?|quarters|weeks?|days|quarterly|monthly|weekly|daily|semesters?)\b"
    rf"|[a-z0-9][-–\u2011](year|quarter|day)\b|\b(year|yr|y|t ?\+) ?[0-9]{{1,2}}\b(?![-/.][0-9])"
    rf"|\b(a|one|[0-9]) quarter\b|\b[0-9]{{1,2}}[qm]\b|\b(h[12]|[12]h) ?[0-9]{{2}}"
    rf"|\b(?!an\b|lat\b)({_FOREIGN_UNITS})\b(?! [0-9]{{4}})"
    r"|half a year|[a-z](teen|ty) year"
)
_HARMLESS = re.compile(
    rf"(year|quarter|month){_GAP}end\w*|(calendar|fiscal|financial|full|mid|by|per|all|the|of)"
    rf"{_GAP}years?|years? (19|20)[0-9]{{2}}|days (past due|in arrears)|[1-4]q ?[0-9]{{2,4}}"
    rf"|year{_GAP}(on|over|to){_GAP}year"
)
_FISCAL_YEAR = re.compile(
    r"((?:fiscal|financial) year|\bfy|geschäftsjahr) ?(?:19|20)([0-9]{2})[-–/](?:20)?([0-9]{2})\b"
)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(?:19|20)[0-9]{2}"
_DAY = r"[0-9]{1,2}(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?<![0-9a-z])(?:(?P<day>{_YEAR}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}|{_YEAR}[01][0-9][0-3][0-9]"
    rf"|[0-9]{{1,2}}(?P<mark>[-/.])[0-9]{{1,2}}(?P=mark)(?:{_YEAR}|[0-9]{{2}})"
    rf"|{_DAY}[- ]?{_MONTH}[-, ]*(?:{_YEAR}|[0-9]{{2}})|{_MONTH} {_DAY},? {_YEAR})"
    rf"|(?P<month>{_MONTH}[- ]?{_YEAR}|[0-9]{{1,2}}/{_YEAR}|{_YEAR}[- ]?q[1-4]|q[1-4][- ]?{_YEAR}"
    rf"|{_YEAR}-(?:0[1-9]|1[0-2]))|(?:end|ye)[- ](?:of )?(?P<end>{_YEAR}))(?![0-9])"
)
_OF_PRINTING = re.compile(
    r"(print|publish|export|generat|creat|updat|extract|run|issued|download|retriev|access)"
    r"\D{0,15}$"
)
_YEARS = re.compile(rf"(?<![0-9])({_YEAR})(?:[-–/]([0-9]{{2}}))?(?![0-9])")
_SHORT_YEAR = re.compile(
    rf"\b(?:(?:fy|ye|cy|q[1-4]|[1-4]q)[-' ’]?|{_MONTH} ?[-'’])([0-9]{{2}})\b(?![-/.,] ?[0-9])"
)
_FOREIGN_RANGE = re.compile(rf"{_YEAR} (bis|à|au|al?|hasta|tot|till?) [^|]{{0,18}}{_YEAR}")
_LONGEST_WINDOW_YEARS = 15


@dataclass(frozen=True)
class Window:
    horizon_years: float
    period: str | None = None


def horizon_in(text: str, is_prose: bool = True) -> float | None:
    """A file's name is no prose: `years.xlsx` says nothing."""
    if not is_prose:
        text = _RUN_TOGETHER.sub(" ", text)
    text = text.casefold()
    stated = list(_STATED.finditer(text))
    found = {
        (_NUMBERS.get(m[1]) or float(m[1])) / (12 if m[2].startswith("m") else 1) for m in stated
    }
    if len(found) > 1 or any(_UNFINISHED.search(text[: m.start()]) for m in stated):
        return UNCLEAR
    if found:
        return UNCLEAR if "and a half" in text else found.pop()
    rest = _HARMLESS.sub(" ", text)
    if _DURATION.search(rest) or (is_prose and _DURATION_IN_PROSE.search(rest)):
        return UNCLEAR
    return 1.0 if _ANNUAL.search(text) else None


def has_date(text: str) -> bool:
    return bool(_DATE.search(text.casefold()))


def window_in(text: str) -> Window | None:
    """None unless it holds two dates, or two years."""
    text = text.casefold().replace("_", " ")
    text = _FISCAL_YEAR.sub(lambda m: m[1] if int(m[3]) - int(m[2]) == 1 else m[0], text)
    dates = [m for m in _DATE.finditer(text) if not _OF_PRINTING.search(text[: m.start()])]
    written = list(dict.fromkeys(f"{m['end']}-12-31" if m["end"] else m[0] for m in dates))
    if len(written) < 2:
        undated = _DATE.sub(" ", text)
        short = {m[0]: 2000 + int(m[1]) for m in _SHORT_YEAR.finditer(undated)}
        years = years_in(undated) | set(short.values())
        if len(short) > 1 or _FOREIGN_RANGE.search(text):
            return Window(SPAN)
        # One year and one date of another are a table's year and the day it was printed, unless
        # a range joins them.
        is_range = written and re.search(rf"{_YEAR} ?(-|–|to|through) ?[^|]{{0,14}}{_YEAR}", text)
        return Window(SPAN) if len(years) > 1 or (years and is_range) else None
    if re.search(r"average|\bmean\b|since|sample|pooled", text):
        return Window(SPAN)
    are_months = all(m["month"] for m in dates)
    readings = {
        _between(days.to_list(), are_months)
        for order in ("day_first", "month_first")
        if not (days := parse_dates(pl.Series(written), order, False).values).has_nulls()
    }
    horizons = {window.horizon_years if window else None for window in readings}
    if len(readings) == 1:
        return readings.pop()
    return Window((len(horizons) == 1 and horizons.pop()) or UNCLEAR)


def years_in(text: str) -> set[int]:
    found = _YEARS.findall(text)
    years = {int(year) for year, _ in found}
    return years | {int(year[:2] + end) for year, end in found if end > year[2:]}


def _between(days: list[dt.date], are_months: bool) -> Window | None:
    """31 December and 1 January are one moment."""
    moments = sorted({day - dt.timedelta(days=day.day == 1) for day in days})
    if len(moments) != 2:
        return Window(UNCLEAR) if len(moments) > 2 else None
    start, end = moments
    length = (end - start).days / 30.4375
    months = round(length)
    if are_months and (start.month <= 3 and end.month == 12):
        # From January, or from the first quarter, to December is whole years.
        months = length = 12 * (end.year - start.year + 1)
    if not months or months % 3 or abs(length - months) > 0.2:
        return Window(UNCLEAR)
    if months > 12 * _LONGEST_WINDOW_YEARS:
        return Window(SPAN)
    return Window(months / 12, str(Quarter.containing(end)))
