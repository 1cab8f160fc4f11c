"""Commands that show inputs and results."""

import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from creditcycle_cli.options import WorkspaceOption, local_path, named_folder, open_warehouse

if TYPE_CHECKING:
    from creditcycle.schema.table import Table
    from creditcycle.settings import Settings

app = typer.Typer()

_ROWS_ON_A_TERMINAL = 200


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


@app.command()
def read(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    kind: Annotated[str, typer.Option("--as", metavar="KIND", help="Such as loans or macro.")],
    workspace: WorkspaceOption = None,
    suggest: Annotated[
        bool,
        typer.Option("--suggest", help="Print a `sources` entry for it, with each guess marked."),
    ] = False,
) -> None:
    """Print a file as it is understood, as CSV in long form."""
    from creditcycle.ingest.findings import Findings
    from creditcycle.ingest.one_drop import as_understood, read_files
    from creditcycle.schema import kinds
    from creditcycle.storage import absolute, is_url, local_copy
    from creditcycle.workspace import settings_for_file
    from creditcycle_cli.terminal import print_csv, print_note

    if kind not in kinds():
        raise typer.BadParameter(f"{kind!r} is none of {', '.join(kinds())}", param_hint="--as")
    settings = settings_for_file(file, named_folder(context, workspace))
    name, file = absolute(file) if is_url(file) else str(file), local_copy(file)
    if suggest:
        _print_suggestion(file, name, kinds()[kind], settings)
        return
    findings = Findings()
    reading = read_files({name: file}, kinds()[kind], settings, findings)
    for warning in findings.warnings:
        print_note(f"warning: {warning}", "yellow")
    for note in findings.notes:
        print_note(f"note: {note}")
    is_described = any(e.kind == kind and e.matches(name) for e in settings.sources)
    if not is_described and any("sources[]" in p.expected for p in findings.listed()):
        print_note("note: --suggest proposes settings for a file")
    findings.raise_problems()
    if findings.without_rows:
        print_note(f"note: no {kind} in {name}: only a header")
    print_csv(as_understood(reading.rows.collect(), kinds()[kind]))


def _print_suggestion(file: Path, name: str, kind: "Table", settings: "Settings") -> None:
    from creditcycle.errors import grouped
    from creditcycle.ingest.suggest import suggest_source
    from creditcycle_cli.terminal import print_note

    found = suggest_source(file, name, kind, settings)
    sys.stdout.write(found.text)
    for warning in found.warnings:
        print_note(f"warning: {warning}", "yellow")
    if found.problems:
        print_note("\n".join(["Even with this entry, it is refused:", *grouped(found.problems)]))
    elif not found.guesses:
        print_note("It is read without any settings.")
    if found.guesses:
        print_note(
            f"Nothing was applied. Check the {found.guesses} line(s) marked `confirm`, then copy "
            "the entry into creditcycle.yaml."
        )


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


@app.command()
def status(context: typer.Context, workspace: WorkspaceOption = None) -> None:
    """Show whether each quarter is new, running, failed, stale, published or locked, and why."""
    from creditcycle.export.state import Exports
    from creditcycle.warehouse.arrivals import overdue
    from creditcycle.warehouse.damage import history_warnings
    from creditcycle.warehouse.status import known_quarters, status_of
    from creditcycle_cli.terminal import print_note, print_table

    warehouse = open_warehouse(context, workspace)
    states = [status_of(warehouse, quarter) for quarter in known_quarters(warehouse)]
    print_table(
        ("Quarter", "State", "Results of", "Reason"),
        [(s.quarter, s.state, s.published_at, s.reason) for s in states],
    )
    for quarter in (state.quarter for state in states if state.published_at):
        if why := Exports(warehouse, quarter).why_behind():
            print_note(f"warning: {why}; to load it: creditcycle export {quarter}", "yellow")
    for warning in (*warehouse.workspace.strays(), *history_warnings(warehouse)):
        print_note(f"warning: {warning}", "yellow")
    # Last, since invalid settings end the command here: nothing can run until they are mended.
    due_days = warehouse.workspace.settings().automation.due_days
    if late := overdue(warehouse, due_days, dt.date.today()):
        print_note(
            f"warning: late, not published {due_days} days after its end: {late[0]}", "yellow"
        )
