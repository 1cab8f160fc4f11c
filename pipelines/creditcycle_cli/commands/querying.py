"""The command that queries the warehouse."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from creditcycle_cli.options import WorkspaceOption, local_path, open_warehouse

if TYPE_CHECKING:
    pass

app = typer.Typer()

_ROWS_ON_A_TERMINAL = 200


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


@app.command()
def sql(
    context: typer.Context,
    statement: Annotated[str, typer.Argument(metavar="QUERY")],
    workspace: WorkspaceOption = None,
    form: Annotated[
        Format | None,
        typer.Option(
            "--format", case_sensitive=False, help="This csv is safe to open in a spreadsheet."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Its ending is the default format."),
    ] = None,
) -> None:
    """Query the warehouse's views. Piped output is CSV at full precision."""
    from creditcycle.warehouse.catalogue import query
    from creditcycle_cli.terminal import print_csv, print_note, print_table

    if form or output:
        _export(context, workspace, statement, form, output)
        return
    rows = query(open_warehouse(context, workspace), statement)
    if not sys.stdout.isatty():
        print_csv(rows)
        return
    numeric = [name for name, dtype in rows.schema.items() if dtype.is_numeric()]
    print_table(rows.columns, rows.head(_ROWS_ON_A_TERMINAL).iter_rows(), right=numeric)
    if rows.height > _ROWS_ON_A_TERMINAL:
        print_note(f"The first {_ROWS_ON_A_TERMINAL} of {rows.height:,} rows; pipe it for all.")


def _export(
    context: typer.Context,
    workspace: str | None,
    statement: str,
    form: Format | None,
    output: Path | None,
) -> None:
    from creditcycle.storage.files import write_whole
    from creditcycle.warehouse.catalogue import answering
    from creditcycle.warehouse.formatting import FORMATS

    name = form or (output.suffix[1:].lower() if output else "")
    target = None if output is None or str(output) == "-" else local_path(output)
    if name not in FORMATS:
        endings = ", ".join(f".{known}" for known in FORMATS)
        raise typer.BadParameter(f"give --format, or one of {endings}", param_hint="-o")
    if target and target.exists() and not target.is_file():
        raise typer.BadParameter(f"{output} is not a plain file", param_hint="-o")
    if name == Format.PARQUET and not target and sys.stdout.isatty():
        raise typer.BadParameter("Parquet is not for a terminal; give -o FILE, or pipe it")
    with answering(open_warehouse(context, workspace), statement) as result:
        content = FORMATS[name](result)
    if target:
        write_whole(target.resolve(), content)
    elif name == Format.PARQUET:
        sys.stdout.buffer.write(content)
    else:
        sys.stdout.write(content.decode())
