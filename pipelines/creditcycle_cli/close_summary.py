"""What a close prints when it is published."""

from decimal import Decimal

from creditcycle.allowance.ledger.standards import standards_in
from creditcycle.report.allowance_tables import by_status
from creditcycle.report.display_table import label
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.warehouse.signoff import restatement
from creditcycle.warehouse.store import QuarterStore
from creditcycle_cli.terminal import (
    print_note,
    print_table,
)


def print_close(store: QuarterStore) -> None:
    _print_allowance(store)
    _print_restatement(store)
    for receipt in store.required_manifest().receipts.values():
        for line in receipt.headlines:
            print_note(f"\nwarning: {line}", "yellow")


def _print_allowance(store: QuarterStore) -> None:
    allowance, first = store.published(ALLOWANCE.name), "stage"
    standards = standards_in(allowance)
    if "ifrs9" not in standards:
        allowance, first = by_status(allowance), "status"
    stages = allowance.select(first, "loans", "ead", *(f"{basis}_ecl" for basis in standards))
    total = ("Total", *stages.drop(first).sum().row(0))

    def line(
        stage: object, loans: int, ead: Decimal, lead: Decimal, *other: Decimal
    ) -> list[object]:
        coverage = f"{lead / ead:.2%}" if ead else None
        return [stage, f"{loans:,}", f"{ead:,}", f"{lead:,}", coverage, *(f"{a:,}" for a in other)]

    names = [label(basis) for basis in standards]
    header = (label(first), "Loans", "Exposure", names[0], "Coverage", *names[1:])
    print(f"\nAllowance at {store.quarter}")
    print_table(header, [line(*row) for row in (*stages.rows(), total)], right=header[1:])
    overlays = {label(basis): allowance[f"{basis}_overlay"].sum() for basis in standards}
    if any(overlays.values()):
        amounts = (f"{amount:,} under {name}" for name, amount in overlays.items())
        print(f"Of which overlays: {', and '.join(amounts)}.")


def _print_restatement(store: QuarterStore) -> None:
    rows = restatement(store)
    if rows is not None:
        print(f"\nRestated, because: {store.sign_offs()[-1].reason!r}")
        lines = [(*row[:2], *(f"{amount:,}" for amount in row[2:])) for row in rows.iter_rows()]
        header = ("Measure", "Stage", "Signed off", "Restated", "Difference")
        print_table(header, lines, right=header[2:])
