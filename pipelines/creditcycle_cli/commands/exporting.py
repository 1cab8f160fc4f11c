"""The command that loads published views into Postgres."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle_cli.options import WorkspaceOption, open_warehouse, parse_quarter

if TYPE_CHECKING:
    from creditcycle.warehouse.store import Warehouse

app = typer.Typer()


@app.command()
def export(
    context: typer.Context,
    quarters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[QUARTER...]", help="By default every published one."),
    ] = None,
    workspace: WorkspaceOption = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Also over rows that another workspace exported.")
    ] = False,
) -> None:
    """Load the configured views of published quarters into Postgres."""
    named = sorted({parse_quarter(quarter) for quarter in quarters or ()})
    from creditcycle.export.state import Exports

    warehouse = open_warehouse(context, workspace)
    known = (store.quarter for store in warehouse.stores())
    chosen = named or [quarter for quarter in known if Exports(warehouse, quarter).consignment()]
    if not chosen:
        raise CreditcycleError(
            "no published quarter has an `export` in its settings; add, for example, "
            "`export: {database: '${FINANCE_URL}', entity: uk, views: [ecl]}`"
        )
    _export(warehouse, chosen, replace)


def export_what_is_owed(warehouse: "Warehouse", named: Iterable[Quarter]) -> None:
    """Of the named quarters, or else of all."""
    from creditcycle.export.state import Exports

    quarters = sorted(set(named)) or [store.quarter for store in warehouse.stores()]
    _export(warehouse, [quarter for quarter in quarters if Exports(warehouse, quarter).owed()])


def _export(warehouse: "Warehouse", quarters: Iterable[Quarter], replace: bool = False) -> None:
    from creditcycle.export.loading import export_quarter
    from creditcycle_cli.terminal import print_table, showing_progress

    for quarter in quarters:
        with showing_progress(f"exporting {quarter}"):
            exported = export_quarter(warehouse, quarter, replace)
        print(f"\nExported version {exported.version} of {quarter}")
        print_table(("Table", "Rows"), ((t, f"{n:,}") for t, n in exported.rows.items()), ["Rows"])
