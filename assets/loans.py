"""The loan tape."""

from assets.declare import asset
from assets.ingest import drop_files, load_snapshot
from creditcycle.errors import InputError, Problem
from creditcycle.ingest.loan_rules import check_book
from creditcycle.schema.loans import LOANS
from creditcycle.warehouse.step import Step


@asset("ingest", after=[drop_files], writes=[LOANS])
def loans(step: Step) -> None:
    """The quarter's loan tape. No loan is ever left out."""
    if not step.snapshot_files(LOANS):
        expected = "the quarter's loans, in a file such as loans.csv or in a folder loans/"
        raise InputError([Problem(f"drops/{step.quarter}", expected)])
    load_snapshot(step, LOANS, lambda rows, findings: check_book(rows, step.quarter, findings))
