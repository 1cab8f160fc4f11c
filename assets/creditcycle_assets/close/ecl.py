"""Stages, each loan's expected credit loss, and the allowance."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from creditcycle.allowance.inputs import READ_TABLES, Inputs, Policy, projection_of, segment_key
from creditcycle.allowance.ledger.dimensions import unpacked
from creditcycle.allowance.ledger.overlays import (
    Allocation,
    before_overlays,
    current_overlays,
    expired_overlays,
    with_overlays,
)
from creditcycle.allowance.ledger.standards import only_under
from creditcycle.allowance.loss.accretion import longest_plain_interval
from creditcycle.allowance.loss.gaps import idle_cash_flows, require_measured, unused
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.loss.methods import needs_pd
from creditcycle.allowance.staging.default_status import defaulted_obligors
from creditcycle.allowance.staging.risk_increase import origination_quarters
from creditcycle.allowance.staging.stages import running_clocks, stage_loans
from creditcycle.arrays import Integers
from creditcycle.errors import InputError, Problem
from creditcycle.models.curves.projection import Projection
from creditcycle.schema.accounts import ACCOUNT_STATES
from creditcycle.schema.allowance import (
    ALLOWANCE,
    COLLATERAL_PATHS,
    ECL,
    ECL_BY_SCENARIO,
    MEASUREMENT_SETTINGS,
    OVERLAY_ALLOCATIONS,
    STAGES,
)
from creditcycle.schema.ledger import with_dimensions
from creditcycle.schema.ledger_inputs import CARRIED_TERMS
from creditcycle.schema.loans import FX_RATES, LOANS, LOSS_HISTORY, OVERLAYS, STAGE_OVERRIDES
from creditcycle.schema.models import SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.warehouse.parquet import StoredFile, read_parquet, scan_parquet
from creditcycle.warehouse.routing import Rows
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.accounts import account_models
from creditcycle_assets.close.continuity import book_continuity
from creditcycle_assets.close.curves import survival_curves
from creditcycle_assets.close.ingest import macro
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.collateral import collateral_paths
from creditcycle_assets.helpers.earlier import last_close

MEASUREMENT_INPUTS = [
    loans,
    loan_supplements,
    survival_curves,
    scenario_paths,
    macro,
    account_models,
    book_continuity,
]
"""What an asset must come after to stage and measure loans."""


def booked_collateral_paths(step: Step, policy: Policy, warn: bool = True) -> pl.DataFrame:
    return collateral_paths(step, projection_of(step.optional), policy, warn=warn)


def _require_curves(step: Step, policy: Policy) -> None:
    if step.files(SURVIVAL_CURVES):
        return
    segments = step.settings.accounts.segments
    with_model = pl.Series([name for name, own in segments.items() if own.pd], dtype=pl.String)
    modelled = segment_key(segments).is_in(with_model.implode()).fill_null(False)
    needy = step.scan(LOANS).filter(needs_pd(policy.standards, policy.ecl, policy.cecl), ~modelled)
    rows = needy.select("source_file", "source_line", "segment").unique(
        "segment", keep="first", maintain_order=True
    )
    expected = (
        "a segment with loss rates or a PD model, as there are no PDs: add rating history, or "
        "fix cycle.matrix"
    )
    if found := rows.collect().rows():
        raise InputError(
            Problem(file, expected, line, "segment", name or "") for file, line, name in found
        )


def _originations(step: Step) -> dict[str, Any]:
    """The fields of ``Inputs`` that say what was expected when the loans were made."""
    dates = pl.concat(
        step.scan(table).select("origination_date") for table in (LOANS, CARRIED_TERMS)
    )
    curves = step.earlier(SURVIVAL_CURVES, origination_quarters(dates))
    modelled = curves if step.files(ACCOUNT_STATES) else []
    return {
        "originations": {quarter: Projection.from_frame(rows) for quarter, rows in curves.items()},
        "origination_paths": step.earlier(SCENARIO_PATHS, modelled),
    }


def shard_inputs(shard: Shard, policy: Policy, **fields: Any) -> Inputs:
    projection = projection_of(shard.read)
    return replace(Inputs.read(shard.store.quarter, shard.read, projection, policy), **fields)


def _stage_shard(shard: Shard, policy: Policy, **fields: Any) -> Counter[int]:
    rows = stage_loans(shard_inputs(shard, policy, previous_stages=shard.opening(STAGES), **fields))
    days, staged = policy.staging.stage_3_days_past_due, "ifrs9" in policy.standards
    shard.write(STAGES, rows, default_days=days, under_ifrs9=staged)
    return Counter(dict(rows["stage"].value_counts().iter_rows()))


def shards_to_stage(step: Step, policy: Policy) -> tuple[Shards, dict[str, Any]]:
    """With the fields of ``Inputs`` that come from the whole book."""
    _require_curves(step, policy)
    overrides, rates = step.optional(STAGE_OVERRIDES), step.optional(FX_RATES)
    obligors = defaulted_obligors(step.scan(LOANS), overrides, rates, policy)
    clocks = Rows(STAGES, step.earlier_files(STAGES, last_close(step)), running_clocks)
    shards = Shards(step, [*READ_TABLES, SURVIVAL_CURVES], {STAGES: clocks})
    return shards, _originations(step) | {"defaulted_obligors": obligors}


@asset(
    "allowance",
    after=MEASUREMENT_INPUTS,
    writes=[STAGES],
)
def stages(step: Step) -> None:
    """Each loan's IFRS 9 stage, with the rules that put it there."""
    policy = Policy.of(step.settings, step.release)
    shards, fields = shards_to_stage(step, policy)
    if step.files(ACCOUNT_STATES):
        fields["collateral_paths"] = booked_collateral_paths(step, policy, warn=False)
    work = partial(_stage_shard, policy=policy, **fields)
    counts = sum(shards.map(work), Counter[int]())
    step.highlight(**{f"stage_{stage}_loans": counts[stage] for stage in sorted(counts)})


class _Measured(NamedTuple):
    size: int
    idle: pl.Series
    waiting: StoredFile | None
    """Its figures, if they wait for overlays: those are spread over the whole book."""


def _measure_shard(
    shard: Shard, policy: Policy, paths: pl.DataFrame, book: Callable[..., None] | None
) -> _Measured:
    inputs = shard_inputs(shard, policy, stages=shard.read(STAGES), collateral_paths=paths)
    measured = require_measured(measure(inputs))
    modelled = before_overlays(measured.loans)
    if book:
        book(shard, modelled)
    by_scenario, weighted = (
        only_under(policy.standards, rows) for rows in (measured.by_scenario, modelled)
    )
    shard.write(ECL_BY_SCENARIO, by_scenario, ecl=weighted)
    waiting = None if book else shard.keep("modelled", modelled)
    return _Measured(inputs.loans.height, idle_cash_flows(measured), waiting)


def _book(shard: Shard, booked: pl.DataFrame, policy: Policy, dimensions: tuple[str, ...]) -> None:
    if dimensions:
        labels = unpacked(shard.scan(LOANS).select("currency", "dimensions").collect(), dimensions)
        booked = booked.hstack(labels.select(dimensions))
    shard.write(
        with_dimensions(ECL, dimensions),
        only_under(policy.standards, booked),
        staged_by_scenario=policy.staging.scenarios == "each",
        standards=list(policy.standards),
        accretes_above=longest_plain_interval(policy.ecl),
    )


def _book_with_overlays(
    shard: Shard, modelled: StoredFile, overlays: dict[str, Integers], book: Callable[..., None]
) -> None:
    book(shard, with_overlays(read_parquet([modelled]), overlays))


def warn_of_the_unused(step: Step, policy: Policy, idle: pl.Series) -> None:
    ignored = unused(step.scan(LOANS), policy, step.optional(LOSS_HISTORY), idle)
    step.warn("every input and setting is used", list(ignored))
    step.warn("every overlay is current", expired_overlays(step.optional(OVERLAYS), step.quarter))


@asset(
    "allowance",
    after=[*MEASUREMENT_INPUTS, stages],
    writes=[ECL, ECL_BY_SCENARIO, OVERLAY_ALLOCATIONS, MEASUREMENT_SETTINGS, COLLATERAL_PATHS],
)
def ecl(step: Step) -> None:
    """Each loan's IFRS 9 and CECL expected credit loss, weighted and by scenario, and overlays."""
    policy, overlays = Policy.of(step.settings, step.release), step.optional(OVERLAYS)
    paths = booked_collateral_paths(step, policy)
    shards = Shards(step, [*READ_TABLES, SURVIVAL_CURVES, STAGES])
    book = partial(_book, policy=policy, dimensions=step.settings.dimensions)
    at_once = None if current_overlays(overlays, step.quarter).height else book
    parts = shards.map(partial(_measure_shard, policy=policy, paths=paths, book=at_once))
    warn_of_the_unused(step, policy, pl.concat(part.idle for part in parts))
    if waiting := [part.waiting for part in parts if part.waiting]:
        allocation = Allocation(scan_parquet(waiting), overlays, step.quarter, policy.standards)
        step.write_parts(OVERLAY_ALLOCATIONS, allocation.shares())
        totals = allocation.totals_by_part([part.size for part in parts])
        shards.map(partial(_book_with_overlays, book=book), waiting, totals)
    step.write(MEASUREMENT_SETTINGS, policy.to_frame())
    if paths.height:
        step.write(COLLATERAL_PATHS, paths)


@asset("allowance", after=[ecl, loans, loan_supplements], writes=[ALLOWANCE])
def allowance(step: Step) -> None:
    """The allowance and its coverage by stage, reconciled with the drop."""
    standards = step.settings.standards
    totals = step.write(ALLOWANCE, only_under(standards, step.sql("allowance")))
    shown = ("ead", *(f"{basis}_ecl" for basis in standards))
    step.highlight(**{name: f"{totals[name].sum():,}" for name in shown})
