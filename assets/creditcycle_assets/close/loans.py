"""The loan tape, and the optional files that go with it."""

import uuid
from collections.abc import Sequence
from functools import partial
from itertools import chain

import polars as pl

from creditcycle.allowance.ledger.remeasuring import rates_in_force
from creditcycle.allowance.loss.security import shares_of
from creditcycle.errors import InputError, Problem
from creditcycle.ingest.files.spans import NotInSpansError, Span, spans_of
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.in_spans import Account, agreed_findings, read_span
from creditcycle.ingest.rules.loans import check_book, with_open_ends, with_status
from creditcycle.ingest.rules.supplements import SUPPLEMENTS, check_supplement
from creditcycle.ingest.rules.tape import Tape
from creditcycle.periods import Quarter
from creditcycle.schema.ledger_inputs import COLLATERAL, COLLATERAL_SHARES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.supplements import CASH_FLOWS, FX_RATES, LOAN_CURVES, SCHEDULES
from creditcycle.schema.table import Table
from creditcycle.settings import Settings
from creditcycle.warehouse.parquet import StoredFile, working_file
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step, traced
from creditcycle_assets.close.ingest import accept_findings, drop_files, load_snapshot
from creditcycle_assets.declare import asset

# A loan that has rows in one of these usually has them in the next quarter too.
_LASTING = (SCHEDULES, LOAN_CURVES, CASH_FLOWS, COLLATERAL)


@asset("ingest", after=[drop_files], writes=[LOANS])
def loans(step: Step) -> None:
    """The quarter's loan tape. No loan is ever left out."""
    if not step.snapshot_files(LOANS):
        expected = "the quarter's loans, in a file such as loans.csv or in a folder loans/"
        raise InputError([Problem(f"drops/{step.quarter}", expected)])
    has_fx_rates, size = bool(step.snapshot_files(FX_RATES)), step.compute.shard_loans
    runs = spans_of({file.name: file.path for file in step.snapshot_files(LOANS)}, size)
    if runs and len(runs) > 1:
        try:
            _load_in_spans(step, runs, has_fx_rates)
        except NotInSpansError as why:
            step.highlight(read=f"whole, as {why}")
        else:
            step.highlight(read=f"in {len(runs)} parts")
            return
    load_snapshot(step, LOANS, partial(_completed, step.quarter, step.settings, has_fx_rates), size)


def _completed(
    quarter: Quarter, settings: Settings, has_fx_rates: bool, rows: pl.LazyFrame, findings: Findings
) -> pl.LazyFrame:
    rows = with_open_ends(rows, quarter, settings.loans.open_ended_months)
    rows = with_status(rows, quarter, settings, findings)
    check_book(rows, quarter, findings, has_fx_rates)
    return rows


def _load_in_spans(step: Step, runs: list[list[Span]], has_fx_rates: bool) -> None:
    if step.compute.dask_scheduler and step.store.storage.is_remote:
        runs = [[_shared(step, span) for span in spans] for spans in runs]
    shards = Shards(step, [], count=len(runs))
    work = partial(_load_shard, settings=step.untraced_settings, has_fx_rates=has_fx_rates)
    accounts, keys = zip(*shards.attempt(work, runs), strict=True)
    step.record_settings(set().union(*keys))
    findings = agreed_findings(list(chain(*accounts)), LOANS, step.settings)
    accept_findings(step, LOANS, LOANS.empty().lazy(), findings)
    shards.hand_on()


def _shared(step: Step, span: Span) -> Span:
    """So that a worker need not fetch the whole file."""
    file = StoredFile(step.store.storage, f"{step.scratch_name}/{uuid.uuid4().hex}")
    with working_file(file, is_shared=True) as place:
        return span.copied_to(file, place.write_bytes(span.content()))


def _load_shard(
    shard: Shard, spans: list[Span], settings: Settings, has_fx_rates: bool
) -> tuple[Sequence[Account], set[str]]:
    """With the keys of the settings that it read."""
    size, keys = settings.compute.shard_loans, set[str]()
    settings = traced(settings, keys.add)
    complete = partial(_completed, shard.store.quarter, settings, has_fx_rates)
    readings, accounts = zip(*(read_span(s, LOANS, settings, complete) for s in spans), strict=True)
    rows = pl.concat(reading.rows for reading in readings).collect()
    shard.write(LOANS, rows, size, file_records=pl.concat(own.records for own in readings))
    return accounts, keys


@asset("ingest", after=[loans], writes=[*SUPPLEMENTS, COLLATERAL_SHARES])
def loan_supplements(step: Step) -> None:
    """Whichever optional files go with the tape: schedules, curves, overlays, rates and others."""
    delivered = [kind for kind in SUPPLEMENTS if step.snapshot_files(kind)]
    if not delivered:
        return
    tape, problems = Tape(step.scan(LOANS), step.quarter, step.settings), list[Problem]()
    for kind in delivered:
        try:
            load_snapshot(step, kind, partial(_checked, kind, tape))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    for kind in delivered:
        if kind in _LASTING and kind.name not in step.tables:
            _warn_of_lapsed_rows(step, kind)
    if (items := step.written(COLLATERAL)).height:
        _share_out(step, items)


def _checked(kind: Table, tape: Tape, rows: pl.LazyFrame, findings: Findings) -> pl.LazyFrame:
    check_supplement(kind, tape, rows, findings)
    return rows


def _share_out(step: Step, items: pl.DataFrame) -> None:
    tape, fx_rates = step.scan(LOANS), step.written(FX_RATES)
    known = rates_in_force(fx_rates, tape)["currency"].str.to_uppercase()
    findings, expected = Findings(), "a currency of the tape, or with a row in fx_rates"
    findings.flag(items, ~pl.col("currency").is_in(known.implode()), "currency", expected)
    findings.raise_problems()
    step.write(COLLATERAL_SHARES, shares_of(items, tape, fx_rates))


def _warn_of_lapsed_rows(step: Step, kind: Table) -> None:
    """A failed export also gives a header alone, and would change how these loans are measured."""
    for quarter, rows in step.earlier(kind, [step.quarter + -1]).items():
        had_rows = pl.col("loan_id").is_in(rows["loan_id"].unique().implode())
        ids = step.scan(LOANS).filter(had_rows).select("loan_id").collect().to_series()
        if len(ids):
            detail = (
                f"{kind.name} has no rows, but in {quarter} it had some for {len(ids):,} loan(s) "
                f"of this tape, such as {ids[0]}; they are now measured without"
            )
            step.warn("a file without rows was meant to have none", detail)
