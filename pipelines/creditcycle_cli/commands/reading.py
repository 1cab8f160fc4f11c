"""The command that shows how a file is understood."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from creditcycle_cli.options import WorkspaceOption, named_folder

if TYPE_CHECKING:
    from creditcycle.schema.table import Table
    from creditcycle.settings import Settings

app = typer.Typer()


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
    from creditcycle_cli.terminal import print_csv, print_note, print_warning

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
        print_warning(warning)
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
    from creditcycle_cli.terminal import print_note, print_warning

    found = suggest_source(file, name, kind, settings)
    sys.stdout.write(found.text)
    for warning in found.warnings:
        print_warning(warning)
    if found.problems:
        print_note("\n".join(["Even with this entry, it is refused:", *grouped(found.problems)]))
    elif not found.guesses:
        print_note("It is read without any settings.")
    if found.guesses:
        print_note(
            f"Nothing was applied. Check the {found.guesses} line(s) marked `confirm`, then copy "
            "the entry into creditcycle.yaml."
        )
