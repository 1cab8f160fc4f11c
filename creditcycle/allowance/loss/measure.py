"""The one way from a bundle of inputs to each loan's allowance.

The close, stress tests, the movement's remeasuring and ``explain`` all call ``measure``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs, approach, segment_key
from creditcycle.allowance.loss.cash_flows import cash_shortfall
from creditcycle.allowance.loss.pd_lgd import Modelled, run_kernel
from creditcycle.allowance.loss.pools import BY_ARREARS, BY_HISTORY, pool_losses, rate_by_arrears
from creditcycle.allowance.staging.stages import stage_loans
from creditcycle.arrays import Flags, Floats


@dataclass(frozen=True)
class Measurement:
    """Modelled figures, before overlays. Frames are in the reporting currency, not yet rounded.

    A loss is NaN where the inputs cannot give it; ``require_measured`` says why.
    """

    inputs: Inputs
    stages: pl.DataFrame
    methods: pl.DataFrame
    """Each loan's ``approach``, ``pool``, ``ifrs9_method`` and ``cecl_method``."""
    losses: Modelled
    """In the loans' own currencies, as is the next."""
    qualitative: Floats

    @cached_property
    def exchange_rate(self) -> Floats:
        rates = self.inputs.loans.select("balance", rate=self.inputs.exchange_rate())
        return rates["rate"].to_numpy()

    @cached_property
    def lifetime_booked(self) -> Flags:
        """``[loan, scenario]``."""
        if self.inputs.policy.staging.scenarios == "each":
            return np.array([self._stage_alone(n) > 1 for n in self._numbers]).T
        return np.broadcast_to(self.stages["stage"].to_numpy()[:, None] > 1, self.losses.cecl.shape)

    @cached_property
    def ifrs9(self) -> Floats:
        """``[loan, scenario]``, in the loans' own currencies."""
        priced_in = self.inputs.loans.select(contract.INITIAL_ECL).to_numpy()
        booked = np.where(self.lifetime_booked, self.losses.lifetime, self.losses.twelve_month)
        return np.asarray(booked - priced_in)

    @cached_property
    def amounts(self) -> pl.DataFrame:
        """The figures that have a movement."""
        gross = (pl.col("balance") - contract.INITIAL_ECL) * pl.Series(self.exchange_rate)
        return self.inputs.loans.select(
            ifrs9=self.reported(self.ifrs9), cecl=self.reported(self.losses.cecl), gross=gross
        )

    @cached_property
    def loans(self) -> pl.DataFrame:
        """The columns of ``ecl``, with overlays of 0; and ``cecl_ead``, to allocate them by."""
        ifrs9, cecl, gross = self.amounts
        ifrs9_undrawn, cecl_undrawn = self._undrawn()
        return self.inputs.loans.select(
            "loan_id",
            "segment",
            "rating",
            "source_file",
            "source_line",
            pl.col("balance", "undrawn") * pl.Series(self.exchange_rate),
            *self.stages.select("stage", "stage_reason"),
            *self.methods.drop("pool"),
            gross_carrying_amount=gross,
            ead=self.reported(self.losses.ead),
            cecl_ead=self.reported(self.losses.cecl_ead),
            ecl_12m=self.reported(self.losses.twelve_month),
            ecl_lifetime=self.reported(self.losses.lifetime),
            ifrs9_ecl=ifrs9,
            ifrs9_modelled=ifrs9,
            ifrs9_overlay=0.0,
            ifrs9_undrawn=pl.Series(ifrs9_undrawn),
            cecl_ecl=cecl,
            cecl_modelled=cecl,
            cecl_overlay=0.0,
            cecl_undrawn=pl.Series(cecl_undrawn),
            cecl_qualitative=self.reported(self.qualitative),
        )

    @cached_property
    def by_scenario(self) -> pl.DataFrame:
        """The columns of ``ecl_by_scenario``."""
        figures = {
            "ecl_12m": self.losses.twelve_month,
            "ecl_lifetime": self.losses.lifetime,
            "ifrs9_ecl": self.ifrs9,
            "cecl_ecl": self.losses.cecl,
        }
        return pl.concat(
            self.inputs.loans.select(
                "loan_id",
                scenario=pl.lit(self.inputs.scenarios[number]),
                **{n: pl.Series(v[:, number] * self.exchange_rate) for n, v in figures.items()},
                stage_alone=self._stage_alone(number),
            )
            for number in self._numbers
        )

    def reported(self, values: Floats) -> pl.Series:
        """Weighted over the scenarios, in the reporting currency."""
        return pl.Series(
            weighted(values, self.inputs.projection.ifrs9.weights) * self.exchange_rate
        )

    @property
    def _numbers(self) -> range:
        return range(len(self.inputs.scenarios))

    def _stage_alone(self, number: int) -> pl.Series:
        return self.stages["scenario_stages"].str.slice(number, 1).cast(pl.Int64)

    def _undrawn(self) -> Floats:
        """What each allowance would lose if nothing more could be drawn."""
        parts = np.zeros((2, self.inputs.loans.height))
        rows = np.flatnonzero(self.inputs.loans["undrawn"].to_numpy() > 0)
        if len(rows):
            lines = self.inputs.only(rows)
            balances = lines.loans.select("loan_id", "balance")
            capped = lines.ead_curves.join(balances, on="loan_id").with_columns(
                ead=pl.min_horizontal("ead", "balance")
            )
            drawn = replace(lines, loans=lines.loans.with_columns(undrawn=0.0), ead_curves=capped)
            difference = self.amounts[rows] - measure(drawn).amounts
            parts[:, rows] = np.maximum(difference.select("ifrs9", "cecl").to_numpy().T, 0)
        return parts


def measure(inputs: Inputs) -> Measurement:
    """Stage the loans, unless their stages are given, and measure their losses."""
    stages = stage_loans(inputs) if inputs.stages is None else inputs.stages
    inputs = replace(inputs, stages=stages)
    impaired = inputs.impaired
    methods = methods_of(inputs, impaired)
    losses = run_kernel(inputs, impaired)
    _use_provision_matrices(inputs, methods, losses)
    qualitative = _use_pools(inputs, methods, impaired, losses)
    _use_cash_flows(inputs, methods, losses)
    return Measurement(inputs, stages, methods, losses, qualitative)


def methods_of(inputs: Inputs, impaired: Flags) -> pl.DataFrame:
    pools = inputs.policy.cecl.pools
    simplified = pl.col("approach") == "simplified"
    assessed, in_default = pl.lit(pl.Series(inputs.has(inputs.cash_flows))), pl.Series(impaired)
    chosen = pl.col("pool").replace_strict(
        {name: pool.method for name, pool in pools.items()}, default=None, return_dtype=pl.String
    )
    individually = assessed & (pl.lit(in_default) | pl.col("poci"))
    by_rule = pl.when(simplified).then(pl.lit("provision_matrix")).otherwise(pl.lit("pd_lgd"))
    return inputs.loans.with_columns(
        approach=approach(inputs.policy.ecl), pool=segment_key(pools)
    ).select(
        "approach",
        "pool",
        ifrs9_method=pl.when(individually).then(pl.lit("cash_flows")).otherwise(by_rule),
        cecl_method=pl.when(individually | (assessed & (chosen == "discounted_cash_flow")))
        .then(pl.lit("cash_flows"))
        .when(chosen.is_null() | (pl.lit(in_default) & chosen.is_in(BY_HISTORY)))
        .then(by_rule)
        .otherwise(chosen),
    )


def weighted(values: Floats, weights: Floats) -> Floats:
    """Summed in a fixed order, which a matrix product does not promise.

    Weighting the differences from the first scenario keeps a loss that is the same in every
    scenario exact, so that it rounds to the same cent.
    """
    total = values[:, 0].copy()
    for number in range(1, len(weights)):
        total += weights[number] * (values[:, number] - values[:, 0])
    return total


def _use_provision_matrices(inputs: Inputs, methods: pl.DataFrame, losses: Modelled) -> None:
    matrices = inputs.policy.ecl.provision_matrix
    for name, rates in matrices.items():
        own = inputs.loans.select(segment_key(matrices).eq_missing(name)).to_series()
        rate = rate_by_arrears(inputs, rates)[:, None]
        rows = (own & (methods["ifrs9_method"] == "provision_matrix")).to_numpy()
        losses.twelve_month[rows] = losses.lifetime[rows] = rate[rows] * losses.ead[rows]
        rows = (own & (methods["cecl_method"] == "provision_matrix")).to_numpy()
        losses.cecl[rows] = rate[rows] * losses.cecl_ead[rows]


def _use_pools(inputs: Inputs, methods: pl.DataFrame, impaired: Flags, losses: Modelled) -> Floats:
    """Gives the qualitative adjustments, which it has added."""
    qualitative = np.zeros(losses.cecl.shape)
    for name, pool in inputs.policy.cecl.pools.items():
        pooled = (
            methods["pool"].eq_missing(name) & (methods["cecl_method"] == pool.method)
        ).to_numpy()
        rows = np.flatnonzero(pooled)
        if len(rows) and pool.method in (*BY_ARREARS, *BY_HISTORY):
            losses.cecl[rows] = pool_losses(inputs.only(rows), name, pool, losses.cecl_ead[rows])
        if pool.adjustments:
            rows = np.flatnonzero(pooled & ~impaired)
            before, exposure = losses.cecl[rows], losses.cecl_ead[rows]
            change = sum(pool.adjustments.values()) * exposure
            qualitative[rows] = np.clip(change, -before, np.maximum(exposure - before, 0))
            losses.cecl[rows] += qualitative[rows]
    return qualitative


def _use_cash_flows(inputs: Inputs, methods: pl.DataFrame, losses: Modelled) -> None:
    if len(rows := np.flatnonzero(methods["ifrs9_method"] == "cash_flows")):
        shortfall = cash_shortfall(inputs.only(rows), losses.ead[rows])
        losses.twelve_month[rows] = losses.lifetime[rows] = shortfall
    if len(rows := np.flatnonzero(methods["cecl_method"] == "cash_flows")):
        losses.cecl[rows] = cash_shortfall(inputs.only(rows), losses.cecl_ead[rows])
