"""The command that traces one loan's allowance."""

from typing import Annotated

import typer

from creditcycle_cli.options import (
    Basis,
    QuarterArgument,
    WorkspaceOption,
    open_warehouse,
    parse_quarter,
)

app = typer.Typer()


@app.command()
def explain(
    context: typer.Context,
    loan_id: Annotated[str, typer.Argument(metavar="LOAN_ID")],
    quarter: QuarterArgument,
    basis: Annotated[
        Basis | None, typer.Option(help="The allowance to explain; by default the bank's first.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show one loan's source, stage and loss month by month, and why its allowance moved."""
    when = parse_quarter(quarter)

    from creditcycle_cli.loan_explanation import print_explanation

    print_explanation(
        open_warehouse(context, workspace), loan_id, when, basis.value if basis else None
    )
