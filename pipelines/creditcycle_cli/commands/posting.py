"""The command that gives the journal to a ledger."""

from pathlib import Path
from typing import Annotated

import typer

from creditcycle_cli.options import (
    Basis,
    QuarterArgument,
    WorkspaceOption,
    local_path,
    open_warehouse,
    parse_quarter,
)

app = typer.Typer()


@app.command()
def journal(
    context: typer.Context,
    quarter: QuarterArgument,
    basis: Annotated[
        Basis | None, typer.Option(help="The standard; by default the bank's first.")
    ] = None,
    year_to_date: Annotated[
        bool, typer.Option("--year-to-date", help="The fiscal year so far, not the quarter.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default, standard output."),
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Export a published quarter's journal as CSV, for a ledger to import."""
    posted = parse_quarter(quarter)
    from creditcycle.report.journal_file import journal_file
    from creditcycle.report.published import Published
    from creditcycle.storage.files import write_whole
    from creditcycle.warehouse.status import status_of
    from creditcycle_cli.terminal import print_csv, print_warning

    warehouse = open_warehouse(context, workspace)
    close = Published(warehouse, warehouse[posted], [warehouse[posted].required_manifest()])
    span = "year_to_date" if year_to_date else "quarter"
    lines = journal_file(close, basis.value if basis else close.standards[0], span)
    if (status := status_of(warehouse, posted)).reason:
        print_warning(f"{posted} is {status.state} ({status.reason})")
    if uncoded := ", ".join(
        lines.filter(lines["account_code"].is_null())["account"].unique().sort()
    ):
        print_warning(f"ledger.accounts has no code for {uncoded}")
    if output:
        write_whole(local_path(output), lines.write_csv().encode())
    else:
        print_csv(lines)
