"""Any document as grids of text, so that every format meets the same rules."""

from contextlib import closing
from dataclasses import replace

import polars as pl

from creditcycle.ingest.files.decoding import text_blocks
from creditcycle.ingest.files.delimited import delimited_grid
from creditcycle.ingest.files.documents import Document, refusal
from creditcycle.ingest.files.grid import Grid, joined
from creditcycle.ingest.files.old_workbooks import old_workbook_grids
from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.files.typed_columns import parquet_pieces, sas_pieces
from creditcycle.ingest.files.workbooks import workbook_grids
from creditcycle.ingest.findings import Findings
from creditcycle.settings.sources import SourceSettings


def grids_of(
    document: Document, source: SourceSettings, findings: Findings, spill: Spill | None = None
) -> list[Grid]:
    """One for each sheet that holds anything. Decoding a document again warns no further."""
    spill = spill or Spill()
    if document.format == "xlsx":
        grids = workbook_grids(document, source.sheet, findings)
    elif document.format == "xls":
        grids = old_workbook_grids(document, source.sheet, findings)
    elif document.format in ("parquet", "sas7bdat", "xpt"):
        is_sas = document.format != "parquet"
        pieces = sas_pieces(document, source.encoding) if is_sas else parquet_pieces(document)
        grids = [Grid(document.name, joined([spill.keep(cells) for cells in pieces]), "typed")]
    elif document.format == "markup":
        expected = "a table, but it is HTML or XML; if a spreadsheet opens it, save it as xlsx"
        raise refusal(document.name, expected)
    else:
        with closing(text_blocks(document, source.encoding, findings)) as blocks:
            grids = [delimited_grid(document.name, blocks, source.separator, spill)]
        findings.conclude("the layout", (grids[0].notation, grids[0].width))
    findings.warnings[:] = dict.fromkeys(findings.warnings)
    grids = [grid for grid in grids if grid.height]
    if not grids:
        raise refusal(document.name, "a header and rows, but the file is empty")
    return [_after(grid, document) for grid in grids] if document.skipped_rows else grids


def _after(grid: Grid, document: Document) -> Grid:
    """Each row with the line that it has in the whole file."""
    line, header = pl.col("source_line"), 1 if document.format == "text" else 0
    later = pl.when(line > header).then(line + document.skipped_rows).otherwise(line)
    return replace(grid, content=grid.content.with_columns(later))
