"""Each loan's expected credit loss, and the allowance."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import polars as pl

from creditcycle.allowance.inputs import READ_TABLES, Policy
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
from creditcycle.arrays import Integers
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
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SURVIVAL_CURVES
from creditcycle.schema.supplements import LOSS_HISTORY, OVERLAYS
from creditcycle.warehouse.parking import Parked
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.stages import (
    MEASUREMENT_INPUTS,
    booked_collateral_paths,
    shard_inputs,
    stages,
)
from creditcycle_assets.declare import asset


class _Measured(NamedTuple):
    size: int
    idle: pl.Series
    waiting: Parked | None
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
    waiting = None if book else shard.park("modelled", modelled)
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
    shard: Shard, modelled: Parked, overlays: dict[str, Integers], book: Callable[..., None]
) -> None:
    book(shard, with_overlays(modelled.read(), overlays))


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
        book_wide = Parked(waiting[0].schema, [file for part in waiting for file in part.files])
        allocation = Allocation(book_wide.read, overlays, step.quarter, policy.standards)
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
