"""What every stage of reading one file knows, and what the layouts hand on."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from creditcycle.errors import Problem
from creditcycle.frames import Frame
from creditcycle.ingest.files.grid import Notation
from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.symbols import SymbolMap
from creditcycle.periods import Quarter
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.settings.sources import SourceSettings

ORIGIN = ("source_file", "source_line")
MATRIX_ROW = ("period", "from_rating", "agency", "sector", "country", "horizon_years")
"""What the moves of one row of a matrix share, in long form."""
# In a wide table, the further headers are values of the first column, over cells of the second.
WIDE = {
    "migrations": ("to_rating", "count"),
    "defaults": ("default_rate",),
    "macro": ("indicator", "value"),
    "scenarios": ("indicator", "value"),
}


@dataclass(frozen=True)
class Reader:
    kind: Table
    source: SourceSettings
    settings: Settings
    findings: Findings
    spill: Spill = field(default_factory=Spill)
    quarter: Quarter | None = None
    """That of the drop that holds the file, if one does."""

    @cached_property
    def symbols(self) -> SymbolMap:
        return SymbolMap(self.settings.rating_scale, self.settings.rating_map)

    def doubt(self, problem: Problem) -> None:
        """For what could be read, but may well mean something else."""
        if self.settings.doubtful_files == "refuse":
            self.findings.refusals.append(problem)
        else:
            self.findings.warnings.append(str(problem))


@dataclass(frozen=True)
class TextTable:
    """Rows in long form, still as text.

    ``content`` has ``source_file``, ``source_line`` and those of the kind's columns that the file
    supplies. Rows from a wide table also have ``header``: the column that the value stood under.
    """

    content: Frame
    notation: Notation = "typed"
    units: dict[str, str] = field(default_factory=dict)
    """What the file itself says of its columns' units."""
    is_bare: bool = False
    """Whether the file gives no rows, as against giving some that were all left out."""
    is_about_others: bool = False
    """Whether its rows were all left out as being of another subject, which is no fault."""

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The content in memory, for layouts that are never large."""
        return self.content.lazy().collect()
