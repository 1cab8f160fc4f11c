"""Commands that make a workspace."""

from typing import Annotated

import typer

from creditcycle_cli.options import WorkspaceOption, named_folder, open_warehouse

app = typer.Typer()


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[
        str | None, typer.Argument(metavar="[DIR]", help="By default demo-workspace.")
    ] = None,
    loans: Annotated[int, typer.Option(min=1, help="The size of the loan book.")] = 20_000,
    workspace: WorkspaceOption = None,
) -> None:
    """Make the workspace of a simulated bank in 2008, and run it."""
    from creditcycle.demo.bank import write_demo
    from creditcycle_cli.closing import close_quarters
    from creditcycle_cli.terminal import print_note, showing_progress

    folder = folder or named_folder(context, workspace) or "demo-workspace"
    print("A simulated bank in 2008: only the US macro history is real.", flush=True)
    with showing_progress("simulating ratings and loans"):
        write_demo(folder, loans)
    warehouse = open_warehouse(context, folder)
    close_quarters(warehouse, warehouse.workspace.quarters())
    print_note(
        f'\nNext: creditcycle ui -w {folder}, or creditcycle sql -w {folder} "from allowance"'
    )


@app.command()
def init(folder: Annotated[str, typer.Argument(metavar="DIR")]) -> None:
    """Make an empty workspace, with commented settings and a template of each input."""
    from creditcycle.scaffold import write_empty_workspace
    from creditcycle.storage import open_storage
    from creditcycle_cli.terminal import print_note

    write_empty_workspace(open_storage(folder))
    print_note(
        f"Made {folder}. Edit creditcycle.yaml, put a quarter's files in a folder such as "
        f"drops/2024Q4 (see templates), then: creditcycle run -w {folder}"
    )
