"""The command that gives suites and results to a team's own Great Expectations."""

import json
from pathlib import Path
from typing import Annotated

import typer

from creditcycle_cli.options import (
    QuarterArgument,
    WorkspaceOption,
    local_path,
    open_warehouse,
    parse_quarter,
)

app = typer.Typer()


@app.command()
def expectations(
    context: typer.Context,
    quarter: QuarterArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A local folder.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Export a quarter's suites and their results, in Great Expectations' own format."""
    exported = parse_quarter(quarter)
    from creditcycle.errors import CreditcycleError
    from creditcycle.storage.files import write_whole
    from creditcycle.warehouse.expectations import FOLDERS, expectation_files

    folder = local_path(output)
    files = expectation_files(open_warehouse(context, workspace), exported)
    there = (path for name in FOLDERS for path in (folder / name).rglob("*.json"))
    if others := sorted(p for p in there if p.relative_to(folder).as_posix() not in files):
        raise CreditcycleError(
            f"{others[0]} is no part of this export, and would pass for one; name another folder"
        )
    for name, content in files.items():
        write_whole(folder / name, json.dumps(content, indent=2).encode() + b"\n")
    suites = sum("expectations" in content for content in files.values())
    print(f"{suites} suites and {len(files) - suites} results of {exported} are in {output}.")
