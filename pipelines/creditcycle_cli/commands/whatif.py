"""The command that asks what the allowance would have been."""

import math
from pathlib import Path
from typing import Annotated

import typer

from creditcycle.process import reuse_memory
from creditcycle_cli.options import QuarterArgument, WorkspaceOption, open_warehouse, parse_quarter

app = typer.Typer()


def _pair(text: str, option: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and all(key.strip().split("."))):
        raise typer.BadParameter(f"expected the form {example}, not {text!r}", param_hint=option)
    return key.strip(), value.strip()


def _shocks(texts: list[str]) -> dict[str, float | tuple[float, ...]]:
    shocks: dict[str, float | tuple[float, ...]] = {}
    for text in texts:
        name, value = _pair(text, "--shock", "gdp_growth=-2")
        name, by_year = "z" if name == "Z" else name, value[:1] + value[-1:] == "[]"
        try:
            # Brackets are required, so that a decimal comma is never read as two years.
            sizes = tuple(map(float, value[1:-1].split(",") if by_year else [value]))
        except ValueError:
            sizes = (math.nan,)
        if not all(map(math.isfinite, sizes)):
            expected = f"expected a number, or one a year as in [-2,-1], not {value!r}"
            raise typer.BadParameter(expected, param_hint="--shock")
        if name in shocks:
            raise typer.BadParameter(f"{name} is shocked twice", param_hint="--shock")
        shocks[name] = sizes if by_year else sizes[0]
    return shocks


@app.command()
def whatif(
    context: typer.Context,
    quarter: QuarterArgument,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a setting, as in cycle.rho=0.12. Repeatable."
        ),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            "--settings", metavar="FILE", help="YAML to merge into the published settings."
        ),
    ] = None,
    shock: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=SIZE",
            help="Add to a macro indicator, or to z, in every scenario: gdp_growth=-2 throughout, "
            "or a list with one value a year. Repeatable.",
        ),
    ] = None,
    propagate: Annotated[
        bool, typer.Option("--propagate", help="Let the other indicators respond to the shocks.")
    ] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Show how a shock or a changed setting would move a quarter's allowance. Nothing is saved."""
    reuse_memory()
    asked, shocks = parse_quarter(quarter), _shocks(shock or [])
    changes = [_pair(text, "--set", "cycle.rho=0.12") for text in assignments or ()]
    if not (changes or file or shocks):
        raise typer.BadParameter("give --set, --settings or --shock")
    if propagate and not set(shocks) - {"z"}:
        raise typer.BadParameter("needs a shock to a macro indicator", param_hint="--propagate")
    from creditcycle_cli.allowance_comparison import print_what_if

    print_what_if(open_warehouse(context, workspace), asked, file, changes, shocks, propagate)
