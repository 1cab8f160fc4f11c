"""Downloads of the IMF's World Economic Outlook: a row for each country and subject."""

import re

import polars as pl

from creditcycle.indicators.catalogue import Publisher
from creditcycle.indicators.imf import weo_code, weo_meaning
from creditcycle.ingest.context import Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell
from creditcycle.ingest.macro.frames import (
    SERIES_COLUMNS,
    looked_up,
    published_by,
    sheet_under,
    unpivoted,
    without_remarks,
)
from creditcycle.ingest.tables.headers import folded
from creditcycle.ingest.values.dates import period_of

_COUNTRY = ("iso", "country", "countrygroupname")
_DESCRIPTIONS = {
    *_COUNTRY,
    *("weocountrycode", "weocountrygroupcode", "weosubjectcode", "subjectdescriptor", "units"),
    *("subjectnotes", "scale", "countryseriesspecificnotes", "estimatesstartafter"),
}
_MISSING = ("n/a", "--")


def outlook_table(grid: Grid, reader: Reader) -> TextTable | None:
    """Estimates and projections are flagged F."""
    footers = grid.cells["0"].str.contains("(?i)^International Monetary Fund").arg_true()
    end = int(footers[-1]) if len(footers) and footers[-1] else None
    sheet = sheet_under(grid, reader, _is_header, end)
    if sheet is None:
        return None
    at = {folded(text): cell(i) for i, text in enumerate(sheet.header)}

    def column(*names: str) -> pl.Expr:
        return pl.coalesce(*(at[name] for name in names if name in at), pl.lit(None, pl.String))

    others = (i for i, text in enumerate(sheet.header) if folded(text) not in _DESCRIPTIONS)
    years = {i: {"period": sheet.header[i]} for i in without_remarks(sheet, others, reader)}
    fixed = {
        name: column(name) for name in ("weosubjectcode", "subjectdescriptor", "units", "scale")
    }
    last_actual = column("estimatesstartafter").str.extract(r"^([12]\D?[0-9]{3})")
    last_actual = last_actual.str.replace(r"\D", "").cast(pl.Int64)
    fixed |= {"country": column(*_COUNTRY), "last_actual": last_actual}
    rows = _described(unpivoted(sheet, fixed, years, _MISSING))

    footer = "" if end is None else " ".join(filter(None, grid.cells.row(end)[:-2]))
    # Without a last actual year, the edition's own year is the first that is projected.
    edition = re.search(r"20[0-9]{2}", footer)
    last = pl.col("last_actual").fill_null(pl.lit(edition and int(edition[0]) - 1, pl.Int64))
    if undated := rows.filter(last.is_null())["source_line"].unique().sort().to_list():
        reader.findings.warnings.append(
            f"{grid.name}: {len(undated):,} row(s), from line {undated[0]}, do not say where their "
            "estimates start, so all their values count as actual"
        )
    is_projected = pl.col("period").str.head(4).cast(pl.Int64, strict=False) > last
    rows = rows.with_columns(flags=pl.when(is_projected).then(pl.lit("F"))).drop("last_actual")
    return TextTable(
        published_by(Publisher.IMF, rows), "typed" if grid.notation == "typed" else "point"
    )


def _is_header(cells: list[str]) -> bool:
    names = set(map(folded, cells))
    is_described = {"subjectdescriptor", "units"} <= names or "weosubjectcode" in names
    return is_described and any(map(period_of, cells))


def _described(rows: pl.DataFrame) -> pl.DataFrame:
    keys = ["weosubjectcode", "subjectdescriptor", "units", "scale"]

    def meaning(
        code: str | None, title: str | None, units: str | None, scale: str | None
    ) -> tuple[str | None, ...]:
        code = code or (title and weo_code(title, units or ""))
        unit = ", ".join(text for text in (units, scale) if text and text != "Units") or None
        return code, *(weo_meaning(code or "") or (code, unit))

    return looked_up(rows, keys, SERIES_COLUMNS, meaning).drop(keys)
