"""Whether the tape is the book that the ledger holds."""

import polars as pl

from creditcycle.allowance.ledger.reconciliation import Reconciliation
from creditcycle.errors import InputError
from creditcycle.frames import holds
from creditcycle.schema.ledger import LEDGER_RECONCILIATION, with_dimensions
from creditcycle.schema.ledger_inputs import CONTROL_TOTALS
from creditcycle.schema.loans import LOANS
from creditcycle.schema.supplements import FX_RATES
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.earlier import last_close, published

_RECONCILED = "the tape is reconciled to the ledger"


@asset("ingest", after=[loans, loan_supplements], writes=[LEDGER_RECONCILIATION])
def ledger_reconciliation(step: Step) -> None:
    """From the tape's balances to each control total. A break rejects the drop."""
    totals, dimensions, tape = (
        step.optional(CONTROL_TOTALS),
        step.settings.dimensions,
        step.scan(LOANS),
    )
    for name in dimensions:
        given = (
            pl.col(name).is_not_null()
            if name in LOANS.names
            else pl.col("dimensions").str.contains(f'"{name}":"', literal=True)
        )
        if not holds(tape, given):
            step.warn(
                "every input and setting is used", f"dimensions names {name}, which no loan has"
            )
    if not totals.height:
        step.notice("the drop has no control_totals, so the tape is unreconciled")
        if published(step, CONTROL_TOTALS, last := last_close(step)).height:
            step.warn(_RECONCILED, f"{last} had control_totals, and this drop has none")
        return
    included = step.settings.ledger.control_totals_include
    found = Reconciliation(tape, totals, step.optional(FX_RATES), dimensions, included)
    rows = found.rows()
    if breaks := list(found.breaks(rows)):
        raise InputError(breaks)
    step.warn(_RECONCILED, list(found.uncovered()))
    step.write(with_dimensions(LEDGER_RECONCILIATION, dimensions), rows)
    step.highlight(control_totals=rows.height)
