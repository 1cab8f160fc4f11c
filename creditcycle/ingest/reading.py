"""Reading the files of one kind in one drop: sheet, layout, cells, row rules, conflicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from creditcycle.errors import InputError
from creditcycle.ingest.cells import parse_cells
from creditcycle.ingest.conflicts import WRITTEN, without_repeats
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.layouts import to_long
from creditcycle.ingest.row_rules import apply_row_rules
from creditcycle.ingest.sheets import open_sheet
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS
from creditcycle.schema.table import Table
from creditcycle.settings import Settings

_RATING_COLUMNS = {MIGRATIONS.name: ("from_rating", "to_rating"), DEFAULTS.name: ("rating",)}


@dataclass(frozen=True)
class Reading:
    rows: pl.DataFrame
    """Complete only if the findings hold no problem."""
    records: pl.DataFrame
    """``source_file`` and its number of ``records``, counted before any rule was applied."""


def read_files(
    files: Mapping[str, Path], kind: Table, settings: Settings, findings: Findings
) -> Reading:
    """``files`` maps the name to report for each file to its path."""
    scale = settings.rating_scale
    frames = [kind.empty().with_columns(pl.lit(None, pl.String).alias(WRITTEN))]
    records = []
    for name, path in files.items():
        try:
            sheet = open_sheet(path, name, findings)
            text = to_long(sheet, kind, scale, findings)
            if not text.height and not any(p.file == name for p in findings.problems):
                raise InputError([sheet.problem("at least one row of values below the header")])
        except InputError as error:
            findings.problems += error.problems
            continue
        symbols = _RATING_COLUMNS.get(kind.name)
        written = pl.concat_str(symbols, separator=">") if symbols else pl.lit(None, pl.String)
        rows = parse_cells(text, kind, scale, findings)
        frames.append(
            rows.hstack(text.with_columns(written.str.to_uppercase().alias(WRITTEN))[[WRITTEN]])
        )
        records.append((name, sheet.cells.height))
    rows = apply_row_rules(pl.concat(frames), kind, settings, findings)
    return Reading(
        without_repeats(rows, kind, findings).drop(WRITTEN),
        pl.DataFrame(records, {"source_file": pl.String, "records": pl.Int64}, orient="row"),
    )


def as_understood(rows: pl.DataFrame, kind: Table) -> pl.DataFrame:
    """The kind's own columns, with the counts of symbols that share a grade added up."""
    names = [column.name for column in kind.file_columns]
    counts = {MIGRATIONS.name: ["count"], DEFAULTS.name: ["obligors", "defaults"]}.get(kind.name)
    if counts:
        labels = [name for name in names if name not in counts]
        rows = rows.group_by(labels, maintain_order=True).agg(pl.col(counts).sum())
    return rows.select(names)
