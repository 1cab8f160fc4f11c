"""A snapshot's rows at one reporting date, from a file that may hold several."""

import datetime as dt
from dataclasses import replace

import polars as pl

from creditcycle.errors import InputError, some_of
from creditcycle.frames import height_of
from creditcycle.ingest.context import ORIGIN, Reader
from creditcycle.ingest.files.grid import cell
from creditcycle.ingest.tables.headers import candidates, folded, misspelling_hint
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.values.date_columns import checked_dates, dates_in
from creditcycle.ingest.values.dates import parse_dates, period_of

_NAME = "reporting_date"
_SPELLINGS = (
    "reporting_date report_date reporting_period reporting_month report_month as_of as_of_date "
    "snapshot_date snapshot_month reference_date position_date cut_off_date data_cut_off_date "
    "monthly_reporting_period stichtag berichtsstichtag date_d_arrêté fecha_de_corte"
)
REPORTING_HEADERS = frozenset(map(folded, _SPELLINGS.split()))


def at_reporting_date(sheet: Sheet, reader: Reader) -> Sheet:
    """The date of ``where``; else the last in the drop's last month; outside a drop, the last."""
    found = candidates(sheet.header, reader)
    position = _position(sheet, found, reader)
    if position is None or not height_of(sheet.content.lazy().head(1)):
        return sheet
    # Each distinct cell is parsed once, and reported on its first line.
    written = sheet.content.lazy().select(*ORIGIN, cell(position).alias(_NAME))
    distinct = written.select(pl.col(_NAME).n_unique()).collect().item()
    texts = (
        written.unique(_NAME, keep="first", maintain_order=True)
        if distinct > 1
        else written.head(1)
    ).collect()
    reader.findings.conclude("the reporting dates", frozenset(texts[_NAME]))
    is_asked = bool(reader.source.where) or _NAME in found
    if not is_asked and not (texts.height > 1 and _repeats_loans(sheet, found)):
        _doubt_dates(sheet, position, _days(texts[_NAME], reader), reader)
        return sheet

    days = _days(texts[_NAME], reader)
    if days.has_nulls():
        checked_dates(texts, _NAME, reader, False)
        expected = "a reporting date such as 2024-12-31, or its pattern in sources[].date_format"
        is_unread = pl.lit(days.is_null())
        reader.findings.flag(texts, is_unread, _NAME, expected, refuse=True)
        reader.findings.headers[sheet.file, _NAME] = sheet.header[position]
    if not days.count():
        return replace(sheet, content=sheet.content.lazy().clear(), totals=None)
    day = _chosen(sheet, sorted(set(days.drop_nulls())), texts[_NAME], days, reader)
    kept = sheet.content.lazy().filter(
        cell(position).is_in(texts[_NAME].filter(days == day).to_list())
    )
    if others := days.drop_nulls().n_unique() - 1:
        left_out = height_of(sheet.content) - height_of(kept)
        reader.findings.warnings.append(
            f"{sheet.file}: read at {day}; {left_out:,} row(s) of {others:,} other reporting "
            "date(s) are left out"
        )
    return replace(sheet, content=kept, totals=None if others else sheet.totals)


def _position(sheet: Sheet, found: dict[str, list[int]], reader: Reader) -> int | None:
    own = {i for name, positions in found.items() if name != _NAME for i in positions}
    for header in reader.source.where:
        named = [i for i, text in enumerate(sheet.header) if folded(text) == folded(header)]
        named = named or found.get(header, [])
        if len(named) != 1:
            hint = misspelling_hint(header, sheet.header)
            raise InputError([sheet.problem(f"one column {header!r}, as in sources[].where{hint}")])
        if named[0] in own:
            expected = (
                f"a reporting date in sources[].where: other {reader.kind.name} are never dropped"
            )
            raise InputError([sheet.problem(expected, header)])
        return named[0]
    if reader.kind.name != "loans":
        return None
    known = REPORTING_HEADERS - set(map(folded, reader.source.ignore))
    spelt = [i for i, text in enumerate(sheet.header) if folded(text) in known and i not in own]
    return next(iter(found.get(_NAME, spelt)), None)


def _days(texts: pl.Series, reader: Reader) -> pl.Series:
    """Among reporting dates, 202412 can only be a month."""
    days = dates_in(texts, reader, False, _NAME).values
    months = pl.Series([period_of(text or "") for text in texts], dtype=pl.String)
    return days.fill_null(months.str.to_date("%Y-%m", strict=False).dt.month_end())


def _repeats_loans(sheet: Sheet, found: dict[str, list[int]]) -> bool:
    if "loan_id" not in found:
        return False
    ids = sheet.content.lazy().select(cell(found["loan_id"][0]).hash()).collect().to_series()
    return ids.n_unique() < len(ids)


def _doubt_dates(sheet: Sheet, position: int, days: pl.Series, reader: Reader) -> None:
    """Each loan is there once, so none is left out unasked."""
    quarter, months = reader.quarter, days.drop_nulls().dt.month_end().unique().sort().to_list()
    if len(months) > 1 or (quarter and months and months != [quarter.last_day]):
        listed = some_of([f"{month:%Y-%m}" for month in months])
        reader.findings.warnings.append(
            f"{sheet.file}: every row is read, though {sheet.header[position]} holds {listed}. To "
            f"keep only the quarter's end, name it as {_NAME} in sources[].columns"
        )


def _chosen(
    sheet: Sheet, known: list[dt.date], texts: pl.Series, days: pl.Series, reader: Reader
) -> dt.date:
    held = f"it holds {some_of([str(day) for day in reversed(known)])}"
    for value in map(str, reader.source.where.values()):
        if value in texts:
            known = days.filter(texts == value).drop_nulls().to_list()
        elif (period := period_of(value)) and len(period) > 4:
            end = parse_dates(pl.Series([period]), None, False).values.item()
            known = [day for day in known if (day.year, day.month) == (end.year, end.month)]
        else:
            known = [day for day in known if day == _days(pl.Series([value]), reader).item()]
        if not known:
            raise InputError([sheet.problem(f"rows at {value}, as in sources[].where; {held}")])
    if (quarter := reader.quarter) is None:
        return known[-1]
    at_end = [day for day in known if quarter.last_day.replace(day=1) <= day <= quarter.last_day]
    if not at_end:
        cause = f"sources[].where chooses {known[-1]}" if reader.source.where else held
        raise InputError([sheet.problem(f"rows at the end of {quarter}, but {cause}")])
    return at_end[-1]
