"""The one command that removes files."""

import sys
from typing import Annotated

import typer

from creditcycle_cli.options import WorkspaceOption, open_warehouse

app = typer.Typer()


@app.command()
def prune(
    context: typer.Context,
    keep: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Keep each quarter's latest N versions, and any that was signed off. "
            "By default every version is kept.",
        ),
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove them without asking.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """List the warehouse's files that no kept version needs, and remove them if you agree."""
    from creditcycle.warehouse.pruning import holding_all, needless_files
    from creditcycle_cli.terminal import print_note, print_table

    warehouse = open_warehouse(context, workspace)
    shown = needless_files(warehouse, keep)
    if not shown:
        print_note("Every file is needed.")
        return
    print_table(("File", "Bytes"), [(e.name, f"{e.size:,}") for e in shown], right=["Bytes"])
    summary = f"{len(shown):,} file(s), {sum(entry.size for entry in shown) / 1e6:,.1f} MB"
    if not (yes or (sys.stdin.isatty() and typer.confirm(f"Remove {summary}?", err=True))):
        print_note(f"Nothing was removed; --yes removes these {summary}.")
        return
    # Looked at again, since a run may have come to need one while the list was being read.
    with holding_all(warehouse):
        names = {e.name for e in shown} & {e.name for e in needless_files(warehouse, keep)}
        warehouse.storage.remove(sorted(names))
    print_note(f"Removed {len(names):,} file(s).")
