"""Each loan's stage, and what every measurement of the book starts from."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from creditcycle.allowance.inputs import READ_TABLES, Inputs, Policy, projection_of, segment_key
from creditcycle.allowance.loss.methods import needs_pd
from creditcycle.allowance.staging.default_status import defaulted_obligors
from creditcycle.allowance.staging.risk_increase import origination_quarters
from creditcycle.allowance.staging.stages import running_clocks, stage_loans
from creditcycle.errors import InputError, Problem
from creditcycle.models.curves.projection import Projection
from creditcycle.schema.accounts import ACCOUNT_STATES
from creditcycle.schema.allowance import (
    STAGES,
)
from creditcycle.schema.ledger_inputs import CARRIED_TERMS
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.schema.supplements import FX_RATES, STAGE_OVERRIDES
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
