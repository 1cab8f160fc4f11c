"""The command that fills a drop from publishers and databases."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle_cli.options import QuarterArgument, WorkspaceOption, named_warehouse, parse_quarter

if TYPE_CHECKING:
    from creditcycle.warehouse.store import Warehouse

app = typer.Typer()


@app.command()
def fetch(
    context: typer.Context,
    quarter: QuarterArgument,
    workspace: WorkspaceOption = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask again for what the drop already has.")
    ] = False,
) -> None:
    """Pull the configured macro series and database queries into a quarter's drop."""
    drop = parse_quarter(quarter)
    from creditcycle.ingest.fetch.drop import requests_for
    from creditcycle.settings.fetch import SERVICES
    from creditcycle.warehouse.publishing import require_unlocked

    warehouse = named_warehouse(context, workspace)
    require_unlocked(warehouse, drop, "close")
    settings = warehouse.workspace.settings(drop)
    has_series = sum(len(requests_for(service, settings, drop)) for service in SERVICES)
    if not (has_series or settings.fetch.queries):
        raise CreditcycleError(
            "the settings name no series to fetch, and no queries; add, for example, "
            "`fetch: {countries: [FIN], eurostat: {indicators: [malinen]}}`"
        )
    # The series first, since the sensor closes a drop once it has its loans.
    if has_series:
        _fetch_series(warehouse, drop, refresh)
    if settings.fetch.queries:
        _pull_queries(warehouse, drop, refresh)


@contextmanager
def _writing(warehouse: "Warehouse", drop: Quarter) -> Iterator[None]:
    """No close reads a drop that is half written, and one signed off meanwhile is left alone."""
    from creditcycle.warehouse.publishing import require_unlocked

    with warehouse[drop].hold():
        require_unlocked(warehouse, drop, "close")
        yield


def _pull_queries(warehouse: "Warehouse", drop: Quarter, refresh: bool) -> None:
    from creditcycle.ingest.fetch.pull import pull_into_drop
    from creditcycle_cli.terminal import print_table, print_warning, showing_progress

    with showing_progress(f"pulling for {drop}"):
        pulls = pull_into_drop(
            warehouse.workspace, drop, refresh, lambda: _writing(warehouse, drop)
        )
    print_table(
        ("kind", "status", "rows", "pulled at", "file"),
        ((pull.kind, pull.status, f"{pull.rows:,}", pull.pulled_at, pull.file) for pull in pulls),
        right=["rows"],
    )
    for pull in pulls:
        if pull.warning:
            print_warning(pull.warning)


def _fetch_series(warehouse: "Warehouse", drop: Quarter, refresh: bool) -> None:
    from creditcycle.ingest.fetch.drop import fetch_into_drop
    from creditcycle.settings.fetch import SERVICES
    from creditcycle_cli.terminal import print_table, print_warning, showing_progress

    with showing_progress(f"fetching for {drop}"), _writing(warehouse, drop):
        outcomes = [
            outcome
            for service in SERVICES
            for outcome in fetch_into_drop(warehouse.workspace, drop, service, refresh)
        ]
    print_table(
        ("publisher", "series", "status", "values", "ends", "vintage"),
        (
            (o.service, o.series, o.status, o.observations, o.last_period, o.vintage)
            for o in outcomes
        ),
        right=["values"],
    )
    for outcome in outcomes:
        if outcome.status == "incomplete":
            print_warning(outcome)
    if failures := [str(outcome) for outcome in outcomes if outcome.status == "failed"]:
        heading = f"{len(failures)} of {len(outcomes)} series failed; the drop keeps what it had"
        raise CreditcycleError("\n".join([heading, *failures]))
