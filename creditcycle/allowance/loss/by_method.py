"""Each loan's losses by its own method: the kernel's, unless another replaces them."""

from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs, segment_key
from creditcycle.allowance.loss.cash_flows import cash_shortfall
from creditcycle.allowance.loss.pd_lgd import Modelled, run_kernel
from creditcycle.allowance.loss.pools import BY_ARREARS, BY_HISTORY, matrix_losses, pool_losses
from creditcycle.allowance.loss.security import value_today
from creditcycle.arrays import Flags, Floats


def losses_by_method(inputs: Inputs, methods: pl.DataFrame) -> tuple[Modelled, Floats]:
    """With the qualitative adjustments that are in them."""
    impaired = inputs.impaired
    losses = run_kernel(inputs, impaired)
    _use_provision_matrices(inputs, methods, losses)
    _use_loss_rates(inputs, methods, losses)
    qualitative = _use_pools(inputs, methods, impaired, losses)
    _use_cash_flows(inputs, methods, losses)
    if len(rows := np.flatnonzero(methods["cecl_method"] == "collateral")):
        shortfall = losses.cecl_ead[rows] - value_today(inputs.only(rows))[:, None]
        losses.cecl[rows] = np.maximum(shortfall, 0)
    _keep_expected_recoveries(inputs, methods, losses)
    return losses, qualitative


def written_off(inputs: Inputs) -> Floats:
    """What each loan's LGD still applies to, though it has left the balance."""
    amounts = inputs.loans["written_off"].fill_null(0).to_numpy()
    if not amounts.any() or inputs.policy.ecl.lgd_applies_to == "balance":
        return np.zeros(len(amounts))
    supplied = inputs.has(inputs.lgd_curves) | inputs.has(inputs.ead_curves)
    return np.asarray(amounts * (inputs.impaired & ~supplied))


def whole_claims(inputs: Inputs) -> Inputs:
    """The loans as if that had not been written off."""
    claims = pl.col("balance") + pl.Series(written_off(inputs))
    return replace(inputs, loans=inputs.loans.with_columns(balance=claims, written_off=0.0))


def _keep_expected_recoveries(inputs: Inputs, methods: pl.DataFrame, losses: Modelled) -> None:
    """A write-off takes its amount off the loss, as it changes nothing that will be collected."""
    amounts = written_off(inputs)
    if not len(rows := np.flatnonzero(amounts)):
        return
    whole, _ = losses_by_method(whole_claims(inputs.only(rows)), methods[rows])
    for values, before, exposure in (
        (losses.twelve_month, whole.twelve_month, losses.ead),
        (losses.lifetime, whole.lifetime, losses.ead),
        (losses.cecl, whole.cecl, losses.cecl_ead),
    ):
        floor = inputs.policy.ecl.lgd_floor * exposure[rows]
        values[rows] = np.minimum(values[rows], np.maximum(before - amounts[rows, None], floor))


def _use_loss_rates(inputs: Inputs, methods: pl.DataFrame, losses: Modelled) -> None:
    segments = inputs.policy.ecl.loss_rates
    for name, rates in segments.items():
        own = inputs.loans.with_columns(own=segment_key(segments).eq_missing(name))["own"]
        rows = (own & (methods["ifrs9_method"] == "loss_rate")).to_numpy()
        in_default, last = inputs.impaired[rows, None], rates.defaulted or 0
        for values, rate in (
            (losses.twelve_month, rates.twelve_month),
            (losses.lifetime, rates.lifetime),
        ):
            values[rows] = np.where(in_default, last, rate) * losses.ead[rows]


def _use_provision_matrices(inputs: Inputs, methods: pl.DataFrame, losses: Modelled) -> None:
    matrices = inputs.policy.ecl.provision_matrix
    for name, rates in matrices.items():
        own = inputs.loans.select(segment_key(matrices).eq_missing(name)).to_series()
        if len(rows := np.flatnonzero(own & (methods["ifrs9_method"] == "provision_matrix"))):
            found = matrix_losses(inputs.only(rows), rates, "ifrs9", losses.ead[rows])
            losses.twelve_month[rows] = losses.lifetime[rows] = found
        if len(rows := np.flatnonzero(own & (methods["cecl_method"] == "provision_matrix"))):
            losses.cecl[rows] = matrix_losses(
                inputs.only(rows), rates, "cecl", losses.cecl_ead[rows]
            )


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
