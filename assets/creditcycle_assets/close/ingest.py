"""From the drop's files to warehouse tables."""

from collections.abc import Sequence

import polars as pl

from creditcycle.errors import InputError, MissingInputError, Problem
from creditcycle.frames import height_of, slices
from creditcycle.ingest.all_drops import read_history
from creditcycle.ingest.by_account import by_account
from creditcycle.ingest.files.spill import Spill
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.in_spans import Completion
from creditcycle.ingest.one_drop import read_files
from creditcycle.quality.suite import audit_columns
from creditcycle.schema import kinds
from creditcycle.schema.accounts import ACCOUNT_HISTORY, WORKOUTS
from creditcycle.schema.audit import DROP_FILES
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.schema.reading import QUARANTINE
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step
from creditcycle.workspace import Delivery
from creditcycle_assets.declare import asset

_ROWS_A_FILE = 500_000


@asset("ingest", writes=[DROP_FILES])
def drop_files(step: Step) -> None:
    """The files that the quarter can see, with their hashes. Checks the settings."""
    seen = [
        file
        for kind in kinds().values()
        for file in (
            step.snapshot_files(kind) if kind.delivery == "snapshot" else step.history_files(kind)
        )
    ]
    _refuse_files_beside_a_pull(seen)
    files = [(file.kind, file.name, step.hash_of(file) or "unreadable") for file in seen]
    step.write(DROP_FILES, pl.DataFrame(files, DROP_FILES.empty().schema, orient="row"))
    names = ", ".join(kinds())
    step.warn(
        "every file is recognised",
        [
            f"{file.name} is not read: it is named after none of {names}"
            for file in step.unrecognised_files()
        ],
    )


def _refuse_files_beside_a_pull(files: Sequence[Delivery]) -> None:
    pulls = {(file.quarter, file.kind): file.name for file in files if file.is_pulled}
    if problems := [
        Problem(file.name, f"this file or {pull}, as rows in both would count twice; remove one")
        for file in files
        if file.is_sent and (pull := pulls.get((file.quarter, file.kind)))
    ]:
        raise InputError(problems)


def accept_findings(step: Step, kind: Table, rows: pl.LazyFrame, findings: Findings) -> None:
    step.warn("every row and column is used", findings.warnings)
    for note in findings.notes:
        step.notice(note)
    if findings.without_rows:
        step.notice(f"no {kind.name} in {', '.join(findings.without_rows)}: only a header")
    if findings.failed:
        # What could be read is still checked, so that the suite shows which rules it breaks.
        step.checks += audit_columns(kind, rows, step.scale)
        findings.raise_problems()


def load_snapshot(
    step: Step, kind: Table, complete: Completion, file_rows: int = _ROWS_A_FILE
) -> None:
    """Read and write a kind that each quarter delivers whole. ``complete`` adds its problems."""
    files = {file.name: file.path for file in step.snapshot_files(kind)}
    if not files:
        raise MissingInputError(f"the drop holds no {kind.name}")
    findings = Findings()
    reading = read_files(files, kind, step.settings, findings, spill=Spill(step.scratch))
    rows = complete(reading.rows, findings)
    accept_findings(step, kind, rows, findings)
    step.write_parts(kind, slices(rows, file_rows), file_records=reading.records)


def load_history(step: Step, *histories: Table) -> None:
    """Read and write kinds that accumulate over the drops; at least one must be there."""
    reasons, absent = [], []
    for kind in histories:
        try:
            bad = _load_kind(step, kind).quarantined
        except MissingInputError as error:
            absent.append(error)
        else:
            reasons += [(kind.name, p.file, p.line, p.column, p.value, p.expected) for p in bad]
    if len(absent) == len(histories):
        raise absent[0]
    if reasons:
        step.write(QUARANTINE, pl.DataFrame(reasons, QUARANTINE.empty().schema, orient="row"))


def _load_kind(step: Step, kind: Table) -> Findings:
    files = step.history_files(kind)
    if not files:
        raise MissingInputError(f"the drops hold no {kind.name}")
    findings, spill = Findings(), Spill(step.scratch)
    rows = read_history(files, kind, step.quarter, step.settings_at, findings, spill)
    accept_findings(step, kind, rows, findings)
    if not height_of(rows.head(1)):
        raise MissingInputError(f"the drops hold no {kind.name} up to {step.quarter}")
    parts = by_account(rows, spill) if "loan_id" in kind.key else [rows.collect()]
    step.write_parts(kind, (step.sql(kind.name, delivered=part) for part in parts))
    return findings


@asset("ingest", after=[drop_files], writes=[RATINGS, QUARANTINE], skippable=True)
def ratings(step: Step) -> None:
    """Dated rating events, from all drops so far."""
    load_history(step, RATINGS)


@asset("ingest", after=[drop_files], writes=[MIGRATIONS, QUARANTINE], skippable=True)
def migrations(step: Step) -> None:
    """Published migration counts, from all drops so far."""
    load_history(step, MIGRATIONS)


@asset("ingest", after=[drop_files], writes=[DEFAULTS, QUARANTINE], skippable=True)
def defaults(step: Step) -> None:
    """Published default counts and rates by grade, from all drops so far."""
    load_history(step, DEFAULTS)


@asset("ingest", after=[drop_files], writes=[ACCOUNT_HISTORY, WORKOUTS, QUARANTINE], skippable=True)
def account_history(step: Step) -> None:
    """Account history and workout cash flows, from all drops so far."""
    load_history(step, ACCOUNT_HISTORY, WORKOUTS)


@asset("ingest", after=[drop_files], writes=[MACRO, QUARANTINE], skippable=True)
def macro(step: Step) -> None:
    """The history of macro indicators, as known at the reporting date."""
    load_history(step, MACRO)


@asset("ingest", after=[drop_files], writes=[SCENARIOS, QUARANTINE], skippable=True)
def scenarios(step: Step) -> None:
    """Macro paths, each from the latest drop that holds it."""
    load_history(step, SCENARIOS)
