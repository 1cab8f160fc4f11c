"""The close's book, as the review remeasures it: shard by shard."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs, Policy, exchange_rate, projection_of
from creditcycle.allowance.staging.stages import running_clocks
from creditcycle.allowance.stress.book import Book, Result, Sample, draw_by_size
from creditcycle.frames import height_of, slices
from creditcycle.models.curves.projection import Projection
from creditcycle.schema.allowance import STAGES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.schema.supplements import FX_RATES, LOAN_CURVES
from creditcycle.schema.table import Table
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.stages import shards_to_stage
from creditcycle_assets.helpers.earlier import last_close

# A projection holds several copies of its loans.
_LOANS_AT_ONCE = 125_000


class ShardedBook(Book):
    """For an asset that comes after ``MEASUREMENT_INPUTS``."""

    def __init__(self, step: Step) -> None:
        self._step, self.policy = step, Policy.of(step.settings, step.release)
        self.projection = projection_of(step.optional)
        self.size = height_of(step.scan(LOANS))
        self._shards, self._fields = shards_to_stage(step, self.policy)
        if step.files(SURVIVAL_CURVES):
            # This quarter's new loans were made on the booked curves, whichever are tried.
            self._fields["originations"][step.quarter] = self.projection
            self._fields["origination_paths"][step.quarter] = step.optional(SCENARIO_PATHS)
        if height_of(step.scan(LOAN_CURVES)):
            detail = "loans with curves in loan_curves keep them, whatever the model or scenario"
            step.warn("every loan follows the curves that it is remeasured on", detail)

    def map(self, work: Callable[[Inputs], Result]) -> list[Result]:
        task = partial(_on_shard, work, self.projection, self.policy, self._fields)
        return list(chain(*self._shards.map(task)))

    def sample(self, most: int) -> Sample:
        """So many loans, drawn by their exposure; a smaller book whole."""
        step = self._step
        size = (pl.col("balance") + pl.col("undrawn")) * exchange_rate(step.optional(FX_RATES))
        sizes = step.scan(LOANS).select("loan_id", size=size)
        drawn = draw_by_size(slices(sizes, step.compute.shard_loans), most)
        is_drawn = pl.col("loan_id").is_in(drawn["loan_id"].implode())

        def read(table: Table) -> pl.DataFrame:
            return step.scan(table).filter(is_drawn if "loan_id" in table.key else True).collect()

        inputs = replace(
            Inputs.read(step.quarter, read, self.projection, self.policy),
            previous_stages=running_clocks(step.scan_earlier(STAGES, last_close(step)))
            .filter(is_drawn)
            .collect(),
            **self._fields,
        )
        weights = inputs.loans.select("loan_id").join(drawn, "loan_id", maintain_order="left")
        return Sample(inputs, weights["weight"].to_numpy())


def _on_shard(
    work: Callable[[Inputs], Result],
    projection: Projection,
    policy: Policy,
    fields: dict[str, Any],
    shard: Shard,
) -> list[Result]:
    inputs = Inputs.read(shard.store.quarter, shard.read, projection, policy)
    inputs, size = (
        replace(inputs, previous_stages=shard.opening(STAGES), **fields),
        inputs.loans.height,
    )
    parts = np.array_split(np.arange(size), math.ceil(size / _LOANS_AT_ONCE))
    return [work(inputs.only(rows) if len(parts) > 1 else inputs) for rows in parts]
