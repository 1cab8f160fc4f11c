"""The close's page: first what a chief risk officer asks, then what a validator does."""

from decimal import Decimal
from typing import Any

import polars as pl

from creditcycle.allowance.ledger.standards import standards_in
from creditcycle.periods import Quarter
from creditcycle.report.allowance_tables import AllowanceTables
from creditcycle.report.display_table import cause_name, compact, grid_of, label, share, shown
from creditcycle.report.ledger_tables import ledger_section
from creditcycle.report.model_sections import (
    curve_section,
    cycle_section,
    macro_paths,
    matrix_section,
    scenario_paths,
)
from creditcycle.report.page import Beside, Folded, Page, Section, Tile, counted, utc
from creditcycle.report.provenance import (
    close_stamp,
    provenance_section,
    quality_section,
    warnings_of,
)
from creditcycle.report.published import Published
from creditcycle.report.svg_layout import Bars, Heat, Mix, waterfall
from creditcycle.report.verdict import headlines_of
from creditcycle.schema.allowance import ALLOWANCE
from creditcycle.schema.disclosures import ALLOWANCE_BY_SCENARIO, MOVEMENTS
from creditcycle.schema.ledger import LEDGER_RECONCILIATION
from creditcycle.schema.models import SURVIVAL_CURVES
from creditcycle.settings.report import ReportSettings

_STAGES = {1: "Stage 1", 2: "Stage 2", 3: "Stage 3"}


def close_page(tables: AllowanceTables, settings: ReportSettings) -> Page:
    close, lead = tables.close, tables.lead
    now = _totals(close.table(ALLOWANCE))
    by_cause = close.table(MOVEMENTS).filter(measure=lead).group_by("cause", maintain_order=True)
    causes = dict(by_cause.agg(pl.sum("amount")).rows())
    moves = {
        label(cause_name(c, close.standards)): a
        for c, a in causes.items()
        if a and c not in ("opening", "closing")
    }
    has_curves = bool(close.close.files(SURVIVAL_CURVES.name))
    models = (cycle_section, matrix_section, curve_section) if has_curves else ()
    sections = [
        _movement(tables, moves, causes["opening"], causes["closing"], settings.currency or ""),
        _stages(tables) if lead == "ifrs9" else _book(tables),
        ledger_section(close),
        *([_scenarios(tables, now[f"{lead}_ecl"] - now[f"{lead}_overlay"])] if has_curves else []),
        *(section(close) for section in models),
        Section([tables.largest, tables.movers], "Largest loans", "loans"),
        Section(tables.capital, "Capital", "capital"),
        quality_section(close.receipts),
        provenance_section(close),
    ]
    return Page(
        title="Credit loss allowance",
        quarter=close.store.quarter,
        stamp=close_stamp(close),
        lead=_lead(close, now, causes["opening"], moves),
        tiles=_tiles(close, now, causes["opening"]),
        sections=sections,
        alert=" ".join([_restated(close), *headlines_of(close)]).strip(),
        footnote="Figures are rounded one by one, so a total may differ from the sum of its parts.",
    )


def _totals(stages: pl.DataFrame) -> dict[str, Any]:
    return stages.sum().row(0, named=True)


def _tiles(close: Published, now: dict[str, Any], before: Decimal) -> list[Tile]:
    booked = {basis: now[f"{basis}_ecl"] for basis in close.standards}
    tiles = [Tile(f"{label(b)} allowance", compact(a), f"{a:,}") for b, a in booked.items()]
    allowance, exposure = booked[close.standards[0]], f"of {compact(now['ead'])} exposure"
    tiles.insert(1, Tile("Coverage", shown(share(allowance, now["ead"])) or "n/a", exposure))
    if close.opening or before:
        earlier = share(before, _totals(close.opening_table(ALLOWANCE))["ead"])
        was = f"from {compact(before)}" + (
            "" if earlier is None else f", {shown(earlier)} coverage"
        )
        change = compact(allowance - before, signed=True)
        tiles.insert(2, Tile(f"Change since {_start(close)}", change, was))
    return tiles


def _start(close: Published) -> Quarter:
    """Opening balances are of the quarter before."""
    return close.opening or close.store.quarter - 1


def _lead(close: Published, now: dict[str, Any], before: Decimal, moves: dict[str, Decimal]) -> str:
    lead = close.standards[0]
    change, loans = now[f"{lead}_ecl"] - before, counted(now["loans"], "loan")
    if not (close.opening or before):
        sentences = [f"This is the first close, of {loans}, so there is no change to explain."]
    else:
        moved = f"{'rose' if change > 0 else 'fell'} by {compact(abs(change))}"
        if before > 0:
            moved += f", or {abs(change) / before:.1%}"
        sentences = [
            f"The {label(lead)} allowance on {loans} {moved if change else 'did not change'}."
        ]
        main = sorted(moves, key=lambda cause: -abs(moves[cause]))[:2]
        if named := [f"{cause.lower()} ({compact(moves[cause], signed=True)})" for cause in main]:
            sentences.append(f"It was moved most by {' and by '.join(named)}.")
    if overlays := now[f"{lead}_overlay"]:
        sentences.append(f"It includes overlays of {compact(overlays)}.")
    if not close.close.files(LEDGER_RECONCILIATION.name):
        sentences.append("The tape is unreconciled.")
    if warnings := warnings_of(close.receipts.values()).items:
        sentences.append(f"The checks raised {counted(len(warnings), 'warning')}.")
    return " ".join(sentences)


def _restated(close: Published) -> str:
    unlocked = [s for s in close.store.sign_offs() if not s.locked]
    earlier = [s for s in unlocked if s.version < close.close.version]
    if not earlier:
        return ""
    last = earlier[-1]
    booked = close.store.table_in(ALLOWANCE, close.store.version(last.version))
    names = {"ifrs9": "an IFRS 9", "cecl": "a CECL"}
    amounts = [
        f"{names[b]} allowance of {booked[f'{b}_ecl'].sum():,}" for b in standards_in(booked)
    ]
    return (
        f"Restated. Version {last.version} was signed off with {' and '.join(amounts)}. "
        f"It was unlocked on {utc(last.at)}: {last.reason}"
    )


def _movement(
    tables: AllowanceTables,
    moves: dict[str, Decimal],
    opening: Decimal,
    closing: Decimal,
    currency: str,
) -> Section:
    close = tables.close
    steps = {
        f"Opening {_start(close)}": opening,
        **moves,
        f"Closing {close.store.quarter}": closing,
    }
    lead, *others = close.standards
    title = "CECL and the gross carrying amount" if others else "The gross carrying amount"
    blocks = [
        waterfall(f"{label(lead)} allowance, by cause", steps, currency),
        tables.movement(lead),
        Folded([tables.movement(measure) for measure in (*others, "gross")], title),
        Folded([tables.journal(basis) for basis in close.standards], "Journal entries"),
    ]
    return Section(blocks if close.opening or opening else [], "Movement", "movement")


def _flows(close: Published) -> list[Heat]:
    if close.opening is None:
        return []
    flows = {
        (row["from_stage"], row["to_stage"]): row for row in close.sql("stage_flows").to_dicts()
    }

    def heat(title: str, measure: str, note: str) -> Heat:
        rows = {}
        for start, name in (*_STAGES.items(), (None, "New")):
            cells = [flows.get((start, end), {}).get(measure, 0) for end in (*_STAGES, None)]
            rows[name] = [(shown(c) if c else "–", share(c, sum(cells)) or 0) for c in cells]
        return Heat(title, "From", [*_STAGES.values(), "Left the book"], rows, note)

    return [
        heat(
            f"Loans by stage, from {close.opening} to now", "loans", "Shaded by share of the row."
        ),
        heat("Their exposure", "ead", "As it is now; for loans that left, as it was."),
    ]


def _stages(tables: AllowanceTables) -> Section:
    close = tables.close
    stages = close.table(ALLOWANCE)
    measures = {"loans": "Loans", "ead": "Exposure", "ifrs9_ecl": "IFRS 9 allowance"}
    # A negative allowance, which a POCI loan can have, is no share of anything.
    shares = {
        name: [float(value / sum(values)) for value in values]
        for column, name in measures.items()
        if min(values := stages[column].to_list()) >= 0 and any(values)
    }
    headers = {"stage": "Stage", "stage_reason": "Reason", "loans": "Loans", "ead": "Exposure"}
    reasons = grid_of("", close.sql("stage_reasons"), headers | {"ifrs9_ecl": "IFRS 9"})
    blocks = [
        Mix("Share of each stage", list(_STAGES.values()), shares),
        tables.stages,
        Beside(_flows(close)),
        Beside([tables.grades, tables.segments]),
        tables.overlays,
        Folded([reasons], "Why loans are in stages 2 and 3"),
    ]
    return Section(blocks, "Stages", "stages")


def _book(tables: AllowanceTables) -> Section:
    blocks = [tables.stages, Beside([tables.grades, tables.segments]), tables.overlays]
    return Section(blocks, "The book", "book")


def _scenarios(tables: AllowanceTables, modelled: Decimal) -> Section:
    rows = tables.close.table(ALLOWANCE_BY_SCENARIO).select(
        "scenario", "weight", f"{tables.lead}_ecl"
    )
    amounts = [(f"{name} ({100 * weight:.4g}%)", ecl) for name, weight, ecl in rows.rows()]
    bars = Bars(
        f"{label(tables.lead)} allowance by scenario",
        amounts,
        ("Booked, before overlays", modelled),
    )
    blocks = [
        Beside([bars, scenario_paths(tables.close)]),
        tables.scenarios,
        macro_paths(tables.close),
    ]
    return Section(blocks, "Scenarios", "scenarios")
