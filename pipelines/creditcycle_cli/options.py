"""Arguments that several commands share."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from creditcycle.periods import Quarter

if TYPE_CHECKING:
    from creditcycle.warehouse.store import Warehouse

WorkspaceOption = Annotated[
    str | None,
    typer.Option(
        "--workspace",
        "-w",
        metavar="DIR",
        help="The workspace's folder, by default this one, or a URL such as s3://bank/ecl.",
    ),
]


QuarterArgument = Annotated[str, typer.Argument(metavar="QUARTER")]


class Basis(StrEnum):
    IFRS9 = "ifrs9"
    CECL = "cecl"


def parse_quarter(text: str) -> Quarter:
    try:
        return Quarter.parse(text.upper())
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def local_path(output: Path) -> Path:
    """Else a URL would make a local folder named ``s3:``."""
    if re.fullmatch(r"\w{2,}:", next(iter(output.parts), "")):
        raise typer.BadParameter("expected a path on this machine, not a URL", param_hint="-o")
    return output.absolute()


def named_folder(context: typer.Context, workspace: str | None) -> str | None:
    """``-w`` may stand before or after the command."""
    folder: str | None = workspace or context.obj
    return folder


def named_warehouse(context: typer.Context, workspace: str | None) -> "Warehouse":
    from creditcycle.warehouse.store import Warehouse
    from creditcycle.workspace import Workspace

    return Warehouse(Workspace.open(named_folder(context, workspace) or "."))


def open_warehouse(context: typer.Context, workspace: str | None) -> "Warehouse":
    """The same, with its views brought up to date."""
    from creditcycle.warehouse.catalogue import refresh_or_warn

    warehouse = named_warehouse(context, workspace)
    refresh_or_warn(warehouse)
    return warehouse
