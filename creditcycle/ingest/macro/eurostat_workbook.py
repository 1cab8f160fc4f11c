"""The spreadsheets of Eurostat's data browser: dimensions above the table, across it and down."""

import re
from itertools import takewhile

import polars as pl

from creditcycle.errors import InputError
from creditcycle.indicators.eurostat import dimension_name
from creditcycle.ingest.context import ORIGIN, Reader, TextTable
from creditcycle.ingest.files.grid import Grid, cell, filled_across
from creditcycle.ingest.macro.eurostat import described
from creditcycle.ingest.tables.header_search import HEADER_SEARCH_ROWS
from creditcycle.ingest.tables.layouts import chosen_rows
from creditcycle.ingest.tables.sheets import sheet_at

_AXIS = re.compile(r"(?i)(TIME)(?:_PERIOD)?(?: \(\w+\))?|(\w+) \((?:Labels|Codes)\)")
_LEGEND = r"(?i)^(special values?|(available|observation|confidentiality status) flags?):?$"
_CODE = re.compile(r".*\[([\w.-]+)\]")
_NO_DIMENSION = re.compile(r"(?i)data extracted|dataset|last updated")


def browser_table(grid: Grid, reader: Reader) -> TextTable | None:
    top = [cells for _, cells in grid.rows(HEADER_SEARCH_ROWS)]
    axes = [row for row, cells in enumerate(top) if _AXIS.fullmatch(cells[0])]
    if len(axes) < 2 or not any("(" in top[row][0] for row in axes):
        return None
    *above, last = axes
    down = list(takewhile(_AXIS.fullmatch, top[last]))
    legends = grid.cells["0"].str.contains(_LEGEND).arg_true()
    end = int(legends[0]) if len(legends) else None
    sheet = chosen_rows(sheet_at(grid, last, reader.findings, end), reader)

    dataset, page = _page(top[: above[0]])
    labels = {name: pl.lit(text) for name, text in page.items()}
    # Where codes and labels stand side by side, the codes come first.
    labels |= {_axis(text): cell(i) for i, text in reversed(list(enumerate(down)))}
    across = {_axis(top[row][0]): filled_across(top[row]) for row in reversed(above)}
    columns = [i for i in range(len(down), grid.width) if top[above[-1]][i]]
    if not columns or "time" not in {*labels, *across}:
        raise InputError([sheet.problem("values by TIME, across the columns or down the rows")])
    frames = []
    for i in columns:
        own = labels | {name: pl.lit(texts[i]) for name, texts in across.items()}
        has_flags = i + 1 < grid.width and i + 1 not in columns
        frames.append(
            sheet.cells.select(
                *ORIGIN,
                own.pop("time").alias("period"),
                *(label.alias(f"by {name}") for name, label in own.items()),
                value=cell(i),
                flags=cell(i + 1) if has_flags else pl.lit(None, pl.String),
                header=pl.lit(top[above[-1]][i]),
                dataset=pl.lit(dataset, pl.String),
            )
        )
    rows = pl.concat(frames).sort("source_line", maintain_order=True)
    is_figure = pl.col("flags").str.contains("[0-9]")
    reader.findings.flag(
        rows, is_figure, pl.col("header"), "flags beside its value", pl.col("flags")
    )
    dimensions = [name.removeprefix("by ") for name in rows.columns if name.startswith("by ")]
    return TextTable(described(rows.filter(pl.col("value") != ":"), dimensions), grid.notation)


def _axis(text: str) -> str:
    return re.split(r"_period| ", text.lower())[0]


def _page(rows: list[list[str]]) -> tuple[str | None, dict[str, str]]:
    """The dataset, and the dimensions that have one value on the whole sheet."""
    dataset, dimensions = None, {}
    for cells in rows:
        label, *values = (text for text in cells if text)
        if label.lower().startswith("dataset"):
            named = re.search(r"\[([a-z0-9_]+?)(__custom\w*|\$\w+)?\]$", " ".join(values).lower())
            dataset = named[1] if named else None
        elif values and not _NO_DIMENSION.match(label):
            name, value = _CODE.fullmatch(label), _CODE.fullmatch(values[0])
            key = name[1].lower() if name else dimension_name(label)
            dimensions[key] = value[1] if value else values[0]
    return dataset, dimensions
