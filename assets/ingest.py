"""From the drop's files to warehouse tables."""

import polars as pl

from assets.declare import asset
from creditcycle.errors import InputError, MissingInputError, Problem
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.history import read_history
from creditcycle.ingest.reading import read_files
from creditcycle.ingest.row_rules import check_book
from creditcycle.quality.suite import audit_columns
from creditcycle.schema import inputs
from creditcycle.schema.audit import DROP_FILES
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step


@asset("ingest", writes=[DROP_FILES])
def drop_files(step: Step) -> None:
    """The files that the quarter can see, with their hashes. Checks the settings."""
    files = [
        (file.kind, file.name, step.hash_of(file) or "unreadable")
        for kind in inputs.KINDS.values()
        for file in (
            step.snapshot_files(kind) if kind is inputs.LOANS else step.history_files(kind)
        )
    ]
    step.write(DROP_FILES, pl.DataFrame(files, DROP_FILES.empty().schema, orient="row"))
    kinds = ", ".join(inputs.KINDS)
    step.warn(
        "every file is recognised",
        [
            f"{file.name} is not read: it is named after none of {kinds}"
            for file in step.unrecognised_files()
        ],
    )


def _accept(step: Step, kind: Table, rows: pl.DataFrame, findings: Findings) -> None:
    step.warn("every row and column is used", findings.warnings)
    if findings.problems:
        # What could be read is still checked, so that the suite shows which rules it breaks.
        step.checks += audit_columns(kind, rows, step.scale)
        findings.raise_problems()


def _load_history(step: Step, kind: Table) -> None:
    files = step.history_files(kind)
    if not files:
        raise MissingInputError(f"the drops hold no {kind.name}")
    findings = Findings()
    rows = read_history(files, kind, step.quarter, step.settings, findings)
    _accept(step, kind, rows, findings)
    if not rows.height:
        raise MissingInputError(f"the drops hold no {kind.name} up to {step.quarter}")
    step.write(kind, step.sql(kind.name, delivered=rows))


@asset("ingest", after=[drop_files], writes=[inputs.RATINGS], skippable=True)
def ratings(step: Step) -> None:
    """Dated rating events, from all drops so far."""
    _load_history(step, inputs.RATINGS)


@asset("ingest", after=[drop_files], writes=[inputs.MIGRATIONS], skippable=True)
def migrations(step: Step) -> None:
    """Published one-year migration counts, from all drops so far."""
    _load_history(step, inputs.MIGRATIONS)


@asset("ingest", after=[drop_files], writes=[inputs.DEFAULTS], skippable=True)
def defaults(step: Step) -> None:
    """Published default counts by grade, from all drops so far."""
    _load_history(step, inputs.DEFAULTS)


@asset("ingest", after=[drop_files], writes=[inputs.MACRO], skippable=True)
def macro(step: Step) -> None:
    """The history of macro indicators, as known at the reporting date."""
    _load_history(step, inputs.MACRO)


@asset("ingest", after=[drop_files], writes=[inputs.SCENARIOS], skippable=True)
def scenarios(step: Step) -> None:
    """Macro paths, each from the latest drop that holds it."""
    _load_history(step, inputs.SCENARIOS)


@asset("ingest", after=[drop_files], writes=[inputs.LOANS])
def loans(step: Step) -> None:
    """The quarter's loan tape. No loan is ever left out."""
    files = {file.name: file.path for file in step.snapshot_files(inputs.LOANS)}
    if not files:
        expected = "the quarter's loans, as loans.csv, loans.parquet or files in a folder loans/"
        raise InputError([Problem(f"drops/{step.quarter}", expected)])
    findings = Findings()
    reading = read_files(files, inputs.LOANS, step.settings, findings)
    check_book(reading.rows, step.quarter, findings)
    _accept(step, inputs.LOANS, reading.rows, findings)
    step.write(inputs.LOANS, reading.rows, file_records=reading.records)
