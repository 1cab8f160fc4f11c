"""FRED's downloads: a column of dates, and one for each series."""

import datetime as dt
import re

import polars as pl

from creditcycle.errors import InputError
from creditcycle.frames import mapped
from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.fred import FRED_SERIES
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import published_by, sheet_under, unpivoted, without_remarks
from creditcycle.ingest.tables.headers import candidates, folded
from creditcycle.ingest.values.dates import parse_dates
from creditcycle.ingest.values.numbers import number, with_plain_numbers

_MISSING = (".", "#N/A")
_WEEK = dt.timedelta(days=7)


def download_table(grid: Grid, reader: Reader) -> TextTable | None:
    def is_header(cells: list[str]) -> bool:
        dates = [text for text in cells if folded(text) in ("date", "observationdate")]
        codes = [text for text in cells if text and text not in dates]
        if len(dates) != 1 or not codes or candidates(codes, reader):
            return False
        if any(code.upper() in FRED_SERIES for code in codes):
            return True
        # Anyone's file may have a DATE, but few write a lone point for a missing value.
        is_theirs = dates == ["observation_date"] or grid.cells[:, -3].eq(".").any()
        return is_theirs and all(re.fullmatch(r"[A-Z0-9_]+", code) for code in codes)

    sheet = sheet_under(grid, reader, is_header)
    if sheet is None:
        return None
    dated = next(i for i, h in enumerate(sheet.header) if folded(h) in ("date", "observationdate"))
    columns = without_remarks(sheet, (i for i in range(grid.width) if i != dated), reader)
    if not all(sheet.header[i] for i in columns):
        raise InputError([sheet.problem("a series' code over each column of values")])
    spread = {
        i: {"series_code": code.upper() if code.upper() in FRED_SERIES else code}
        for i, code in enumerate(sheet.header)
        if i in columns
    }
    rows = unpivoted(sheet, {"period": cell(dated)}, spread, (*_MISSING, *reader.source.missing))
    rows = with_plain_numbers(
        rows, ["value"], sheet.notation, reader.source.decimal, reader.findings
    )
    if not rows.height:
        return TextTable(published_by(Publisher.FRED, rows))
    series = rows.partition_by("series_code", maintain_order=True)
    rows = pl.concat(_by_month_if_finer(one, reader) for one in series)
    if reader.source.decimal == ",":
        rows = rows.with_columns(pl.col("value").str.replace(".", ",", literal=True))
    codes, known = rows["series_code"], FRED_SERIES
    rows = rows.with_columns(
        indicator=mapped(codes, lambda code: known[code].indicator if code in known else code),
        unit=mapped(codes, lambda code: known[code].unit if code in known else None),
        country=mapped(codes, lambda code: "USA" if code in known else None),
    )
    return TextTable(published_by(Publisher.FRED, rows))


def _by_month_if_finer(series: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """Daily and weekly values become their months' means. Faulty rows go on as they are."""
    days = parse_dates(series["period"], reader.source.date_format, in_future=False).values
    rows = series.with_columns(day=days, amount=number(pl.col("value")))
    sound = pl.col("day").is_not_null() & pl.col("amount").is_not_null()
    good, day = rows.filter(sound).sort("day"), pl.col("day")
    if (
        good["day"].n_unique() < 2
        or good.select(day.unique().sort().diff().median()).item() > _WEEK
    ):
        return series
    reader.findings.flag(good, ~day.is_first_distinct(), "period", "each day once", refuse=True)
    months = good.group_by(month=day.dt.truncate("1mo"), maintain_order=True).agg(
        pl.col(series.columns).first(),
        mean=pl.col("amount").mean().round(10),
        whole=(day.min().dt.day() <= 7) & (day.max().dt.month_end() - day.max() < _WEEK),
    )
    months = months.with_columns(
        period=pl.col("month").dt.strftime("%Y-%m"), value=pl.col("mean").cast(pl.String)
    )
    if partial := months.filter(~pl.col("whole"))["period"].to_list():
        reader.findings.warnings.append(
            f"{series['source_file'][0]}: {series['series_code'][0]} covers only part of "
            f"{', '.join(partial)}, which is left out"
        )
    return pl.concat(
        part.select(series.columns) for part in (months.filter("whole"), rows.filter(~sound))
    )
