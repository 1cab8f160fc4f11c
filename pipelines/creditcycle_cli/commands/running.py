"""Commands that run the pipeline."""

from typing import Annotated

import typer

from creditcycle.process import reuse_memory
from creditcycle_cli.commands.exporting import export_what_is_owed
from creditcycle_cli.options import (
    QuarterArgument,
    WorkspaceOption,
    named_warehouse,
    open_warehouse,
    parse_quarter,
)

app = typer.Typer()


@app.command()
def run(
    context: typer.Context,
    quarters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[QUARTER...]", help="By default every new or stale one, in order."),
    ] = None,
    workspace: WorkspaceOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Recompute even what has not changed.")
    ] = False,
) -> None:
    """Close quarters: from their drops to a published allowance."""
    reuse_memory()
    named = [parse_quarter(quarter) for quarter in quarters or ()]
    from creditcycle.warehouse.catalogue import refresh_or_warn
    from creditcycle_cli.closing import close_quarters

    # A close makes the views anew, so making them before it too would be wasted.
    warehouse = named_warehouse(context, workspace)
    try:
        close_quarters(warehouse, named, force)
    finally:
        refresh_or_warn(warehouse)
    export_what_is_owed(warehouse, named)


@app.command()
def review(
    context: typer.Context,
    quarter: QuarterArgument,
    workspace: WorkspaceOption = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="Print every table before the verdict.")
    ] = False,
) -> None:
    """Fit and compare the challenger models of a quarter, closing it first if needed."""
    reviewed = parse_quarter(quarter)
    from creditcycle_cli.closing import review_quarter

    warehouse = open_warehouse(context, workspace)
    review_quarter(warehouse, reviewed, tables)
    export_what_is_owed(warehouse, [reviewed])


@app.command()
def ui(
    context: typer.Context,
    workspace: WorkspaceOption = None,
    port: Annotated[
        int, typer.Option("--port", "-p", min=1, max=65535, help="On 127.0.0.1.")
    ] = 3000,
) -> None:
    """Start the Dagster UI and its daemon, until Ctrl-C."""
    from dagster_creditcycle.local_ui import serve

    serve(open_warehouse(context, workspace), port)
