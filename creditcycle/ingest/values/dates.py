"""Dates and periods in the forms that exports give them. What is ambiguous is refused."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import polars as pl

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = (
    r"([T :][0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? ?([AaPp][Mm]|Z|UTC|[-+][0-9:]{2,5})?)?$"
)
_EITHER_ORDER = re.compile(r"([0-9]{1,2})([-/. ])([0-9]{1,2})\2([0-9]{4})")
_SERIAL = re.compile(r"-?[0-9]{1,5}(\.[0-9]+)?")
_YEAR = re.compile(r"(19|20)[0-9]{2}")
# MMYYYY, once a spreadsheet has dropped its leading zero.
_MONTH_AND_YEAR = re.compile(r"([1-9])(19[7-9][0-9]|20[0-9]{2})")
_EPOCHS = {"excel": dt.date(1899, 12, 30), "sas": dt.date(1960, 1, 1)}


@dataclass(frozen=True)
class Dates:
    values: pl.Series
    """Null where a cell is no date."""
    ambiguous: tuple[str, ...] = ()
    """Cells that need ``date_format``."""
    assumption: str = ""
    readings: str = "Set sources[].date_format to day_first, month_first, excel or sas"
    """How to settle those."""
    basis: Hashable = None
    """What the reading of a cell took from the others."""


def parse_dates(cells: pl.Series, date_format: str | None, in_future: bool) -> Dates:
    """``in_future``: the column looks decades ahead, which changes what a day number can mean."""
    cell = pl.col("cell")
    is_iso = (cell.str.len_bytes() == 10) & (cell.str.slice(4, 1) == "-")
    day = pl.when(is_iso).then(cell.str.to_date("%Y-%m-%d", strict=False))
    iso = cells.to_frame("cell").select(day).to_series()
    if date_format and date_format.startswith("%Y-%d"):
        iso = iso.clear(len(iso))
    if iso.null_count() == cells.null_count():
        return Dates(iso)

    rest = cells.filter(iso.is_null()).drop_nulls().unique()
    if date_format and "%" in date_format:
        days = {text: _by_pattern(text, date_format, in_future) for text in rest}
        return Dates(_mapped(cells, days, iso))
    bare = dict(zip(rest, rest.str.replace(_TIME, ""), strict=True))
    forms = set(bare.values())
    order = date_format if date_format in ("day_first", "month_first") else _evident_order(forms)
    serials = [float(text) for text in forms if _SERIAL.fullmatch(text)]
    epoch = date_format if date_format in _EPOCHS else _evident_epoch(serials, in_future)
    readings = "" if date_format in _EPOCHS else _other_reading(forms, epoch)
    epoch = None if readings else epoch
    days = {text: _attempt(_day, text, order, epoch) for text in forms}
    ambiguous = {
        text
        for text in forms
        if days[text] is None
        and (
            (not order and _EITHER_ORDER.fullmatch(text)) or (not epoch and _SERIAL.fullmatch(text))
        )
        and (
            readings or any(_attempt(_day, text, o, "excel") for o in ("day_first", "month_first"))
        )
    }
    assumption = ""
    if serials and epoch and epoch != date_format:
        assumption = f"day numbers are read as {epoch} dates"
    elif not date_format and _half_converted(iso, forms):
        assumption = "a spreadsheet seems to have swapped day and month in the dates it could read"
    # Beside ISO dates or day numbers, any cell can count.
    is_mixed = (serials and date_format not in _EPOCHS) or (iso.count() and not date_format)
    return Dates(
        _mapped(cells, {text: days[form] for text, form in bare.items()}, iso),
        tuple(text for text, form in bare.items() if form in ambiguous),
        assumption,
        readings or Dates.readings,
        frozenset(cells) if is_mixed else (order, epoch),
    )


def _other_reading(forms: set[str], epoch: str | None) -> str:
    """What a column's day numbers may all be instead."""
    serials = sorted(text for text in forms if _SERIAL.fullmatch(text))
    if serials and all(map(_YEAR.fullmatch, serials)):
        return "If these are years, set sources[].date_format: '%Y', which takes their last day"
    if not (serials and all(map(_MONTH_AND_YEAR.fullmatch, serials))):
        return ""
    text, epoch = serials[0], epoch or "excel"
    month = _MONTHS.split()[int(text[0]) - 1].title()
    return (
        f"As MMYYYY, {text} is {month} {text[1:]}; as a day number of {epoch.title()}, "
        f"{_day(text, None, epoch)}. Set sources[].date_format to '%m%Y' or {epoch}"
    )


def _half_converted(iso: pl.Series, forms: set[str]) -> bool:
    """Opened in the wrong locale, 03/04 becomes the wrong date, while 13/04 stays text."""
    texts = [match for text in forms if (match := _EITHER_ORDER.fullmatch(text))]
    return (
        bool(texts)
        and all(max(int(match[1]), int(match[3])) > 12 for match in texts)
        and iso.drop_nulls().n_unique() >= 3
        and bool((iso.dt.day() <= 12).all())
    )


def _mapped(cells: pl.Series, days: dict[str, dt.date | None], iso: pl.Series) -> pl.Series:
    found = {text: day for text, day in days.items() if day}
    return iso.fill_null(cells.replace_strict(found, default=None, return_dtype=pl.Date))


def _attempt(parse: Callable[..., dt.date | None], *arguments: str | None) -> dt.date | None:
    try:
        return parse(*arguments)
    except (ValueError, KeyError):
        return None


def _by_pattern(text: str, pattern: str, in_future: bool) -> dt.date | None:
    """Two-digit years are 1990 to 2089 in a column that looks ahead, else 1950 to 2049."""
    if re.fullmatch("(%[Yymd])+", pattern):
        # Without separators only the length tells 202711 from the first of January.
        length = len(pattern) + 2 * pattern.count("%Y")
        text = text.removesuffix(".0")
        if len(text) == length - 1 and not pattern.startswith("%Y"):
            text = f"0{text}"
        if len(text) != length:
            return None
    try:
        day = dt.datetime.strptime(text, pattern).date()
        if pattern.count("%") == 1 and "%Y" in pattern:
            return day.replace(month=12, day=31)
        if "%y" in pattern:
            century = 2000 if day.year % 100 < (90 if in_future else 50) else 1900
            return day.replace(year=century + day.year % 100)
    except ValueError:
        return None
    return day


def _evident_order(forms: set[str]) -> str | None:
    matches = [match for text in forms if (match := _EITHER_ORDER.fullmatch(text))]
    day_first = any(12 < int(m[1]) <= 31 and int(m[3]) <= 12 for m in matches)
    month_first = any(12 < int(m[3]) <= 31 and int(m[1]) <= 12 for m in matches)
    if day_first != month_first:
        return "day_first" if day_first else "month_first"
    # No country puts the month first between dots.
    return "day_first" if not month_first and all(m[2] == "." for m in matches) else None


def _evident_epoch(serials: list[float], in_future: bool) -> str | None:
    """Sixty years lie between the epochs, so only one reading of a column is plausible."""
    if not serials or max(serials) < 10_000:
        return None
    # In Excel's count, the start of 2000 and of 1980; in SAS's, of 2060 and of 2040.
    divide = 36_526 if in_future else 29_221
    if max(serials) < divide:
        return "sas"
    return "excel" if min(serials) >= (divide if in_future else 1000) else None


def _day(text: str, order: str | None, epoch: str | None) -> dt.date | None:
    if match := re.fullmatch(
        r"([12][0-9]{3}|9999)(?:([-/.])([0-9]{1,2})\2([0-9]{1,2})|([0-9]{2})([0-9]{2}))", text
    ):
        return dt.date(int(match[1]), int(match[3] or match[5]), int(match[4] or match[6]))
    if match := _EITHER_ORDER.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if order is None and first != second:
            return None
        return (
            dt.date(year, first, second) if order == "month_first" else dt.date(year, second, first)
        )
    if _SERIAL.fullmatch(text):
        # A bare year would be a day of 1905.
        if not epoch or (epoch == "excel" and float(text) < 3000):
            return None
        return _EPOCHS[epoch] + dt.timedelta(days=int(float(text)))
    match re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text.lower())):
        case [day, month, year] | [month, day, year] if len(year) == 4 and (
            day in _MONTH_NUMBERS
        ) != (month in _MONTH_NUMBERS):
            day, month = (month, day) if day in _MONTH_NUMBERS else (day, month)
            return dt.date(int(year), _MONTH_NUMBERS[month], int(day))
    month_only = period_of(text)
    if month_only and len(month_only) > 4 and not text.isdigit():
        year, month = int(month_only[:4]), int(month_only[5:]) * (3 if "Q" in month_only else 1)
        return dt.date(year, month, calendar.monthrange(year, month)[1])
    return None


def period_of(text: str) -> str | None:
    """2024, 2024Q4 or 2024-12, from their usual spellings."""
    year = "(?P<year>[12][0-9]{3})"
    text = text.upper()
    # A spreadsheet may format a year like any other number.
    if re.fullmatch(r"[12]\s[0-9]{3}|[0-9]+((\.[0-9]*)?E\+?0?3|\.0+)", text):
        text = f"{float(re.sub(r'[^0-9.E]', '', text)):g}"
    if re.fullmatch(year, text):
        return text
    for form in (
        rf"{year}[-/: _]?Q(?P<n>[1-4])",
        rf"Q(?P<n>[1-4])[-/ _]?{year}",
        rf"(?P<n>[1-4])Q ?{year}",
    ):
        if match := re.fullmatch(form, text):
            return f"{match['year']}Q{match['n']}"
    for form in (
        rf"(?=19|20){year}(?P<n>[0-9]{{2}})",
        rf"{year}(-?M|[-/])(?P<n>[0-9]{{1,2}}|[A-Z]+)",
        rf"(?P<n>[0-9]{{1,2}}(?=[-/])|[A-Z]+)[-/ ]?{year}",
        rf"{year} ?(?P<n>[A-Z]{{3,}})",
    ):
        if match := re.fullmatch(form, text):
            month = (
                int(match["n"])
                if match["n"].isdigit()
                else _MONTH_NUMBERS.get(match["n"].lower(), 0)
            )
            if 1 <= month <= 12:
                return f"{match['year']}-{month:02}"
    return None


def last_quarter_of(period: pl.Expr) -> pl.Expr:
    """The quarter in which a year, a quarter or a month ends."""
    month = period.str.extract(r"-([0-9]{2})$").cast(pl.Int64).fill_null(12)
    quarter = pl.format("{}Q{}", period.str.head(4), (month + 2) // 3)
    return pl.when(period.str.contains("Q")).then(period).otherwise(quarter)
