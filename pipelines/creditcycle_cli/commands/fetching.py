"""The one command that calls out."""

from typing import Annotated

import typer

from creditcycle.errors import CreditcycleError
from creditcycle_cli.options import WorkspaceOption, named_folder, parse_quarter

app = typer.Typer()


@app.command()
def fetch(
    context: typer.Context,
    quarter: Annotated[str, typer.Argument(metavar="QUARTER")],
    workspace: WorkspaceOption = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask again for series that the drop already has.")
    ] = False,
) -> None:
    """Pull the configured World Bank and Eurostat series into a quarter's drop."""
    drop = parse_quarter(quarter)
    from creditcycle.ingest.fetch.drop import SERVICES, fetch_into_drop, requests_for
    from creditcycle.warehouse.publishing import locked_error
    from creditcycle.warehouse.store import Warehouse
    from creditcycle.workspace import Workspace
    from creditcycle_cli.terminal import print_note, print_table, showing_progress

    opened = Workspace.open(named_folder(context, workspace) or ".")
    if Warehouse(opened)[drop].is_locked():
        raise locked_error(drop)
    settings = opened.settings(drop)
    if not sum(len(requests_for(service, settings, drop)) for service in SERVICES):
        raise CreditcycleError(
            "the settings name no series to fetch; add, for example, "
            "`fetch: {countries: [FIN], eurostat: {indicators: [malinen]}}`"
        )
    with showing_progress(f"fetching for {drop}"):
        outcomes = [
            outcome
            for service in SERVICES
            for outcome in fetch_into_drop(opened, drop, service, refresh)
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
            print_note(f"warning: {outcome}", "yellow")
    if failures := [str(outcome) for outcome in outcomes if outcome.status == "failed"]:
        heading = f"{len(failures)} of {len(outcomes)} series failed; the drop keeps what it had"
        raise CreditcycleError("\n".join([heading, *failures]))
