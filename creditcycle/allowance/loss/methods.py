"""Which method measures each loan under each standard, and what that needs of the tape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs, approach, segment_key
from creditcycle.allowance.loss.pools import BY_HISTORY
from creditcycle.arrays import Flags
from creditcycle.settings.ecl import CeclSettings, EclSettings
from creditcycle.settings.staging import StagingSettings

NOT_MEASURED = "none"
BY_PD = ("pd_lgd", "discounted_cash_flow")

_ON_COLLATERAL = pl.col("collateral_dependent").fill_null(False)


def _pool_method(cecl: CeclSettings) -> pl.Expr:
    methods = {name: pool.method for name, pool in cecl.pools.items()}
    return segment_key(methods).replace_strict(methods, default=None, return_dtype=pl.String)


def methods_of(inputs: Inputs, impaired: Flags) -> pl.DataFrame:
    """``impaired`` is under IFRS 9."""
    policy, chosen = inputs.policy, pl.col("chosen")
    assessed = pl.lit(pl.Series(inputs.has(inputs.cash_flows)))
    in_stage_3, in_default = (pl.lit(pl.Series(f)) for f in (impaired, _defaults(inputs, impaired)))
    simplified = pl.col("approach") == "simplified"
    by_rule = pl.when(simplified).then(pl.lit("provision_matrix")).otherwise(pl.lit("pd_lgd"))

    rates = policy.ecl.loss_rates
    to_the_end = pl.Series(
        [n for n, own in rates.items() if own.defaulted is not None], dtype=pl.String
    )
    has_rate = segment_key(rates).is_in(to_the_end.implode()) | ~in_stage_3
    by_rate = segment_key(rates).is_not_null() & (pl.col("approach") == "general") & has_rate
    ifrs9 = (
        pl.when(contract.AT_FVTPL | ("ifrs9" not in policy.standards))
        .then(pl.lit(NOT_MEASURED))
        .when(assessed & (in_stage_3 | pl.col("poci")))
        .then(pl.lit("cash_flows"))
        .when(by_rate)
        .then(pl.lit("loss_rate"))
    )
    cecl = (
        pl.when(contract.AT_FVTPL | ("cecl" not in policy.standards))
        .then(pl.lit(NOT_MEASURED))
        .when(_ON_COLLATERAL)
        .then(pl.lit("collateral"))
        .when(assessed & (in_default | pl.col("poci") | (chosen == "discounted_cash_flow")))
        .then(pl.lit("cash_flows"))
        .when(chosen.is_not_null() & ~(in_default & chosen.is_in(BY_HISTORY)))
        .then(chosen)
    )
    return inputs.loans.with_columns(
        approach=approach(policy.ecl),
        pool=segment_key(policy.cecl.pools),
        chosen=_pool_method(policy.cecl),
    ).select(
        "approach",
        "pool",
        ifrs9_method=ifrs9.otherwise(by_rule),
        cecl_method=cecl.otherwise(by_rule),
    )


def needs_pd(standards: Sequence[str], ecl: EclSettings, cecl: CeclSettings) -> pl.Expr:
    """Whether a performing loan is measured with a PD."""
    return _measured_by(BY_PD, standards, ecl, cecl)


def needs_lgd(standards: Sequence[str], ecl: EclSettings, cecl: CeclSettings) -> pl.Expr:
    return _measured_by((*BY_PD, "roll_rate"), standards, ecl, cecl)


def _measured_by(
    methods: Sequence[str], standards: Sequence[str], ecl: EclSettings, cecl: CeclSettings
) -> pl.Expr:
    under = {
        "ifrs9": segment_key(ecl.loss_rates).is_null() | pl.col("poci"),
        "cecl": _pool_method(cecl).is_in(methods).fill_null(True) & ~_ON_COLLATERAL,
    }
    in_scope = ~contract.AT_FVTPL & (approach(ecl) != "simplified")
    return in_scope & pl.any_horizontal(under[basis] for basis in standards)


def _defaults(inputs: Inputs, impaired: Flags) -> Flags:
    """Under CECL. A loan that is rated in default has no PD to be measured with, if it accrues."""
    if not inputs.loans["nonaccrual"].count():
        return impaired
    no_curve = pl.col("rating").eq_missing(inputs.policy.scale.default) & pl.col("pd_12m").is_null()
    by_pd = _pool_method(inputs.policy.cecl).is_in(BY_PD).fill_null(True)
    status = pl.when(pl.col("nonaccrual").is_null()).then(pl.Series(impaired))
    found = inputs.loans.select(status.otherwise(pl.col("nonaccrual") | (no_curve & by_pd)))
    return found.to_series().to_numpy()


def differs_under_cecl(inputs: Inputs) -> Flags:
    """The loans that CECL sees otherwise than IFRS 9 does."""
    loans, impaired = inputs.loans, inputs.impaired
    given = loans["nonaccrual"].is_not_null().to_numpy()
    differs = given & (impaired | _defaults(inputs, impaired))
    if inputs.policy.cecl.accrued_interest == "excluded":
        differs |= loans["accrued_interest"].fill_null(0).to_numpy() != 0
    return np.asarray(differs)


def as_under_cecl(inputs: Inputs) -> Inputs:
    """The loans with CECL's defaults in stage 3, and without the interest that it leaves out."""
    policy, loans = inputs.policy, inputs.loans
    if policy.cecl.accrued_interest == "excluded":
        loans = loans.with_columns(accrued_interest=0.0)
    if loans["nonaccrual"].count():
        policy = policy.model_copy(update={"staging": StagingSettings()})
    stage = pl.Series("stage", np.where(_defaults(inputs, inputs.impaired), 3, 1))
    stages = None if inputs.stages is None else inputs.stages.with_columns(stage)
    return replace(inputs, loans=loans, policy=policy, stages=stages)
