"""A quarter's allowance by stage under other settings, with no table of loans stored."""

from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from creditcycle.allowance.inputs import Policy
from creditcycle.allowance.ledger.overlays import Allocation, current_overlays
from creditcycle.allowance.ledger.standards import only_under
from creditcycle.allowance.loss.gaps import idle_cash_flows, require_measured
from creditcycle.allowance.loss.measure import Measurement, measure
from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.quality.suite import Examination
from creditcycle.schema.allowance import ALLOWANCE, ECL, STAGES
from creditcycle.schema.supplements import OVERLAYS
from creditcycle.schema.table import Table
from creditcycle.settings.ledger import BASES
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.step import Step, StepSpec
from creditcycle_assets.close.ecl import warn_of_the_unused
from creditcycle_assets.close.stages import (
    booked_collateral_paths,
    shard_inputs,
    shards_to_stage,
    stages,
)

SUPPOSED_ALLOWANCE = Table(
    "supposed_allowance",
    "What `whatif` shows of `allowance`.",
    tuple(map(ALLOWANCE.column, ("stage", "loans", "ifrs9_ecl", "cecl_ecl"))),
)


def supposed_allowance() -> StepSpec:
    """In place of `stages`, `ecl` and `allowance`, whose functions it calls. No job has it."""
    return replace(
        stages, name=SUPPOSED_ALLOWANCE.name, compute=_compute, writes=(SUPPOSED_ALLOWANCE,)
    )


def _in_cents(rows: pl.DataFrame) -> pl.DataFrame:
    amounts = (from_cents(to_cents(own)).alias(own.name) for own in rows if own.dtype.is_float())
    return rows.with_columns(amounts)


def _doubts(shard: Shard, measured: Measurement, policy: Policy) -> list[Examination]:
    """Of `ecl`, only the columns that its warnings read are worked out."""
    lifetime = measured.reported(measured.losses.lifetime)
    losses = _in_cents(
        measured.for_overlays.select("loan_id", "stage", "ead", ecl_lifetime=lifetime)
    )
    return [
        shard.doubts(STAGES, measured.stages, under_ifrs9="ifrs9" in policy.standards),
        shard.doubts(ECL, only_under(policy.standards, losses)),
    ]


def _measure(
    shard: Shard, policy: Policy, has_overlays: bool, fields: dict[str, Any]
) -> tuple[pl.DataFrame, pl.Series, list[Examination]]:
    inputs = shard_inputs(shard, policy, previous_stages=shard.opening(STAGES), **fields)
    measured = require_measured(measure(inputs))
    rows = measured.for_overlays
    rows = rows if has_overlays else rows.select("stage", *(f"{b}_modelled" for b in BASES))
    return _in_cents(rows), idle_cash_flows(measured), _doubts(shard, measured, policy)


def _compute(step: Step) -> None:
    policy = Policy.of(step.settings, step.release)
    overlays = current_overlays(step.optional(OVERLAYS), step.quarter)
    shards, fields = shards_to_stage(step, policy)
    fields["collateral_paths"] = booked_collateral_paths(step, policy)
    work = partial(_measure, policy=policy, has_overlays=bool(overlays.height), fields=fields)
    parts, idle, doubts = zip(*shards.map(work), strict=True)
    for of_a_table in zip(*doubts, strict=True):
        step.checks += Examination.total(of_a_table).warnings()
    warn_of_the_unused(step, policy, pl.concat(idle))

    loans = pl.concat(parts)
    added = Allocation(loans.select, overlays, step.quarter, policy.standards).totals()
    booked = {
        f"{basis}_ecl": from_cents(to_cents(loans[f"{basis}_modelled"]) + added.get(basis, 0))
        for basis in BASES
    }
    sums = (
        loans.select("stage", loans=1, **booked).cast({"stage": pl.Int64}).group_by("stage").sum()
    )
    rows = pl.DataFrame({"stage": [1, 2, 3]}).join(sums, "stage", "left", maintain_order="left")
    step.write(SUPPOSED_ALLOWANCE, only_under(policy.standards, rows.fill_null(0)))
