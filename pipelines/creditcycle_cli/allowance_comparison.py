"""A published quarter computed again under other settings, beside what was booked."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from creditcycle.errors import CreditcycleError
from creditcycle.periods import Quarter
from creditcycle.plugins import stamp_of
from creditcycle.report.allowance_tables import by_status
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.settings.changes import ChangedSettings, Shock
from creditcycle.warehouse import progress
from creditcycle.warehouse.archive import ArchivedWorkspace
from creditcycle.warehouse.damage import require_undamaged
from creditcycle.warehouse.evidence import code_version, plugins_in
from creditcycle.warehouse.records import Manifest, Receipt
from creditcycle.warehouse.replay import needed_for, replay
from creditcycle.warehouse.store import Warehouse
from creditcycle.workspace import settings_text
from creditcycle_assets.close.ecl import allowance
from creditcycle_assets.declare import assets_of
from creditcycle_assets.supposing import SUPPOSED_ALLOWANCE, supposed_allowance
from creditcycle_cli.terminal import print_note, print_table, showing_progress

_MEASURES = {"IFRS 9": "ifrs9_ecl", "CECL": "cecl_ecl", "Loans": "loans"}
_FIGURES = ("Booked", "What if", "Difference", "%")


def print_what_if(
    warehouse: Warehouse,
    quarter: Quarter,
    file: Path | None,
    assignments: Sequence[tuple[str, str]],
    shocks: Mapping[str, Shock],
    propagate: bool,
) -> None:
    """The file is merged first, then each assignment is made, then the shocks are added."""
    store = warehouse[quarter]
    manifest = store.required_manifest()
    require_undamaged(warehouse, quarter)
    archived = ArchivedWorkspace(warehouse, manifest)
    changed = ChangedSettings.of(archived.settings_documents(quarter))
    if file:
        changed = changed.merged(str(file), settings_text(file.read_bytes(), str(file)))
    for key, value in assignments:
        changed = changed.assigned(key, value)
    changed, notes = changed.shocked(shocks, propagate)
    changed.settings()
    published = manifest.code_version
    if published != code_version():
        notes.append(
            f"{quarter} was published by code version {published}, and this is {code_version()}, "
            f"whose effect is in the difference. `creditcycle verify {quarter}` shows if it has any"
        )
    used = {n: s for own in manifest.receipts.values() for n, s in plugins_in(own.inputs).items()}
    notes += [
        f"the plug-in model {name} has changed since {stamp}, and any effect is in the difference"
        for name, stamp in used.items()
        if stamp_of(name) != stamp
    ]
    for note in notes:
        print_note(f"warning: {note}", "yellow")

    booked = SUPPOSED_ALLOWANCE.conform(store.table_in(ALLOWANCE, manifest))
    supposed = _allowance_under(warehouse, quarter, manifest, changed)
    is_staged = any(rows["ifrs9_ecl"].count() for rows in (booked, supposed))
    header = ("Measure", "Stage" if is_staged else "Status", *_FIGURES)
    print_table(header, _compared(booked, supposed, is_staged), right=_FIGURES)
    if booked.equals(supposed):
        print_note("The change leaves the allowance as it was booked.")


def _allowance_under(
    warehouse: Warehouse, quarter: Quarter, manifest: Manifest, changed: ChangedSettings
) -> pl.DataFrame:
    def observe(quarter: Quarter, receipt: Receipt, reused: bool) -> None:
        if reused:
            return
        for key, found in receipt.inputs.items():
            if key.startswith("file:") and (name := key[5:]) not in manifest.inputs:
                new = f"{name} is not among the files that {quarter} was published from"
                if not found:
                    raise CreditcycleError(f"{new}, nor in {warehouse.storage.location}")
                print_note(f"note: {new}, so it is read as it is now")
        progress.finished(quarter, receipt, reused)

    # A team's checks need the tables of loans, which are otherwise not stored.
    last = allowance if changed.settings().checks else supposed_allowance()
    overrides = [changed.document()]
    specs = [*needed_for([spec.name for spec in last.after], assets_of("close")), last]
    with (
        showing_progress(f"recomputing {quarter}"),
        replay(warehouse, quarter, specs, overrides, reuse=True, observe=observe) as again,
    ):
        return SUPPOSED_ALLOWANCE.conform(again.table(*last.writes))


def _compared(
    booked: pl.DataFrame, supposed: pl.DataFrame, is_staged: bool
) -> Iterator[tuple[str, ...]]:
    stages = [*map(str, booked["stage"]), "total"]
    if not is_staged:
        named = by_status(booked.with_columns(pl.col("loans") + supposed["loans"]))
        shown = pl.col("stage").is_in(named["stage"].to_list())
        booked, supposed, stages = (
            booked.filter(shown),
            supposed.filter(shown),
            [*named["status"], "total"],
        )
    for measure, column in _MEASURES.items():
        if not (booked[column].count() and supposed[column].count()):
            continue
        before, after = ([*rows[column], rows[column].sum()] for rows in (booked, supposed))
        for stage, old, new in zip(stages, before, after, strict=True):
            percent = f"{100 * (new - old) / abs(old):+.1f}" if old else ""
            yield measure, stage, f"{old:,}", f"{new:,}", f"{new - old:+,}", percent
