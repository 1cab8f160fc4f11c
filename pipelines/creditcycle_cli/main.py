"""The ``creditcycle`` command. Each command imports what it needs, so that help is instant."""

import atexit
import gc
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from creditcycle import __version__
from creditcycle.errors import CreditcycleError
from creditcycle.process import collect_rarely, switch_off_telemetry
from creditcycle_cli import commands
from creditcycle_cli.options import WorkspaceOption

app = typer.Typer(
    help="From a quarter's data drop to an IFRS 9 and CECL allowance.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
    app.add_typer(import_module(_module.name).app)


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
    switch_off_telemetry()
    atexit.register(gc.freeze)
    collect_rarely()
    try:
        app()
    except (CreditcycleError, OSError) as error:
        from creditcycle_cli.terminal import print_error

        print_error(str(error))
        sys.exit(1)
