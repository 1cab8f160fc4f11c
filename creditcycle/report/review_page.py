"""The review's model report. It shows what each asset put in its receipt, whatever the asset."""

import base64
import inspect
from collections.abc import Container, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from creditcycle.models.validation.findings import COLOURS, findings
from creditcycle.report.display_table import Grid, compact, label, shown
from creditcycle.report.page import (
    Beside,
    Block,
    Findings,
    Folded,
    Page,
    Section,
    Tile,
    counted,
    utc,
)
from creditcycle.report.provenance import provenance_section, quality_section, warnings_of
from creditcycle.report.published import Published
from creditcycle.report.svg_layout import Picture
from creditcycle.report.verdict import booked_and_challengers, verdict
from creditcycle.schema.comparisons import MODEL_RISK
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.warehouse.parquet import read_parquet
from creditcycle.warehouse.records import Receipt, Summary
from creditcycle.warehouse.step import StepSpec

# Conclusions first. A group that is not named here follows these.
_GROUPS = {
    "range": "Model-risk range",
    "lights": "Traffic lights",
    "validation": "Back-tests and simulation",
    "stress": "Stress tests",
    "cycle": "Credit-cycle models",
    "scenarios": "Macro models and scenarios",
    "allowance": "Account-level models",
    "transitions": "Transition matrices",
    "distributions": "Distributions of matrices",
}
# Of the close's assets, only these groups fit models.
_FITS = ("cycle", "scenarios", "transitions")
# These open their groups. The others keep the order in which they depend on each other.
_LEADING = (
    "past_closes",
    "allowance_uncertainty",
    "allowance_backtest",
    "stress_projection",
    "static_projection",
    "ecl_sensitivities",
)
_ROWS_UNFOLDED = 16


def review_page(published: Published, assets: Sequence[StepSpec]) -> Page:
    review, specs = published.manifests[-1], {spec.name: spec for spec in assets}
    groups: dict[str, list[Block]] = {group: [] for group in _GROUPS}
    for name in sorted(published.receipts, key=lambda name: name not in _LEADING):
        receipt = published.receipts[name]
        spec = specs.get(name)
        group = _group(receipt, spec)
        if name in review.receipts or group in _FITS or MODEL_PARAMETERS.name in receipt.tables:
            lead = " ".join((inspect.getdoc(spec.compute) or "").split()) if spec else ""
            blocks = list(_blocks(published, receipt))
            groups.setdefault(group, []).append(Section(blocks, label(name), f"asset-{name}", lead))

    models = published.table(MODEL_RISK).group_by("model", maintain_order=True)
    amounts = dict(models.agg(pl.coalesce("ifrs9_ecl", "cecl_ecl").sum()).rows())
    judged, challengers = booked_and_challengers(published)
    groups["lights"] += _traffic_lights(judged, challengers)
    skipped = [(label(n), r.message) for n, r in review.receipts.items() if r.status == "skipped"]
    sections = [
        Section(
            [Findings("note", [("", line) for line in verdict(published)])], "Verdict", "verdict"
        ),
        *(Section(blocks, _GROUPS.get(g, label(g)), g) for g, blocks in groups.items()),
        Section([Findings("note", skipped)], "Not run", "skipped"),
        quality_section(review.receipts),
        provenance_section(published),
    ]
    ran, warnings = len(review.receipts) - len(skipped), warnings_of(review.receipts.values())
    tiles = [Tile("Champion", label(published.settings["cycle"]["model"]), "of the portfolio")]
    if amounts:
        low, high = min(amounts.values()), max(amounts.values())
        span = f"from {compact(low)} to {compact(high)}"
        tiles.append(Tile("Model-risk range", compact(high - low), span))
    if judged["light"].count():
        red, amber, green = (judged.filter(light=light).height for light in COLOURS)
        tiles.append(Tile("Booked models' lights", f"{red} red", f"{amber} amber, {green} green"))
    tiles.append(Tile("Analyses", f"{ran} run", counted(len(warnings.items), "warning")))
    stamp = f"Review of version {review.close_version}, published {utc(review.published_at)}"
    lead = (
        "How the models behind the allowance fit, what their challengers say, and how they have "
        "predicted. Nothing here changes the booked allowance."
    )
    return Page("Model report", published.store.quarter, stamp, lead, tiles, sections)


def _group(receipt: Receipt, spec: StepSpec | None) -> str:
    if MODEL_RISK.name in receipt.tables:
        return "range"
    if "backtest" in receipt.asset:
        return "validation"
    return spec.group if spec else "other"


def _traffic_lights(booked: pl.DataFrame, challengers: pl.DataFrame) -> list[Block]:
    def found(results: pl.DataFrame) -> list[dict[str, object]]:
        return [finding._asdict() for finding in findings(results)]

    def lit(results: pl.DataFrame, *colours: str) -> list[dict[str, Any]]:
        rows = results.select("light", pl.exclude("light"))
        return [row for colour in colours for row in rows.filter(light=colour).to_dicts()]

    weaknesses = [_grid("", found(challengers)), _grid("Their lights", lit(challengers, *COLOURS))]
    return [
        _grid("Findings on the booked models", found(booked)),
        _summary("Red and amber lights", lit(booked, "red", "amber")),
        Folded([_grid("", lit(booked, "green"))], "Green lights"),
        Folded(weaknesses, "Findings on the challengers, which are not booked"),
    ]


def _grid(title: str, rows: Sequence[Mapping[str, object]], verbatim: Container[str] = ()) -> Grid:
    names = [name for name in (rows[0] if rows else ()) if any(r[name] is not None for r in rows)]
    header = [name if name in verbatim else label(name) for name in names]
    years = {name for name in names if name in ("year", "vintage")}
    cells = [[str(row[n]) if n in years else row[n] for n in names] for row in rows]
    return Grid(title, header, cells)


def _summary(title: str, summary: Summary, verbatim: Container[str] = ()) -> Block:
    if isinstance(summary, str):
        return Findings("note", [(title, summary)])
    if len(summary) > _ROWS_UNFOLDED:
        return Folded([_grid("", summary, verbatim)], f"{title} ({len(summary):,} rows)")
    return _grid(title, summary, verbatim)


def _blocks(published: Published, receipt: Receipt) -> Iterator[Block]:
    if receipt.status != "passed":
        return
    store = published.store
    facts = {label(name): shown(v) for name, v in receipt.highlights.items() if v is not None}
    yield facts
    yield Beside(
        [
            Picture(title, base64.b64encode(Path(store.path(file)).read_bytes()).decode())
            for title, file in receipt.plots.items()
        ]
    )
    # A column may be named after a grade or a scenario, and the user's names are not reworded.
    verbatim = {*published.grades, *dict(published.settings.get("scenarios") or ())}
    for title, summary in receipt.summaries.items():
        yield _summary(title, summary, verbatim)
    if stored := receipt.tables.get(MODEL_PARAMETERS.name):
        rows = read_parquet(store.paths(stored.files)).to_dicts()
        yield Folded([_grid("", rows)], f"Parameters ({len(rows):,})")
    yield warnings_of([receipt])
    yield Findings("note", [("", notice) for notice in receipt.notices])
