"""The loan tape, and the optional files that go with it."""

from functools import partial

import polars as pl

from creditcycle.allowance.ledger.remeasuring import rates_in_force
from creditcycle.allowance.loss.security import shares_of
from creditcycle.errors import InputError, Problem
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.rules.loans import check_book, with_open_ends, with_status
from creditcycle.ingest.rules.supplements import SUPPLEMENTS, check_supplement
from creditcycle.ingest.rules.tape import Tape
from creditcycle.schema.ledger_inputs import COLLATERAL, COLLATERAL_SHARES
from creditcycle.schema.loans import CASH_FLOWS, FX_RATES, LOAN_CURVES, LOANS, SCHEDULES
from creditcycle.schema.table import Table
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import drop_files, load_snapshot
from creditcycle_assets.declare import asset

# A loan that has rows in one of these usually has them in the next quarter too.
_LASTING = (SCHEDULES, LOAN_CURVES, CASH_FLOWS, COLLATERAL)


@asset("ingest", after=[drop_files], writes=[LOANS])
def loans(step: Step) -> None:
    """The quarter's loan tape. No loan is ever left out."""
    if not step.snapshot_files(LOANS):
        expected = "the quarter's loans, in a file such as loans.csv or in a folder loans/"
        raise InputError([Problem(f"drops/{step.quarter}", expected)])
    converted = bool(step.snapshot_files(FX_RATES))

    def complete(rows: pl.LazyFrame, findings: Findings) -> pl.LazyFrame:
        rows = with_open_ends(rows, step.quarter, step.settings.loans.open_ended_months)
        return with_status(rows, step.quarter, step.settings, findings)

    load_snapshot(
        step, LOANS, lambda rows, found: check_book(rows, step.quarter, found, converted), complete
    )


@asset("ingest", after=[loans], writes=[*SUPPLEMENTS, COLLATERAL_SHARES])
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
    if (items := step.written(COLLATERAL)).height:
        _share_out(step, items)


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
