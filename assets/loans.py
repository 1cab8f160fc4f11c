"""The loan tape, and the optional files that go with it."""

from functools import partial

from assets.declare import asset
from assets.ingest import drop_files, load_snapshot
from creditcycle.errors import InputError, Problem
from creditcycle.ingest.loan_rules import check_book
from creditcycle.ingest.supplement_rules import SUPPLEMENTS, Tape, check_supplement
from creditcycle.schema.loans import FX_RATES, LOANS
from creditcycle.warehouse.step import Step


@asset("ingest", after=[drop_files], writes=[LOANS])
def loans(step: Step) -> None:
    """The quarter's loan tape. No loan is ever left out."""
    if not step.snapshot_files(LOANS):
        expected = "the quarter's loans, in a file such as loans.csv or in a folder loans/"
        raise InputError([Problem(f"drops/{step.quarter}", expected)])
    converted = bool(step.snapshot_files(FX_RATES))
    load_snapshot(step, LOANS, lambda rows, found: check_book(rows, step.quarter, found, converted))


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
