"""EBA-style workbooks: a sheet for each variable, scenarios over years, a row for each country."""

import re
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from creditcycle.errors import InputError
from creditcycle.indicators.catalogue import Meaning, Publisher, Unit
from creditcycle.indicators.countries import is_country
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import FIGURE, Grid, cell, filled_across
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
_REGION_CODES = {"AS": "Asia", "LA": "Latin America"}
_REGION = re.compile(
    r"(?i)asia|america|europe|africa|oceania|pacific|middle east|world|union|area|zone|economies"
    r"|countries|emerging|advanced|rest of"
)
_DERIVED = re.compile(r"cumulative|minimum|maximum|deviation|difference|level", re.IGNORECASE)


def variable_table(grid: Grid, reader: Reader) -> TextTable | None:
    """As macro, the sheet gives its historical columns; as scenarios, the others."""
    top = [cells for _, cells in grid.rows(HEADER_SEARCH_ROWS)]
    row = next((i for i, pair in enumerate(pairwise(top), 1) if _is_heading(*pair, reader)), None)
    # Rows under a header of ours are data, whatever they hold.
    if row is None or any(len(candidates(cells, reader)) > 1 for cells in top[:row]):
        return None
    titles = (grid.sheet, *(text for cells in top[:row] for text in cells))
    variable = next((title for title in titles if folded(title) in _VARIABLES), None)
    if variable is None:
        return None
    meaning = _VARIABLES[folded(variable)]
    first = next(i for i, text in enumerate(top[row]) if period_of(text))
    sheet = chosen_rows(sheet_at(grid, row, reader.findings, _end(grid, row, first)), reader)
    spread = _columns(sheet, top[row - 1], meaning, reader)
    if not spread:
        return None
    labels = sheet.cells.select(map(cell, range(first))).iter_rows()
    countries = pl.Series(
        [_country(list(filter(None, texts)), sheet, reader) for texts in labels], dtype=pl.String
    )
    rows = unpivoted(sheet, {"country": pl.lit(countries)}, spread, ("-", "n/a"))
    reader.findings.flag(rows, pl.col("country").is_null(), "country", "a country for each row")
    rows = rows.with_columns(
        series_code=pl.lit(variable), indicator=pl.lit(meaning.indicator), unit=pl.lit(meaning.unit)
    )
    return TextTable(published_by(Publisher.EBA, rows), sheet.notation)


def is_of_stocks(grid: Grid) -> bool:
    """That sheet has no history."""
    return _VARIABLES.get(folded(grid.sheet)) == _STOCKS


def _is_heading(names: list[str], years: list[str], reader: Reader) -> bool:
    """Words above periods, with no figure in either row."""
    dated = [i for i, text in enumerate(years) if period_of(text)]
    if not dated or not dated[0] or {"scenario", "indicator"} & set(candidates(years, reader)):
        return False
    texts = (*names[dated[0] :], *(text for text in years if not period_of(text)))
    if any(map(FIGURE.fullmatch, texts)) or period_of(names[dated[0]]):
        return False
    return bool(names[dated[0]]) and not candidates(names[dated[0] :], reader)


def _end(grid: Grid, header: int, first_year: int) -> int:
    """Notes follow the last row that has a value."""
    has_value = pl.any_horizontal(cell(i).is_not_null() for i in range(first_year, grid.width))
    return int(max([header, *grid.cells.select(has_value).to_series().arg_true()])) + 1


def _columns(
    sheet: Sheet, names: Sequence[str], meaning: Meaning, reader: Reader
) -> dict[int, dict[str, str]]:
    spread, unused = {}, []
    # A year of history is its average, as each year of the paths is.
    has_average = any(
        re.search(r"(?i)average", name) and _scenario(name, meaning) == _HISTORY for name in names
    )
    labels = filled_across(names)
    first = next(i for i, text in enumerate(sheet.header) if period_of(text))
    for position, (label, year) in enumerate(zip(labels, sheet.header, strict=True)):
        scenario = _scenario(label, meaning)
        if position < first or not sheet.cells[str(position)].count():
            continue
        if scenario and not period_of(year):
            raise InputError([sheet.problem(f"a year under {label!r}", f"column {position + 1}")])
        if scenario is None or (
            has_average and scenario == _HISTORY and "average" not in label.lower()
        ):
            unused.append(label)
        elif (scenario == _HISTORY) == (reader.kind.name == "macro"):
            named = {} if scenario == _HISTORY else {"scenario": scenario}
            spread[position] = {"period": year, **named}
    if unused:
        listed = ", ".join(dict.fromkeys(unused))
        reader.findings.notes.append(f"{sheet.file}: these columns are not used: {listed}")
    return spread


def _scenario(label: str, meaning: Meaning) -> str | None:
    """None for columns that are derived from the paths. Stock prices come only as deviations."""
    is_deviation = meaning == _STOCKS and bool(re.search(r"(?i)deviation(?!s? (in )?20)", label))
    if is_deviation:
        # In the baseline they stay where they are, so a deviation without a name is the adverse.
        label = re.sub(r"(?i)(level )?deviations?( from .*)?|\(.*", "", label).strip() or "Adverse"
    if _DERIVED.search(label):
        return None
    if re.match(r"(?i)histor|actual|(average )?starting point|latest", label):
        return _HISTORY
    name = re.sub(r"(?i)\(.*|\b(growth|rates?|scenario|inflation)\b", "", label)
    return " ".join(name.split()).title() or None


def _country(labels: list[str], sheet: Sheet, reader: Reader) -> str | None:
    """From a name, a code or both. The EBA's codes for regions are ISO's for some countries."""
    names = [text for text in labels if len(text) > 3 and not text.isupper()] or labels
    if known := [text for text in names if is_country(text) and text not in _REGION_CODES]:
        return known[0]
    codes = [text for text in labels if is_country(text) and text not in _REGION_CODES]
    if codes and not _REGION.search(names[-1]):
        reader.findings.warnings.append(
            f"{sheet.file}: {names[-1]} is read as the country of its code, {codes[0]}"
        )
        return codes[0]
    return _REGION_CODES.get(names[-1], names[-1]) if names else None
