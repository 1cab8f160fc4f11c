"""Allowances from loss rates: the provision matrix, and the CECL methods other than PD × LGD."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves.modelled import rolling_into_default
from creditcycle.allowance.loss.pd_lgd import exposure_years, loss_at_default
from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.periods import HORIZON_YEARS
from creditcycle.settings.ecl import CeclSettings, PoolSettings, ProvisionMatrix
from creditcycle.settings.ledger import Basis

BY_ARREARS = ("ageing", "roll_rate")
"""These cover defaulted loans too. The other methods leave them to be measured one by one."""
BY_HISTORY = ("loss_rate", "warm", "vintage")

_MONTHS = 12 * HORIZON_YEARS


def rate_by_arrears(inputs: Inputs, rates: Mapping[int, float]) -> Floats:
    """Each loan's bucket's rate. One that is rated or flagged as in default is in the last, and
    any other in stage 3 at least in the bucket where default begins."""
    loans, default_days = inputs.loans, inputs.policy.staging.stage_3_days_past_due + 1
    days = np.maximum(loans["days_past_due"].to_numpy(), inputs.impaired * default_days)
    bucket = np.searchsorted(list(rates), days, side="right") - 1
    in_default = loans["defaulted"] | loans["rating"].eq_missing(inputs.policy.scale.default)
    return np.array(list(rates.values()))[np.where(in_default.to_numpy(), -1, bucket)]


def matrix_losses(inputs: Inputs, rates: ProvisionMatrix, basis: Basis, exposure: Floats) -> Floats:
    """``[loan, scenario]``, like ``exposure``, for the loans of one provision matrix."""
    if not isinstance(rates, str):
        return rate_by_arrears(inputs, rates)[:, None] * exposure
    at_default = loss_at_default(inputs)
    loss = at_default.cecl if basis == "cecl" else at_default.lifetime
    return rolling_into_default(inputs, basis) * loss


def pool_losses(inputs: Inputs, name: str, pool: PoolSettings, exposure: Floats) -> Floats:
    """``[loan, scenario]``, like ``exposure``, for inputs that hold one pool's loans."""
    rates = pool.rates or {}
    if pool.method == "ageing":
        return rate_by_arrears(inputs, rates)[:, None] * exposure
    if pool.method == "roll_rate" and not rates:
        return rolling_into_default(inputs, "cecl") * loss_at_default(inputs).cecl
    if pool.method == "roll_rate":
        to_default = np.cumprod(list(rates.values())[::-1])[::-1].tolist()
        chance = rate_by_arrears(inputs, dict(zip(rates, to_default, strict=True)))
        chance[inputs.impaired] = 1
        return chance[:, None] * loss_at_default(inputs).cecl

    weight = forecast_weights(pool, inputs.policy.cecl)
    if pool.method == "vintage":
        losses = _remaining_vintage_loss(inputs, rates_by_year(inputs, name, pool), weight)[:, None]
    elif pool.method == "warm":
        losses = pool_rate(inputs, name, pool) * exposure_years(inputs, weight)
    else:
        losses = pool_rate(inputs, name, pool) * exposure
    return np.minimum(losses, exposure)


def pool_rate(inputs: Inputs, name: str, pool: PoolSettings) -> float:
    """The yearly rate for ``warm``, and the lifetime rate for ``loss_rate``."""
    if pool.loss_rate is not None:
        return pool.loss_rate
    by_year = rates_by_year(inputs, name, pool)
    return float(by_year[0] if pool.method == "warm" else by_year.sum())


def rates_by_year(inputs: Inputs, name: str, pool: PoolSettings) -> Floats:
    """Loss over starting balance in each year, across the cohorts that have reached it."""
    history = inputs.loss_history.filter(pool=name).sort("year", "cohort")
    if not history.height:
        other = "" if pool.method == "vintage" else ", or a loss_rate"
        raise ModelError(f"cecl.pools.{name} needs rows of loss_history in the drop{other}")

    def combined(cohorts: pl.DataFrame) -> float:
        loss, balance = cohorts["loss"].to_numpy(), cohorts["balance"].to_numpy()
        if pool.method != "vintage":
            return float(loss.sum() / balance.sum())
        return float(
            np.mean(loss / balance) if pool.average == "mean" else np.median(loss / balance)
        )

    return np.array([combined(cohorts) for cohorts in history.partition_by("year")])


def forecast_weights(pool: PoolSettings, cecl: CeclSettings) -> Floats:
    """By month: the multiplier over the supportable years, then reverting as the cycle does."""
    beyond = np.arange(_MONTHS) // 12 + 1 - cecl.supportable_years
    left = np.clip(1 - beyond / (cecl.reversion_years + 1), 0, 1)
    multiplier = 1.0 if pool.forecast_multiplier is None else pool.forecast_multiplier
    return np.asarray(1 + (multiplier - 1) * left)


def _remaining_vintage_loss(inputs: Inputs, by_year: Floats, weight: Floats) -> Floats:
    """The original balance × the loss rates of the months of age that lie before maturity."""
    loans, by_month = inputs.loans, np.zeros(2 * _MONTHS + 1)
    by_month[: 12 * len(by_year)] = np.repeat(by_year / 12, 12)
    spans = loans.select(
        age=contract.age_months(inputs.quarter), term=contract.term_months(inputs.quarter)
    )
    ages, which = np.unique(spans["age"].fill_null(0).to_numpy(), return_inverse=True)
    ahead = (by_month[ages[:, None] + np.arange(_MONTHS)] * weight).cumsum(axis=1)
    losses = ahead[which, spans["term"].to_numpy() - 1] * loans["original_balance"].to_numpy()
    return np.where(spans["age"].is_null().to_numpy(), np.nan, losses)
