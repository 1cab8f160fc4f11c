"""EBA-style workbooks: a sheet for each variable, scenarios over years, a row for each country."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import polars as pl

from creditcycle.errors import InputError
from creditcycle.indicators.catalogue import Meaning, Publisher, Unit
from creditcycle.indicators.countries import is_country
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import published_by, unpivoted
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.headers import candidates, folded
from creditcycle.ingest.tables.layouts import chosen_rows
from creditcycle.ingest.tables.sheets import Sheet, sheet_at
from creditcycle.ingest.values.dates import period_of

_STOCKS = Meaning("stock_price_deviation", Unit.PERCENT)
_VARIABLES = {
    spelling: meaning
    for spellings, meaning in {
        "gdp realgdp": Meaning("gdp_growth", Unit.YEAR_ON_YEAR),
        "hicp inflation hicpinflation": Meaning("inflation", Unit.YEAR_ON_YEAR),
        "unemployment unemploymentrate": Meaning("unemployment_rate", Unit.PERCENT),
        "rreprices residentialrealestateprices": Meaning("house_price_growth", Unit.YEAR_ON_YEAR),
        "creprices commercialrealestateprices": Meaning("cre_price_growth", Unit.YEAR_ON_YEAR),
        "longtermrates longterminterestrates": Meaning("long_term_rate", Unit.PERCENT),
        "stockprices": _STOCKS,
    }.items()
    for spelling in spellings.split()
}
_HISTORY = "history"
_DERIVED = re.compile(r"cumulative|minimum|maximum|deviation|difference|level", re.IGNORECASE)


def variable_table(grid: Grid, reader: Reader) -> TextTable | None:
    """As macro, the sheet gives its historical columns; as scenarios, the others."""
    top = [cells for _, cells in grid.rows(HEADER_SEARCH_ROWS)]
    row = next((i for i, pair in enumerate(pairwise(top), 1) if _is_heading(*pair, reader)), None)
    if row is None:
        return None
    titles = (grid.sheet, *(text for cells in top[:row] for text in cells))
    variable = next((title for title in titles if folded(title) in _VARIABLES), None)
    if variable is None:
        return None
    meaning = _VARIABLES[folded(variable)]
    sheet = chosen_rows(sheet_at(grid, row, reader.findings), reader)
    spread = _columns(sheet, top[row - 1], meaning, reader)
    if not spread:
        return None
    first = next(i for i, text in enumerate(sheet.header) if period_of(text))
    countries = _country_columns(sheet, first)
    rows = unpivoted(sheet, {"country": pl.coalesce(map(cell, countries))}, spread, ("-", "n/a"))
    reader.findings.flag(rows, pl.col("country").is_null(), "country", "a country for each row")
    rows = rows.with_columns(
        series_code=pl.lit(variable), indicator=pl.lit(meaning.indicator), unit=pl.lit(meaning.unit)
    )
    return TextTable(published_by(Publisher.EBA, rows), sheet.notation)


def _is_heading(names: list[str], years: list[str], reader: Reader) -> bool:
    dated = [i for i, text in enumerate(years) if period_of(text)]
    if not dated or not dated[0] or {"scenario", "indicator"} & set(candidates(years, reader)):
        return False
    return bool(names[dated[0]]) and not candidates(names[dated[0] :], reader)


def _columns(
    sheet: Sheet, names: Sequence[str], meaning: Meaning, reader: Reader
) -> dict[int, dict[str, str]]:
    spread, unused = {}, []
    # A merged cell holds its text in its first column.
    labels: Iterable[str] = accumulate(names, lambda last, text: text or last)
    first = next(i for i, text in enumerate(sheet.header) if period_of(text))
    for position, (label, year) in enumerate(zip(labels, sheet.header, strict=True)):
        scenario = _scenario(label, meaning)
        if position < first or not sheet.cells[str(position)].count():
            continue
        if scenario and not period_of(year):
            raise InputError([sheet.problem(f"a year under {label!r}", f"column {position + 1}")])
        if scenario is None:
            unused.append(label)
        elif (scenario == _HISTORY) == (reader.kind.name == "macro"):
            named = {} if scenario == _HISTORY else {"scenario": scenario}
            spread[position] = {"period": year, **named}
    if unused:
        listed = ", ".join(dict.fromkeys(unused))
        reader.findings.warnings.append(f"{sheet.file}: these columns are not used: {listed}")
    return spread


def _scenario(label: str, meaning: Meaning) -> str | None:
    """None for columns that are derived from the paths. Stock prices come only as deviations."""
    is_deviation = meaning == _STOCKS and "deviation" in label.lower()
    if is_deviation:
        label = re.sub(r"(?i)deviations?( from .*)?", "", label)
    if _DERIVED.search(label):
        return None
    if re.match(r"(?i)histor|actual|(average )?starting point|latest", label):
        return _HISTORY
    name = re.sub(r"(?i)\(.*|\b(growth|rates?|scenario|inflation)\b", "", label)
    return " ".join(name.split()).title() or None


def _country_columns(sheet: Sheet, first_year: int) -> list[int]:
    """Names and codes may stand side by side; the column with more known countries leads."""

    def known(position: int) -> int:
        return sum(map(is_country, sheet.cells[str(position)].drop_nulls()))

    return sorted(range(first_year), key=known, reverse=True)
