"""The rows of a history kind over all the drops that a quarter can see."""

from collections.abc import Callable, Sequence
from itertools import groupby

import polars as pl

from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.ingest.values.dates import last_quarter_of
from creditcycle.ingest.values.labels import with_one_spelling
from creditcycle.periods import Quarter
from creditcycle.schema.macro import SCENARIOS
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.workspace import Delivery


def read_history(
    deliveries: Sequence[Delivery],
    kind: Table,
    quarter: Quarter,
    settings_at: Callable[[Quarter], Settings],
    findings: Findings,
    spill: Spill | None = None,
) -> pl.LazyFrame:
    """Each drop's rows with its ``drop_quarter``, less the history dated after the quarter."""
    frames = []
    for drop, files in groupby(deliveries, key=lambda delivery: delivery.quarter):
        paths = {delivery.name: delivery.path for delivery in files}
        sources = settings_at(drop).sources
        reading = read_files(paths, kind, settings_at(quarter), findings, sources, spill)
        frames.append(reading.rows.with_columns(drop_quarter=pl.lit(str(drop))))
    rows = with_one_spelling(pl.concat(frames), findings)
    if kind is SCENARIOS:
        return rows

    if "date" in kind.names:
        later = pl.col("date") > quarter.last_day
    else:
        later = last_quarter_of(pl.col("period")) > str(quarter)
    left_out = rows.filter(later).group_by("source_file", maintain_order=True)
    for file, lines in left_out.agg(pl.col("source_line").n_unique()).collect().iter_rows():
        findings.warnings.append(f"{file}: {lines:,} row(s) dated after {quarter} are left out")
    return rows.filter(~later.fill_null(False))
