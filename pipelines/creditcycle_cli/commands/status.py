"""The command that shows the state of each quarter."""

import datetime as dt
from typing import TYPE_CHECKING

import typer

from creditcycle_cli.options import WorkspaceOption, open_warehouse

if TYPE_CHECKING:
    pass

app = typer.Typer()


@app.command()
def status(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Show whether each quarter is new, running, failed, stale, published or locked, and why."""
    from creditcycle.export.state import Exports
    from creditcycle.warehouse.arrivals import overdue
    from creditcycle.warehouse.damage import history_warnings
    from creditcycle.warehouse.status import known_quarters, status_of
    from creditcycle_cli.terminal import print_table, print_warning

    warehouse = open_warehouse(context, workspace)
    states = [status_of(warehouse, quarter) for quarter in known_quarters(warehouse)]
    print_table(
        ("Quarter", "State", "Results of", "Reason"),
        [(s.quarter, s.state, s.published_at, s.reason) for s in states],
    )
    for quarter in (state.quarter for state in states if state.published_at):
        if why := Exports(warehouse, quarter).why_behind():
            print_warning(f"{why}; to load it: creditcycle export {quarter}")
    for warning in (*warehouse.workspace.strays(), *history_warnings(warehouse)):
        print_warning(warning)
    # Last, since invalid settings end the command here: nothing can run until they are mended.
    due_days = warehouse.workspace.settings().automation.due_days
    if late := overdue(warehouse, due_days, dt.date.today()):
        print_warning(f"late, not published {due_days} days after its end: {late[0]}")
