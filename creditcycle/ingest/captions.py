"""What the titles, sheet name and file name of an agency's table say about it."""

import re
from dataclasses import dataclass, fields
from pathlib import PurePosixPath

import polars as pl

from creditcycle.ingest.dates import parse_dates, period_of
from creditcycle.periods import Quarter

_WORDS = "one two three four five six seven eight nine ten".split()  # noqa: SIM905
_NUMBERS = {word: number for number, word in enumerate(_WORDS, start=1)} | {
    "fifteen": 15,
    "twenty": 20,
}
_HORIZON = re.compile(
    rf"(?<![0-9a-z.])([0-9]{{1,2}}|{'|'.join(_NUMBERS)})[- _]?(years?|yrs?|y|months?)(?![a-z])"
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
        return Caption(*(getattr(later, f.name) or getattr(self, f.name) for f in fields(self)))


def horizon_in(text: str) -> float | None:
    found = {
        (_NUMBERS.get(count) or int(count)) / (12 if unit.startswith("m") else 1)
        for count, unit in _HORIZON.findall(text.casefold())
    }
    return found.pop() if len(found) == 1 else None


def caption_of_file(name: str) -> Caption:
    """Only the horizon: a year in a file's name is as often that of its publication."""
    return Caption(horizon_years=horizon_in(PurePosixPath(name.split("#")[0]).name))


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
    return Caption(_period_in(lower), horizon_in(lower), unit)


def _period_in(text: str) -> str | None:
    """A heading that is a period, or that gives one year's transitions. A span of years is an
    average, a study's year is its publication's, and a cohort's is its start."""
    if period := period_of(re.sub(r"^(year|period|fy)\W*", "", text).strip(" :")):
        return period
    years = re.findall(_YEAR, text)
    about_moves = re.search(r"transition|migration|one-year|1-year", text)
    doubtful = re.search(
        r"average|study|cohort|since|export|publish|[0-9]{4}[-/–][0-9]|q[1-4]", text
    )
    return years[0] if len(years) == 1 and about_moves and not doubtful else None
