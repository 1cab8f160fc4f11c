"""A file's series under the catalogue's names, country codes and units."""

import re
from functools import partial

import polars as pl

from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import GROWTH, UNITS, Unit, catalogue_name, folded
from creditcycle.indicators.countries import country_code
from creditcycle.ingest.context import Reader
from creditcycle.ingest.macro.frames import SERIES_COLUMNS, looked_up
from creditcycle.settings.macro import SeriesSettings

_SPELLINGS = {
    folded(spelling): unit
    for unit, spellings in {
        Unit.PERCENT: "%|pct|per cent|percentage|% a year|% p.a.",
        Unit.POINTS: "pp|ppt",
        Unit.INDEX: "level",
        Unit.YEAR_ON_YEAR: "yoy|y/y|% yoy|% y/y|yoy %|annual %",
        Unit.ANNUALISED: "annualized|saar|% saar|% annualised|% annualized",
        Unit.QUARTER_ON_QUARTER: "qoq|q/q|% qoq|% q/q|qoq %",
        Unit.FRACTION: "decimal",
        Unit.BASIS_POINTS: "bp|bps",
    }.items()
    for spelling in (unit, *spellings.split("|"))
}
_BASE = re.compile(r"(?:index\W*)?([0-9]{4}\w*) ?= ?100\W*")
_TO_PERCENT = {Unit.FRACTION: 100.0, Unit.BASIS_POINTS: 0.01}


def stated_for(code: str | None, name: str, reader: Reader) -> SeriesSettings:
    """A publisher's series answers only to its code, so a line on one's own never relabels it."""
    stated = {folded(key): value for key, value in reader.settings.macro.series.items()}
    keys = (code,) if code else (name, catalogue_name(name))
    return next((stated[folded(key)] for key in keys if folded(key) in stated), SeriesSettings())


def standardise(rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    added = ("name", "given", "stored")
    joined = looked_up(rows, SERIES_COLUMNS, added, partial(_understood, reader=reader))
    _check_units(joined, reader)

    value, given, stored = pl.col("value"), pl.col("given"), pl.col("stored")
    compounded = (((1 + value / 100) ** 4 - 1) * 100).round(10)
    factor = given.replace_strict(_TO_PERCENT, default=None, return_dtype=pl.Float64)
    is_year = pl.col("period").str.len_chars() == 4
    rows = joined.with_columns(
        indicator="name",
        country=mapped(rows["country"], country_code),
        value=pl.when(given == Unit.QUARTER_ON_QUARTER)
        .then(compounded)
        .otherwise((value * factor).round(10).fill_null(value)),
        unit=pl.when(is_year & (stored == Unit.ANNUALISED))
        .then(pl.lit(Unit.YEAR_ON_YEAR.value))
        .otherwise(stored),
    ).drop(added)
    if reader.kind.name != "macro":
        return rows
    prefer = dict.fromkeys(reader.settings.macro.prefer)
    places = {publisher.value: place for place, publisher in enumerate(prefer, 1)}
    preference = pl.col("publisher").replace_strict(places, default=None, return_dtype=pl.Int64)
    return rows.with_columns(preference=preference)


def _understood(
    code: str | None, name: str | None, unit: str | None, reader: Reader
) -> tuple[str | None, str | None, str | None]:
    """The series' name, the unit that it came in, and the one that it is stored in."""
    if name is None:
        return None, None, None
    stated = stated_for(code, name, reader)
    name, given = catalogue_name(stated.indicator or name), _unit(stated.unit or unit)
    stored = Unit.PERCENT if given in _TO_PERCENT else given
    if stored == Unit.QUARTER_ON_QUARTER:
        stored = Unit.ANNUALISED
    elif stored == Unit.PERCENT and name in UNITS:
        # For growth, "percent" leaves open on what.
        stored = {GROWTH: None, (Unit.POINTS,): Unit.POINTS}.get(UNITS[name], stored)
    return name, given, stored


def _unit(text: str | None) -> str | None:
    if text and (base := _BASE.fullmatch(folded(text))):
        return f"{Unit.INDEX}, {base[1].upper()}=100"
    return text and _SPELLINGS.get(folded(text), text)


def _check_units(rows: pl.DataFrame, reader: Reader) -> None:
    for (name, stored), series in rows.group_by("name", "stored", maintain_order=True):
        if name in UNITS and stored and stored.partition(",")[0] not in UNITS[name]:
            expected = (
                f"{name} in {' or '.join(UNITS[name])}; give the series another unit or "
                "indicator in macro.series"
            )
            first, given = series.head(1), pl.col("given")
            reader.findings.flag(first, pl.lit(True), "unit", expected, given, refuse=True)
    quarterly = pl.col("given") == Unit.QUARTER_ON_QUARTER
    misdated = quarterly & ~pl.col("period").str.contains("Q")
    expected = "a quarter, as the unit is quarter_on_quarter"
    reader.findings.flag(rows, misdated, "period", expected, refuse=True)
