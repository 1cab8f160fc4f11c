"""Commands that sign a quarter off, restate it and prove it."""

from typing import Annotated

import typer

from creditcycle_cli.options import QuarterArgument, WorkspaceOption, open_warehouse, parse_quarter

app = typer.Typer()


@app.command()
def lock(
    context: typer.Context,
    quarter: QuarterArgument,
    reason: Annotated[str, typer.Option(help="Kept with the sign-off.")] = "",
    workspace: WorkspaceOption = None,
) -> None:
    """Freeze a signed-off quarter against runs, the sensor and backfills."""
    signed = parse_quarter(quarter)
    from creditcycle.warehouse.catalogue import refresh_or_warn
    from creditcycle.warehouse.signoff import lock_quarter
    from creditcycle_cli.terminal import print_warning

    warehouse = open_warehouse(context, workspace)
    if changes := lock_quarter(warehouse, signed, reason):
        print_warning(f"changed since it was published: {', '.join(changes)}")
    refresh_or_warn(warehouse)
    print(f"{signed} is locked at version {warehouse[signed].required_manifest().version}.")


@app.command()
def unlock(
    context: typer.Context,
    quarter: QuarterArgument,
    reason: Annotated[str, typer.Option(help="Why it is restated; kept for the auditor.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Allow a restatement. The signed-off version stays queryable."""
    signed = parse_quarter(quarter)
    if not reason.strip():
        raise typer.BadParameter("give a reason", param_hint="--reason")
    from creditcycle.warehouse.catalogue import refresh_or_warn
    from creditcycle.warehouse.signoff import unlock_quarter

    warehouse = open_warehouse(context, workspace)
    unlock_quarter(warehouse, signed, reason)
    refresh_or_warn(warehouse)
    print(f"{signed} is unlocked. Its next run shows the difference from the signed-off version.")


@app.command()
def verify(
    context: typer.Context, quarter: QuarterArgument, workspace: WorkspaceOption = None
) -> None:
    """Recompute a quarter from its archived files and settings, and compare every table."""
    verified = parse_quarter(quarter)
    from creditcycle.errors import CreditcycleError
    from creditcycle.warehouse import progress
    from creditcycle.warehouse.damage import require_undamaged
    from creditcycle.warehouse.replay import replay
    from creditcycle.warehouse.verification import differences
    from creditcycle_assets.declare import assets_of
    from creditcycle_cli.terminal import print_table, showing_progress

    warehouse = open_warehouse(context, workspace)
    require_undamaged(warehouse, verified)
    with (
        showing_progress(f"recomputing {verified}"),
        replay(warehouse, verified, assets_of("close"), observe=progress.finished) as again,
    ):
        found = differences(warehouse[verified], again)
    print_table(("Table", "Recomputed"), found.items())
    if wrong := [name for name, outcome in found.items() if outcome == "differs"]:
        raise CreditcycleError(
            f"{verified} is not confirmed: {', '.join(wrong)} came out otherwise"
        )
    print(f"{verified} is confirmed: all {len(found)} tables give the same figures.")
