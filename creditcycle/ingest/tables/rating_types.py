"""One type of rating for each obligor, from a history that holds several side by side."""

from dataclasses import replace

import polars as pl

from creditcycle.errors import some_of
from creditcycle.ingest.context import Reader
from creditcycle.ingest.files.grid import cell
from creditcycle.ingest.tables.headers import Headers, folded
from creditcycle.ingest.tables.sheets import Sheet
from creditcycle.ingest.tables.telling_columns import LOCAL, are_currencies
from creditcycle.ingest.values.date_columns import dates_in

# These say how or why a rating was given. Each such rating replaces the last.
_OCCASION = (
    r"(?i)^(\W*(initial|first|new|annual|periodic|regular|interim|ad.?hoc|review|renewal|update"
    r"|re-?rating|(up|down)grade|affirm\w*|confirm\w*|withdraw\w*|default|model|system|auto\w*"
    r"|manual|expert|overrid\w*|application|behaviou?ral|(un)?solicited|public|private|rating))+\W*$"
)


def obligor_of(headers: Headers) -> list[int]:
    names = ("obligor_id", "agency") if "obligor_id" in headers.matched else ()
    return [headers.matched[name] for name in names if name in headers.matched]


def one_type_each(sheet: Sheet, headers: Headers, types: list[int], reader: Reader) -> Sheet:
    """A step from one type of rating to another is no move. A default counts under any type."""
    types = [i for i in types if sheet.cells[str(i)].drop_nulls().str.to_lowercase().n_unique() > 1]
    if not (types and "rating" in headers.matched and (obligor := obligor_of(headers))):
        return sheet
    mapped = set(map(folded, reader.source.columns.values()))
    types = [
        i
        for i in types
        if folded(sheet.header[i]) in mapped or _are_types(sheet, headers, i, reader)
    ]
    if not types:
        return sheet
    label = pl.concat_str(map(cell, types), separator=", ", ignore_nulls=True).replace("", None)
    labels = sheet.cells.select(label.alias("label")).to_series()
    counts = labels.drop_nulls().str.to_lowercase().value_counts()
    is_local = pl.col("label").str.contains(LOCAL) & ~pl.col("label").str.contains(
        "interna[ct]ional"
    )
    order = counts.sort(is_local, -pl.col("count").cast(pl.Int64), "label")["label"]
    rank = label.str.to_lowercase().replace_strict(order, range(len(order)), default=None)
    rating = cell(headers.matched["rating"])
    symbols = sheet.cells.select(rating.drop_nulls().unique()).to_series()
    defaults = [s for s in symbols if reader.symbols.rating(s) == reader.symbols.scale.default]
    is_second = (rank > rank.min().over(map(str, obligor))) & ~rating.is_in(defaults)
    cells = sheet.cells.filter(~is_second.fill_null(False))
    left_out = sheet.cells.height - cells.height
    if left_out or any("currenc" not in folded(sheet.header[i]) for i in types):
        listed = some_of(labels.drop_nulls().unique().sort().to_list())
        reader.findings.warnings.append(
            f"{sheet.file}: {len(order)} kinds of {' and '.join(sheet.header[i] for i in types)} "
            f"give several rating types ({listed}). "
            f"Each obligor keeps one, and its defaults, which leaves out {left_out:,} row(s); "
            "choose among them in sources[].where"
        )
    return replace(sheet, content=cells)


def _are_types(sheet: Sheet, headers: Headers, position: int, reader: Reader) -> bool:
    """Not occasions; nor currencies that follow each other, as when a country takes the euro."""
    labels = sheet.cells[str(position)].drop_nulls().unique()
    if labels.str.contains(_OCCASION).all():
        return False
    if "date" not in headers.matched or not are_currencies(labels.to_list()):
        return True
    days = dates_in(sheet.cells[str(headers.matched["date"])], reader, False, "date").values
    obligor = list(map(str, obligor_of(headers)))
    spans = (
        sheet.cells.with_columns(day=days)
        .drop_nulls(str(position))
        .group_by(*obligor, str(position))
        .agg(start=pl.col("day").min(), end=pl.col("day").max())
        .sort("start")
    )
    overlaps = pl.col("start") <= pl.col("end").shift().over(obligor)
    if days.has_nulls() or spans.select(overlaps.any()).item():
        return True
    if spans.height > spans.n_unique(obligor):
        reader.findings.warnings.append(
            f"{sheet.file}: an obligor's ratings are one history, though {sheet.header[position]} "
            "changes. To keep one currency for each, name it as currency in sources[].columns"
        )
    return False
