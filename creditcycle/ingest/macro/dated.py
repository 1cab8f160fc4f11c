"""Dates in place of periods. A series' spacing says whether they are months, quarters or years."""

import datetime as dt
from collections.abc import Collection
from itertools import pairwise

import polars as pl

from creditcycle.frames import mapped
from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import Notation
from creditcycle.ingest.macro.standard import stated_for
from creditcycle.ingest.values.dates import parse_dates, period_of
from creditcycle.ingest.values.numbers import number, with_plain_numbers

_SERIES = ("scenario", "country", "indicator", "series_code")
_FORMATS = {
    "annual": pl.col("day").dt.strftime("%Y"),
    "quarterly": pl.format("{}Q{}", pl.col("day").dt.year(), pl.col("day").dt.quarter()),
    "monthly": pl.col("day").dt.strftime("%Y-%m"),
}
# A month's last working day may come this long before its end.
_WEEKEND = dt.timedelta(days=4)
_WEEK = dt.timedelta(days=7)


def with_periods(rows: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """Cells that are neither a period nor a date stay, to be reported with the other faults."""
    if "period" not in rows.columns:
        return rows
    source = reader.source
    explained = {text.casefold() for text in source.values.get("period", ())}
    others = mapped(
        rows["period"], lambda t: None if period_of(t) or t.casefold() in explained else t
    )
    if not others.count():
        return rows
    dates = parse_dates(others, source.date_format_of("period"), in_future=False)
    if dates.ambiguous:
        expected = "a date that can be read only one way; set sources[].date_format"
        is_unsettled = pl.col("period").is_in(others.drop_nulls().implode())
        reader.findings.flag(rows, is_unsettled, "period", expected, refuse=True)
        return rows
    if dates.assumption:
        reader.findings.warnings.append(
            f"{rows['source_file'][0]}, period: {dates.assumption}; "
            "set sources[].date_format to confirm or correct this"
        )
    dated = rows.with_columns(day=dates.values, is_period=others.is_null()).with_row_index("order")
    keys = ["source_file", *(name for name in _SERIES if name in rows.columns)]
    series = (_settled(one, reader) for one in dated.partition_by(keys, maintain_order=True))
    return pl.concat(series).sort("order").select(rows.columns)


def _settled(series: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    days = set(series["day"].drop_nulls())
    if not days:
        return series
    first = reader.source.constants | series.row(0, named=True)
    code, name = first.get("series_code"), first.get("indicator") or ""
    mixed = series.select((pl.col("is_period") & pl.col("period").is_not_null()).any()).item()
    frequency = stated_for(code, name, reader).frequency or (None if mixed else frequency_of(days))
    if frequency is None:
        expected = (
            "a period such as 2024, 2024Q4 or 2024-12: the dates of this series do not show "
            f"which they stand for. Set macro.series: {{{code or name}: {{frequency: ...}}}}"
        )
        is_dated = pl.col("day").is_not_null()
        reader.findings.flag(series, is_dated, "period", expected, refuse=True)
        return series
    return series.with_columns(period=_FORMATS[frequency].fill_null(pl.col("period")))


def frequency_of(days: Collection[dt.date]) -> str | None:
    """A period is dated by its first day or by its last. None if the dates leave it open."""
    months = sorted({day.year * 12 + day.month - 1 for day in days})
    if len(months) < len(days):
        return None
    step = min((later - month for month, later in pairwise(months)), default=None)
    if step == 1:
        return "monthly"
    if all(day.day == 1 for day in days):
        bounds = months
    elif all((day + _WEEKEND).month != day.month for day in days):
        bounds = [month + 1 for month in months]
    else:
        return None
    if any(bound % 3 for bound in bounds):
        # 1 March, 1 June and so on are months to a spreadsheet, but quarters to some publishers.
        return "monthly" if step is None or step % 3 else None
    if step == 3:
        return "quarterly"
    return "annual" if step == 12 and not any(bound % 12 for bound in bounds) else None


def by_month_if_finer(rows: pl.DataFrame, notation: Notation, reader: Reader) -> pl.DataFrame:
    """With plain numbers, which need no further notation."""
    source = reader.source
    rows = rows.filter(~pl.col("value").is_in(["", *source.missing]))
    rows = with_plain_numbers(rows, ["value"], notation, source.decimal, reader.findings)
    if rows.height:
        series = rows.partition_by("series_code", maintain_order=True)
        rows = pl.concat(_monthly_means(one, reader) for one in series)
    mark = source.decimal or "."
    return rows.with_columns(pl.col("value").str.replace(".", mark, literal=True))


def _monthly_means(series: pl.DataFrame, reader: Reader) -> pl.DataFrame:
    """Daily and weekly values become their months' means. Faulty rows go on as they are."""
    days = parse_dates(
        series["period"], reader.source.date_format_of("period"), in_future=False
    ).values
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
