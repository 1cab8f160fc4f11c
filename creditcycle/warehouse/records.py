"""The JSON records that say which Parquet files make up a quarter, and where they came from."""

from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, Field, JsonValue

from creditcycle.quality.results import CheckResult

Job = Literal["close", "review"]
Summary = str | list[dict[str, JsonValue]]
"""Text, or the rows of a small table."""


class StoredTable(BaseModel):
    files: list[str]
    """Relative to the quarter's folder, and named by the hash of their bytes."""
    rows: int


class Receipt(BaseModel):
    """The outcome of one asset for one quarter."""

    asset: str
    run_id: str
    finished_at: str
    status: Literal["passed", "skipped", "failed"]
    message: str = ""
    """Why it was skipped, or failed."""
    inputs: dict[str, JsonValue]
    """Everything that it read, as ``Evidence`` describes it."""
    tables: dict[str, StoredTable] = Field(default_factory=dict)
    checks: list[CheckResult] = Field(default_factory=list)
    audit: dict[str, StoredTable] = Field(default_factory=dict)
    """Its rows of ``quality_results``, ``problems`` and ``rejections``."""
    notices: list[str] = Field(default_factory=list)
    headlines: list[str] = Field(default_factory=list)
    highlights: dict[str, JsonValue] = Field(default_factory=dict)
    summaries: dict[str, Summary] = Field(default_factory=dict)
    plots: dict[str, str] = Field(default_factory=dict)
    """PNG files, by title."""
    transient: bool = False
    """It failed for a cause outside its inputs, such as a full disk."""

    @property
    def files(self) -> list[str]:
        stored = (self.tables | self.audit).values()
        return [*(file for table in stored for file in table.files), *self.plots.values()]


def files_of(table: str, receipts: Iterable[Receipt]) -> list[str]:
    stored = ((receipt.tables | receipt.audit).get(table) for receipt in receipts)
    return [file for part in stored if part for file in part.files]


class Manifest(BaseModel):
    """One published version of a quarter. Putting it in place is what publishes."""

    job: Job
    version: int
    close_version: int
    """For a review, the version of the close that it examined."""
    run_id: str
    published_at: str
    receipts: dict[str, Receipt]
    inputs: dict[str, str] = Field(default_factory=dict)
    """The hash, and so the name in the archive, of each delivered file and settings file."""
    known_defaults: int = 0
    """How many of the ``CHANGED_DEFAULTS`` it was computed with."""

    @property
    def code_version(self) -> str:
        return str(next(iter(self.receipts.values())).inputs["code"])

    def files(self, table: str) -> list[str]:
        return files_of(table, self.receipts.values())

    @property
    def all_files(self) -> list[str]:
        return [file for receipt in self.receipts.values() for file in receipt.files]


def inputs_of(manifests: Iterable[Manifest]) -> dict[str, str]:
    """By name, the hash of each archived file that they were computed from."""
    return {name: digest for manifest in manifests for name, digest in manifest.inputs.items()}


class SignOff(BaseModel):
    locked: bool
    version: int
    reason: str
    user: str
    at: str


class Attempt(BaseModel):
    """The latest run of a job on a quarter."""

    run_id: str
    started_at: str
    published: bool = False
    """With its views and reports."""
    stopped_by: str = ""
    """What kept it from publishing, if not one of our own checks."""
