"""The close's page: first what a chief risk officer asks, then what a validator does."""

from decimal import Decimal
from typing import Any

import polars as pl

from creditcycle.report.allowance_tables import AllowanceTables
from creditcycle.report.display_table import compact, grid_of, label, share, shown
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
from creditcycle.schema.disclosures import ALLOWANCE_BY_SCENARIO, ALLOWANCE_MOVEMENT
from creditcycle.settings.report import ReportSettings

_STAGES = {1: "Stage 1", 2: "Stage 2", 3: "Stage 3"}


def close_page(tables: AllowanceTables, settings: ReportSettings) -> Page:
    close = tables.close
    now, before = _totals(close.table(ALLOWANCE)), _totals(close.opening_table(ALLOWANCE))
    by_cause = close.table(ALLOWANCE_MOVEMENT).group_by("cause", maintain_order=True)
    causes = dict(by_cause.agg(pl.sum("amount")).rows())
    moves = {label(c): a for c, a in causes.items() if a and c not in ("opening", "closing")}
    sections = [
        _movement(tables, moves, before["ifrs9_ecl"], now["ifrs9_ecl"], settings.currency or ""),
        _stages(tables),
        _scenarios(tables, now["ifrs9_ecl"] - now["ifrs9_overlay"]),
        cycle_section(close),
        matrix_section(close),
        curve_section(close),
        Section([tables.largest, tables.movers], "Largest loans", "loans"),
        Section(tables.capital, "Capital", "capital"),
        quality_section(close.receipts),
        provenance_section(close),
    ]
    return Page(
        title="Credit loss allowance",
        quarter=close.store.quarter,
        stamp=close_stamp(close),
        lead=_lead(close, now, before, moves),
        tiles=_tiles(close, now, before),
        sections=sections,
        alert=" ".join([_restated(close), *headlines_of(close)]).strip(),
        footnote="Figures are rounded one by one, so a total may differ from the sum of its parts.",
    )


def _totals(stages: pl.DataFrame) -> dict[str, Any]:
    return stages.sum().row(0, named=True)


def _tiles(close: Published, now: dict[str, Any], before: dict[str, Any]) -> list[Tile]:
    allowance, opening = now["ifrs9_ecl"], close.opening
    coverage, earlier = (share(total["ifrs9_ecl"], total["ead"]) for total in (now, before))
    exposure = f"of {compact(now['ead'])} exposure"
    tiles = [
        Tile("IFRS 9 allowance", compact(allowance), f"{allowance:,}"),
        Tile("Coverage", shown(coverage) or "n/a", exposure),
        Tile("CECL allowance", compact(now["cecl_ecl"]), f"{now['cecl_ecl']:,}"),
    ]
    if opening:
        was = f"from {compact(before['ifrs9_ecl'])}"
        was += "" if earlier is None else f", {shown(earlier)} coverage"
        change = compact(allowance - before["ifrs9_ecl"], signed=True)
        tiles.insert(2, Tile(f"Change since {opening}", change, was))
    return tiles


def _lead(
    close: Published, now: dict[str, Any], before: dict[str, Any], moves: dict[str, Decimal]
) -> str:
    change, loans = now["ifrs9_ecl"] - before["ifrs9_ecl"], counted(now["loans"], "loan")
    if close.opening is None:
        sentences = [f"This is the first close, of {loans}, so there is no change to explain."]
    else:
        moved = f"{'rose' if change > 0 else 'fell'} by {compact(abs(change))}"
        if before["ifrs9_ecl"] > 0:
            moved += f", or {abs(change) / before['ifrs9_ecl']:.1%}"
        sentences = [f"The IFRS 9 allowance on {loans} {moved if change else 'did not change'}."]
        main = sorted(moves, key=lambda cause: -abs(moves[cause]))[:2]
        if named := [f"{cause.lower()} ({compact(moves[cause], signed=True)})" for cause in main]:
            sentences.append(f"It was moved most by {' and by '.join(named)}.")
    if now["ifrs9_overlay"]:
        sentences.append(f"It includes overlays of {compact(now['ifrs9_overlay'])}.")
    if warnings := warnings_of(close.receipts.values()).items:
        sentences.append(f"The checks raised {counted(len(warnings), 'warning')}.")
    return " ".join(sentences)


def _restated(close: Published) -> str:
    unlocked = [s for s in close.store.sign_offs() if not s.locked]
    earlier = [s for s in unlocked if s.version < close.close.version]
    if not earlier:
        return ""
    last = earlier[-1]
    booked = _totals(close.store.table_in(ALLOWANCE, close.store.version(last.version)))
    return (
        f"Restated. Version {last.version} was signed off with an IFRS 9 allowance of "
        f"{booked['ifrs9_ecl']:,} and a CECL allowance of {booked['cecl_ecl']:,}. "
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
        f"Opening {close.opening}": opening,
        **moves,
        f"Closing {close.store.quarter}": closing,
    }
    others = [tables.movement("cecl"), tables.movement("gross")]
    blocks = [
        waterfall("IFRS 9 allowance, by cause", steps, currency),
        tables.movement("ifrs9"),
        Folded(others, "CECL and the gross carrying amount"),
        Folded([tables.journal("ifrs9"), tables.journal("cecl")], "Journal entries"),
    ]
    return Section(blocks if close.opening else [], "Movement", "movement")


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


def _scenarios(tables: AllowanceTables, modelled: Decimal) -> Section:
    rows = tables.close.table(ALLOWANCE_BY_SCENARIO).select("scenario", "weight", "ifrs9_ecl")
    amounts = [(f"{name} ({100 * weight:.4g}%)", ecl) for name, weight, ecl in rows.rows()]
    bars = Bars("IFRS 9 allowance by scenario", amounts, ("Booked, before overlays", modelled))
    blocks = [
        Beside([bars, scenario_paths(tables.close)]),
        tables.scenarios,
        macro_paths(tables.close),
    ]
    return Section(blocks, "Scenarios", "scenarios")
