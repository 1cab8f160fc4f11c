"""Running quarters from the command line, and saying how they ended."""

from collections.abc import Sequence

import typer

from creditcycle.errors import CreditcycleError, Problem, grouped
from creditcycle.periods import Quarter
from creditcycle.report.published import Published
from creditcycle.report.verdict import verdict
from creditcycle.report.writing import MODEL_REPORT, REJECTION, REPORT, TITLES, WORKBOOK, Reports
from creditcycle.schema.audit import PROBLEMS
from creditcycle.warehouse.damage import (
    damage_in_words,
    damaged_files,
    history_warnings,
)
from creditcycle.warehouse.parquet import read_parquet
from creditcycle.warehouse.publishing import locked_error
from creditcycle.warehouse.records import Job, Receipt
from creditcycle.warehouse.status import known_quarters, status_of
from creditcycle.warehouse.store import QuarterStore, Warehouse
from creditcycle.workspace import DROPS
from creditcycle_assets.repairs import repair_quarters
from creditcycle_assets.reports import restore_reports
from creditcycle_cli.close_summary import print_close
from creditcycle_cli.terminal import (
    print_error,
    print_note,
    print_summary,
    print_warning,
    showing_progress,
)

_PROBLEMS_SHOWN = 1000


def close_quarters(warehouse: Warehouse, named: Sequence[Quarter], force: bool = False) -> None:
    """The named quarters, or else every new, stale or failed one. Stops at the first failure."""
    workspace = warehouse.workspace
    for stray in workspace.strays():
        print_warning(stray)
    if not workspace.quarters():
        example = workspace.storage.address(f"{DROPS}/2024Q4")
        raise CreditcycleError(f"there is no drop to run: add one such as {example}")
    # A quarter reads those before it, so they are repaired too.
    seen = [q for q in known_quarters(warehouse) if not named or q <= max(named)]
    with showing_progress("looking for damage"):
        damaged = repair_quarters(warehouse, seen)
    due = [q for q in sorted(set(named)) if not (damaged.get(q) and warehouse[q].is_locked())]
    for quarter in due:
        _require_drop(warehouse, quarter)
        if warehouse[quarter].is_locked():
            _require_mended(warehouse, [quarter])
            raise locked_error(quarter)
    ran = False
    for quarter in due if named else workspace.quarters():
        # Judged one by one, since running a quarter can make the next one stale.
        status = status_of(warehouse, quarter)
        locked = status.state == "locked" and not named
        if locked and status.reason:
            print_warning(f"{quarter} is locked, and not run; {status.reason}")
        if not locked and (named or force or status.needs_run):
            _run_or_exit(warehouse, "close", quarter, force)
            print_close(warehouse[quarter])
            _print_reports(restore_reports(warehouse, quarter), [REPORT, WORKBOOK])
            ran = True
        else:
            reports = restore_reports(warehouse, quarter)
            _print_reports(reports, reports.written)
    for warning in history_warnings(warehouse):
        print_warning(warning)
    _require_mended(warehouse, list(damaged))
    if not ran:
        print_note("Every quarter is up to date.")


def _require_mended(warehouse: Warehouse, quarters: Sequence[Quarter]) -> None:
    for quarter in quarters:
        if files := damaged_files(warehouse, quarter):
            raise CreditcycleError(
                f"{quarter} is {damage_in_words(files)}. The archive cannot give them again, bit "
                "for bit: restore them from a backup, or restate the quarter"
            )


def review_quarter(warehouse: Warehouse, quarter: Quarter, tables: bool = False) -> None:
    _require_drop(warehouse, quarter)
    _run_or_exit(warehouse, "review", quarter)
    store = warehouse[quarter]
    published = Published(warehouse, store, store.current_manifests())
    for receipt in published.manifests[-1].receipts.values() if tables else ():
        for title, table in receipt.summaries.items():
            print(f"\n{title}")
            print_summary(table)
    print(f"\nReview of {quarter}", *verdict(published), sep="\n")
    _print_reports(restore_reports(warehouse, quarter), [REPORT, WORKBOOK, MODEL_REPORT])


def _print_reports(reports: Reports, names: Sequence[str], to_stderr: bool = False) -> None:
    lines = [f"{TITLES[n]}: {reports.address(n)}" for n in names if n in reports.current]
    if lines:
        (print_note if to_stderr else print)("\n".join(["", *lines]))
    for failure in reports.failures:
        print_warning(failure)


def _require_drop(warehouse: Warehouse, quarter: Quarter) -> None:
    if quarter not in warehouse.workspace.quarters():
        drops = warehouse.storage.address(DROPS)
        raise CreditcycleError(f"there is no drop for {quarter} in {drops}")


def _run_or_exit(warehouse: Warehouse, job: Job, quarter: Quarter, force: bool = False) -> None:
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
