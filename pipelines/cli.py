"""The ``creditcycle`` command. Each command imports what it needs, so that help is instant."""

import os
import sys
from typing import Annotated

import typer

from creditcycle import __version__
from creditcycle.errors import CreditcycleError
from pipelines.commands import inspecting, running, starting
from pipelines.commands.options import WorkspaceOption

app = typer.Typer(
    help="From a quarter's data drop to an IFRS 9 and CECL allowance.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (starting.app, running.app, inspecting.app):
    app.add_typer(commands)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"creditcycle {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    context: typer.Context,
    workspace: WorkspaceOption = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    context.obj = workspace


def main() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    try:
        app()
    except (CreditcycleError, OSError) as error:
        from pipelines.commands.terminal import print_error

        print_error(str(error))
        sys.exit(1)
