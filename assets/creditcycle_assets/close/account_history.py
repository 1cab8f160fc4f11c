"""Account history and workouts. A long history is never in memory whole."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from creditcycle.errors import MissingInputError
from creditcycle.frames import height_of
from creditcycle.ingest.all_drops import read_history
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules.conflicts import without_repeats
from creditcycle.ingest.values.labels import with_one_spelling
from creditcycle.schema.accounts import ACCOUNT_HISTORY, WORKOUTS
from creditcycle.schema.reading import QUARANTINE
from creditcycle.warehouse.parquet import scan_parquet
from creditcycle.warehouse.step import Step
from creditcycle.workspace import Delivery
from creditcycle_assets.close.ingest import drop_files, load_history
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.account_books import ROWS_AT_ONCE, account_ids

_BYTES_AT_ONCE = 20_000_000
_ROWS_A_GROUP = 10_000


@asset("ingest", after=[drop_files], writes=[ACCOUNT_HISTORY, WORKOUTS, QUARANTINE], skippable=True)
def account_history(step: Step) -> None:
    """Account history and workout cash flows, from all drops so far."""
    files = step.history_files(ACCOUNT_HISTORY)
    size = sum(file.path.stat().st_size for file in files if file.path.is_file())
    if len(files) < 2 or size <= _BYTES_AT_ONCE:
        load_history(step, ACCOUNT_HISTORY, WORKOUTS)
        return
    findings = Findings()
    rows = _set_aside(step, files, findings)
    step.write_parts(ACCOUNT_HISTORY, _by_account(step, rows, findings))
    try:
        load_history(step, WORKOUTS)
    except MissingInputError as error:
        step.notice(str(error))
    if bad := findings.quarantined:
        reasons = [
            (ACCOUNT_HISTORY.name, p.file, p.line, p.column, p.value, p.expected) for p in bad
        ]
        own = pl.DataFrame(reasons, QUARANTINE.empty().schema, orient="row")
        step.write(QUARANTINE, pl.concat([own, step.written(QUARANTINE)]))


def _set_aside(step: Step, files: Sequence[Delivery], findings: Findings) -> pl.LazyFrame:
    """A file at a time, in the order of its accounts, so that a range of them is quick to find."""
    kept = [step.scratch / f"history-{number}.parquet" for number in range(len(files))]
    for file, path in zip(files, kept, strict=True):
        rows = read_history([file], ACCOUNT_HISTORY, step.quarter, step.settings_at, findings)
        rows.sort("loan_id").write_parquet(path, compression="lz4", row_group_size=_ROWS_A_GROUP)
    step.warn("every row and column is used", findings.warnings)
    for note in findings.notes:
        step.notice(note)
    findings.raise_problems()
    return with_one_spelling(scan_parquet(kept))


def _by_account(step: Step, rows: pl.LazyFrame, findings: Findings) -> Iterator[pl.DataFrame]:
    ids = account_ids(rows)
    if not len(ids):
        raise MissingInputError(f"the drops hold no account_history up to {step.quarter}")
    size = math.ceil(len(ids) / math.ceil(height_of(rows) / ROWS_AT_ONCE))
    for some in ids.to_frame().iter_slices(size):
        first, last = (pl.lit(some["loan_id"][end]) for end in (0, -1))
        part = rows.filter(pl.col("loan_id").is_between(first, last)).collect()
        for drop in part.partition_by("drop_quarter"):
            without_repeats(drop.lazy(), ACCOUNT_HISTORY, findings)
        findings.raise_problems()
        yield step.sql(ACCOUNT_HISTORY.name, delivered=part)
