"""Running quarters from the command line, and saying how they ended."""

from collections.abc import Sequence, Set
from decimal import Decimal

import typer

from creditcycle.allowance.ledger.standards import standards_in
from creditcycle.errors import CreditcycleError, Problem, grouped
from creditcycle.periods import Quarter
from creditcycle.report.allowance_tables import by_status
from creditcycle.report.display_table import label
from creditcycle.report.published import Published
from creditcycle.report.verdict import verdict
from creditcycle.report.writing import MODEL_REPORT, REJECTION, REPORT, TITLES, WORKBOOK, Reports
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.audit import PROBLEMS
from creditcycle.warehouse.damage import (
    damage_in_words,
    damaged_files,
    history_warnings,
    needs_repair,
    read_by_later_quarters,
)
from creditcycle.warehouse.parquet import read_parquet
from creditcycle.warehouse.publishing import holding, locked_error
from creditcycle.warehouse.records import Job, Receipt
from creditcycle.warehouse.signoff import restatement
from creditcycle.warehouse.status import known_quarters, status_of
from creditcycle.warehouse.store import QuarterStore, Warehouse
from creditcycle.workspace import DROPS
from creditcycle_assets.reports import restore_reports
from creditcycle_cli.terminal import (
    print_error,
    print_note,
    print_summary,
    print_table,
    showing_progress,
)

_PROBLEMS_SHOWN = 1000


def close_quarters(warehouse: Warehouse, named: Sequence[Quarter], force: bool = False) -> None:
    """The named quarters, or else every new, stale or failed one. Stops at the first failure."""
    workspace = warehouse.workspace
    for stray in workspace.strays():
        print_note(f"warning: {stray}", "yellow")
    if not workspace.quarters():
        example = workspace.storage.address(f"{DROPS}/2024Q4")
        raise CreditcycleError(f"there is no drop to run: add one such as {example}")
    # A quarter reads those before it, so they are repaired too.
    seen = [q for q in known_quarters(warehouse) if not named or q <= max(named)]
    read_later = read_by_later_quarters(warehouse)
    repaired = [quarter for quarter in seen if _repair(warehouse, quarter, read_later)]
    due = [q for q in sorted(set(named)) if not (q in repaired and warehouse[q].is_locked())]
    for quarter in due:
        require_drop(warehouse, quarter)
        if warehouse[quarter].is_locked():
            _require_mended(warehouse, [quarter])
            raise locked_error(quarter)
    ran = False
    for quarter in due if named else workspace.quarters():
        # Judged one by one, since running a quarter can make the next one stale.
        status = status_of(warehouse, quarter)
        locked = status.state == "locked" and not named
        if locked and status.reason:
            print_note(f"warning: {quarter} is locked, and not run; {status.reason}", "yellow")
        if not locked and (named or force or status.needs_run):
            run_or_exit(warehouse, "close", quarter, force)
            print_allowance(warehouse[quarter])
            _print_restatement(warehouse[quarter])
            _print_headlines(warehouse[quarter])
            _print_reports(restore_reports(warehouse, quarter), [REPORT, WORKBOOK])
            ran = True
        else:
            reports = restore_reports(warehouse, quarter)
            _print_reports(reports, reports.written)
    for warning in history_warnings(warehouse):
        print_note(f"warning: {warning}", "yellow")
    _require_mended(warehouse, seen)
    if not ran:
        print_note("Every quarter is up to date.")


def _require_mended(warehouse: Warehouse, quarters: Sequence[Quarter]) -> None:
    for quarter in quarters:
        if files := damaged_files(warehouse, quarter):
            raise CreditcycleError(
                f"{quarter} is {damage_in_words(files)}. The archive cannot give them again, bit "
                "for bit: restore them from a backup, or restate the quarter"
            )


def _repair(warehouse: Warehouse, quarter: Quarter, read_later: Set[str]) -> bool:
    if not needs_repair(warehouse, quarter, read_later):
        return False
    from creditcycle.warehouse.repair import repair
    from creditcycle_assets.declare import all_assets

    with showing_progress(f"repairing {quarter}"), holding(warehouse, quarter):
        return bool(repair(warehouse, quarter, all_assets(), read_later))


def review_quarter(warehouse: Warehouse, quarter: Quarter, tables: bool = False) -> None:
    require_drop(warehouse, quarter)
    run_or_exit(warehouse, "review", quarter)
    store = warehouse[quarter]
    published = Published(warehouse, store, store.current_manifests())
    for receipt in published.manifests[-1].receipts.values() if tables else ():
        for title, table in receipt.summaries.items():
            print(f"\n{title}")
            print_summary(table)
    print(f"\nReview of {quarter}", *verdict(published), sep="\n")
    _print_reports(restore_reports(warehouse, quarter), [REPORT, WORKBOOK, MODEL_REPORT])


def _print_headlines(store: QuarterStore) -> None:
    for receipt in store.required_manifest().receipts.values():
        for line in receipt.headlines:
            print_note(f"\nwarning: {line}", "yellow")


def _print_reports(reports: Reports, names: Sequence[str], to_stderr: bool = False) -> None:
    lines = [f"{TITLES[n]}: {reports.address(n)}" for n in names if n in reports.current]
    if lines:
        (print_note if to_stderr else print)("\n".join(["", *lines]))
    for failure in reports.failures:
        print_note(f"warning: {failure}", "yellow")


def require_drop(warehouse: Warehouse, quarter: Quarter) -> None:
    if quarter not in warehouse.workspace.quarters():
        drops = warehouse.storage.address(DROPS)
        raise CreditcycleError(f"there is no drop for {quarter} in {drops}")


def run_or_exit(warehouse: Warehouse, job: Job, quarter: Quarter, force: bool = False) -> None:
    with showing_progress(f"{quarter} starting"):
        from dagster_creditcycle.runner import run_job

        outcome = run_job(warehouse, job, quarter, force)
    if outcome.succeeded:
        return
    store = warehouse[quarter]
    causes = [line for receipt in outcome.rejected for line in _causes(receipt, store)]
    print_error(f"the {job} of {quarter} was not published")
    for cause in dict.fromkeys([*causes, *outcome.other_errors]):
        print_note(f"  {cause}")
    if manifest := store.manifest(job):
        print_note(f"Its results of {manifest.published_at} remain readable.")
    if outcome.rejected:
        _print_reports(restore_reports(warehouse, quarter), [REJECTION], to_stderr=True)
    raise typer.Exit(1)


def _causes(receipt: Receipt, store: QuarterStore) -> list[str]:
    stored = receipt.audit.get(PROBLEMS.name)
    if stored is None:
        return [f"{receipt.asset}: {line}" for line in receipt.message.splitlines()]
    problems = read_parquet(store.paths(stored.files)).drop("asset").head(_PROBLEMS_SHOWN)
    found = [Problem(**row) for row in problems.iter_rows(named=True)]
    lines = grouped(found)
    if stored.rows > len(found) or lines != list(map(str, found)):
        lines.append(f'all {stored.rows:,} are listed by: creditcycle sql "from problems"')
    return lines


def print_allowance(store: QuarterStore) -> None:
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
