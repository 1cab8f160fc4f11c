"""The loan tape, and the optional files that go with it."""

from functools import partial

import polars as pl

from creditcycle.errors import InputError, Problem
from creditcycle.ingest.rules.loans import check_book, with_open_ends
from creditcycle.ingest.rules.supplements import SUPPLEMENTS, Tape, check_supplement
from creditcycle.schema.loans import CASH_FLOWS, FX_RATES, LOAN_CURVES, LOANS, SCHEDULES
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import drop_files, load_snapshot
from creditcycle_assets.declare import asset

# A loan that has rows in one of these usually has them in the next quarter too.
_LASTING = (SCHEDULES, LOAN_CURVES, CASH_FLOWS)


@asset("ingest", after=[drop_files], writes=[LOANS])
def loans(step: Step) -> None:
    """The quarter's loan tape. No loan is ever left out."""
    if not step.snapshot_files(LOANS):
        expected = "the quarter's loans, in a file such as loans.csv or in a folder loans/"
        raise InputError([Problem(f"drops/{step.quarter}", expected)])
    converted = bool(step.snapshot_files(FX_RATES))
    load_snapshot(
        step,
        LOANS,
        lambda rows, found: check_book(rows, step.quarter, found, converted),
        lambda rows: with_open_ends(rows, step.quarter, step.settings.loans.open_ended_months),
    )


@asset("ingest", after=[loans], writes=list(SUPPLEMENTS))
def loan_supplements(step: Step) -> None:
    """Whichever optional files go with the tape: schedules, curves, overlays, rates and others."""
    delivered = [kind for kind in SUPPLEMENTS if step.snapshot_files(kind)]
    if not delivered:
        return
    tape, problems = Tape(step.scan(LOANS), step.quarter, step.settings), list[Problem]()
    for kind in delivered:
        try:
            load_snapshot(step, kind, partial(check_supplement, kind, tape))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    for kind in delivered:
        if kind in _LASTING and kind.name not in step.tables:
            _warn_of_lapsed_rows(step, kind)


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
