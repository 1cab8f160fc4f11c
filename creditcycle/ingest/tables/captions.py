"""What the titles, sheet name and file name of an agency's table say about it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from pathlib import PurePosixPath

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.context import Reader
from creditcycle.ingest.tables.horizons import (
    SPAN,
    UNCLEAR,
    Window,
    horizon_in,
    window_in,
    years_in,
)
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.dates import parse_dates, period_of
from creditcycle.periods import Quarter

_AT_ODDS = -3.0
"""The horizon of a title whose dates contradict it. Nothing but the settings outranks this."""
_NOTE = re.compile(r"\W*(source|note|copyright|©)", re.IGNORECASE)
_NOT_THE_YEAR = re.compile(
    r"average|study|cohort|since|export|publish|print|generated|from|start|begin|q[1-4]"
    r"|[0-9]{4}[-/–][0-9]|[0-9][-/.][0-9]{4}"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov)[a-z]*[-.,\s0-9]+[0-9]{3}"
)
_YEAR = r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])"
_DATES_RATINGS = re.compile(r"(?i)\bas (of|at)\b")
_CEREP_WINDOW = re.compile(r"Period= *\[(.+?) - (.+?)\]")
_CEREP_AGENCY = re.compile(r"Credit Rating Agency= *\[(.+?)\]")


@dataclass(frozen=True)
class Caption:
    period: str | None = None
    horizon_years: float | None = None
    unit: str | None = None
    agency: str | None = None
    window_years: float | None = None
    """The horizon again, if only a range of dates gives it: that may be a sample's instead."""

    def then(self, later: "Caption") -> "Caption":
        """What a later heading says replaces what an earlier one did."""
        if later.horizon_years == UNCLEAR and self.horizon_years not in (None, 1, SPAN):
            later = replace(later, horizon_years=None)
        if later.horizon_years == SPAN and self.horizon_years:
            later = replace(later, horizon_years=None)
        if self.horizon_years == SPAN and later.period and not later.horizon_years:
            return replace(self, horizon_years=None).then(later)
        # Under a title that gives the year, a month of another is the date of publication.
        year = self.period or ""
        if year.isdigit() and "-" in (later.period or "") and year not in (later.period or ""):
            later = replace(later, period=None)
        return Caption(*(getattr(later, f.name) or getattr(self, f.name) for f in fields(self)))


def caption_of_file(name: str) -> Caption:
    """Only the horizon: a year in a file's name is as often that of its publication."""
    path = PurePosixPath(name.split("#")[0])
    archives = [part for part in path.parts[:-1] if part.casefold().endswith(".zip")]
    stated = (horizon_in(text, is_prose=False) for text in (path.name, *archives))
    years = [
        int(year)
        for year in re.findall(
            r"(?<![0-9])((?:19|20)[0-9]{2})(?:[01][0-9]{3})?(?![0-9])", path.name
        )
    ]
    span = SPAN if years and max(years) - min(years) > 1 else None
    return Caption(horizon_years=next(filter(None, stated), span))


def caption_of_sheet(sheet: Sheet, *headers: str) -> Caption:
    """``headers`` may date the start and the end ratings."""
    caption = caption_under(caption_of_file(sheet.file), sheet.titles, " ".join(headers))
    return above_notes(caption, sheet.notes)


def above_notes(caption: Caption, notes: Iterable[str]) -> Caption:
    if caption.horizon_years or not any(map(_doubts_one_year, notes)):
        return caption
    return replace(caption, horizon_years=UNCLEAR)


def caption_under(
    earlier: Caption,
    titles: Sequence[str],
    corner: str = "",
    is_first: bool = True,
    is_of_a_series: bool = False,
) -> Caption:
    """What a table's titles say together. ``earlier`` is its file's, or the last table's. Above a
    series of tables, each headed by its period, a range of dates is that of them all."""
    own = reduce(Caption.then, map(caption_of, titles), Caption())
    own = own.then(replace(caption_of(corner), unit=None))
    text = " | ".join(title for title in (*titles, corner) if not _NOTE.match(title))
    is_of_them_all = is_of_a_series and is_first and not _DATES_RATINGS.search(text)
    window = None if own.agency or is_of_them_all else window_in(text)
    if window and not (window.horizon_years == SPAN and own.period and _is_of_a_study(titles)):
        stated = own.horizon_years or (earlier.horizon_years if is_first else None)
        own = _with_window(own, window, stated, text)
    notes = (title for title in titles if _NOTE.match(title))
    if not (own.horizon_years or earlier.horizon_years) and any(map(_doubts_one_year, notes)):
        own = replace(own, horizon_years=UNCLEAR)
    caption = earlier.then(own)
    # The last table's horizon does not settle this one's doubt.
    return (
        caption
        if is_first
        else replace(caption, horizon_years=own.horizon_years or caption.horizon_years)
    )


def _doubts_one_year(note: str) -> bool:
    """A range of years in a note is too often its source's or its copyright's to count."""
    window = window_in(note)
    spans = window.horizon_years if window and window.period else None
    return (horizon_in(note, is_prose=False) or spans) not in (None, 1)


def _is_of_a_study(titles: Sequence[str]) -> bool:
    """Whether the years beside a table's own are the range of all the tables, or the edition."""
    others = " ".join(title for title in titles if not caption_of(title).period)
    return len(years_in(others)) > 1 or bool(re.search("(?i)study|edition|publish|print", others))


def _with_window(own: Caption, window: Window, stated: float | None, text: str) -> Caption:
    years, may_be_sample = window.horizon_years, not _DATES_RATINGS.search(text)
    if stated is None or stated < 0 or years == stated:
        # As on a sheet for each year of a study: the range ends in another year than the table.
        if (
            (own.period or "").isdigit()
            and may_be_sample
            and (window.period or own.period or "")[:4] != own.period
        ):
            return replace(own, horizon_years=stated or UNCLEAR)
        is_weaker = years == SPAN and stated == UNCLEAR
        return replace(
            own,
            horizon_years=UNCLEAR if is_weaker else years,
            period=window.period or own.period,
            window_years=years if stated in (None, SPAN) and may_be_sample else None,
        )
    # Beside a stated horizon, a longer window is the sample, unless it dates the ratings.
    is_sample = years < 0 or (years > stated and may_be_sample)
    return own if is_sample else replace(own, horizon_years=_AT_ODDS)


def with_caption(
    rows: pl.DataFrame, caption: Caption, sheet: Sheet, reader: Reader, one_of_several: bool
) -> pl.DataFrame:
    """What the caption says, where no column does. A constant period is for a lone table, or for
    those that name none."""
    constants, horizon = reader.source.constants, None
    if _is_of_the_sample(caption, rows, constants.get("horizon_years")):
        caption = replace(caption, horizon_years=None)
    if (caption.horizon_years or 0) < 0:
        if "horizon_years" not in {*rows.columns, *constants}:
            expected = (
                "one clear horizon in its title or name, or horizon_years in sources[].constants"
            )
            reader.doubt(sheet.problem(expected))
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


def _is_of_the_sample(caption: Caption, rows: pl.DataFrame, stated: str | None) -> bool:
    """A range above rows of several periods is theirs. So is one longer than the settings'."""
    years = caption.horizon_years
    if years is None or years not in (SPAN, caption.window_years):
        return False
    is_shorter = bool(stated and re.fullmatch(r"[0-9]*\.?[0-9]+", stated) and float(stated) < years)
    return is_shorter or ("period" in rows.columns and rows["period"].n_unique() > 1)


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
    if _NOTE.match(text):
        return Caption()
    if text == "Transition rate":
        return Caption(unit="percent")
    unit = "percent" if re.search(r"%|percent", lower) else None
    unit = "count" if re.search(r"number of|\bcounts?\b", lower) and not unit else unit
    return Caption(_period_in(lower), horizon_in(lower), unit)


def _period_in(text: str) -> str | None:
    """A heading that is a period, or that gives one year's transitions. A span of years is an
    average, a study's year is its publication's, and a cohort's is its start."""
    if period := period_of(re.sub(r"^(year|period|fy)\W*", "", text).strip(" :")):
        return period
    years = re.findall(_YEAR, text)
    about_moves = re.search(r"transition|migration|default rates|one-year|1-year", text)
    return years[0] if len(years) == 1 and about_moves and not _NOT_THE_YEAR.search(text) else None
