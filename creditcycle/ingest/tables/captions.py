"""What the titles, sheet name and file name of an agency's table say about it."""

import re
from dataclasses import dataclass, fields, replace
from functools import reduce
from pathlib import PurePosixPath

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.context import Reader
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.dates import parse_dates, period_of
from creditcycle.periods import Quarter

_WORDS = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_NUMBERS = {word: number for number, word in enumerate(_WORDS.split(), start=1)} | {"twenty": 20}
_HORIZON = re.compile(
    rf"(?<![0-9a-z])(?<![0-9]\.)([0-9]{{1,3}}(?:\.[0-9]+)?|{'|'.join(_NUMBERS)})"
    r"[-–\u2011\s_]?(years?|yrs?|y|months?|(?:(?<=[36])|(?<=12|24|48|60))m)(?![a-z])"
)
_SOME_HORIZON = re.compile(
    r"multi[-–\s]?year|cumulative|horizon|(quarterly|monthly|semi-?annual) (transition|migration)"
)
_UNCLEAR = -1.0
"""The horizon of a title that names several, or speaks of one without giving it."""
_NOT_THE_YEAR = re.compile(
    r"average|study|cohort|since|export|publish|print|generated|from|start|begin|q[1-4]"
    r"|[0-9]{4}[-/–][0-9]|[0-9][-/.][0-9]{4}"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov)[a-z]*[-.,\s0-9]+[0-9]{3}"
)
_YEAR = r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])"
_CEREP_WINDOW = re.compile(r"Period= *\[(.+?) - (.+?)\]")
_CEREP_AGENCY = re.compile(r"Credit Rating Agency= *\[(.+?)\]")


@dataclass(frozen=True)
class Caption:
    period: str | None = None
    horizon_years: float | None = None
    unit: str | None = None
    agency: str | None = None

    def then(self, later: "Caption") -> "Caption":
        """What a later heading says replaces what an earlier one did."""
        if later.horizon_years == _UNCLEAR and self.horizon_years not in (None, 1):
            later = replace(later, horizon_years=None)
        # Under a title that gives the year, a month of another is the date of publication.
        year = self.period or ""
        if year.isdigit() and "-" in (later.period or "") and year not in (later.period or ""):
            later = replace(later, period=None)
        return Caption(*(getattr(later, f.name) or getattr(self, f.name) for f in fields(self)))


def horizon_in(text: str) -> float | None:
    found = {
        (_NUMBERS.get(count) or float(count)) / (12 if unit.startswith("m") else 1)
        for count, unit in _HORIZON.findall(text.casefold())
    }
    return _UNCLEAR if len(found) > 1 else next(iter(found), None)


def caption_of_file(name: str) -> Caption:
    """Only the horizon: a year in a file's name is as often that of its publication."""
    path = PurePosixPath(name.split("#")[0])
    archives = [part for part in path.parts[:-1] if part.casefold().endswith(".zip")]
    names = (path.name, *archives)
    return Caption(horizon_years=next(filter(None, map(horizon_in, names)), None))


def caption_of_sheet(sheet: Sheet) -> Caption:
    return reduce(Caption.then, map(caption_of, sheet.titles), caption_of_file(sheet.file))


def with_caption(
    rows: pl.DataFrame, caption: Caption, sheet: Sheet, reader: Reader, one_of_several: bool
) -> pl.DataFrame:
    """What the caption says, where no column does. A constant period is for a lone table, or for
    those that name none."""
    constants, horizon = reader.source.constants, None
    if caption.horizon_years == _UNCLEAR:
        if "horizon_years" not in {*rows.columns, *constants}:
            expected = (
                "one clear horizon in its title or name, or horizon_years in sources[].constants"
            )
            raise InputError([sheet.problem(expected)])
    elif caption.horizon_years:
        horizon = f"{caption.horizon_years:g}"
    if horizon and constants.get("horizon_years", horizon).removesuffix(".0") != horizon:
        expected = f"the horizon_years of sources[].constants, but its title or name says {horizon}"
        raise InputError([sheet.problem(expected)])
    said = {"horizon_years": horizon, "period": caption.period, "agency": caption.agency}
    return rows.with_columns(
        pl.lit(value).alias(name)
        for name, value in said.items()
        if value and name not in rows.columns
        if name not in constants or (name == "period" and one_of_several)
    )


def caption_of(text: str) -> Caption:
    if window := _CEREP_WINDOW.search(text):
        start, end = parse_dates(pl.Series(window.groups()), None, in_future=False).values
        if start and end:
            months = round(((end - start).days + 1) / 30.4375)
            agency = _CEREP_AGENCY.search(text)
            return Caption(
                str(Quarter.containing(end)), months / 12, None, agency[1] if agency else None
            )
    lower = text.casefold()
    if re.match(r"\W*(source|note|copyright|©)", lower):
        return Caption()
    unit = "percent" if re.search(r"%|percent", lower) else None
    unit = "count" if re.search(r"number of|\bcounts?\b", lower) and not unit else unit
    horizon = horizon_in(lower) or (_UNCLEAR if _SOME_HORIZON.search(lower) else None)
    return Caption(_period_in(lower), horizon, unit)


def _period_in(text: str) -> str | None:
    """A heading that is a period, or that gives one year's transitions. A span of years is an
    average, a study's year is its publication's, and a cohort's is its start."""
    if period := period_of(re.sub(r"^(year|period|fy)\W*", "", text).strip(" :")):
        return period
    years = re.findall(_YEAR, text)
    about_moves = re.search(r"transition|migration|default rates|one-year|1-year", text)
    return years[0] if len(years) == 1 and about_moves and not _NOT_THE_YEAR.search(text) else None
