"""IRB capital under Basel II, and how provisions change the capital ratios.

K = LGD·(Φ((Φ⁻¹(PD) + √R·Φ⁻¹(0.999)) / √(1 − R)) − PD)·maturity adjustment
RWA = 12.5·scaling factor·K·EAD
"""

from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import segment_key
from creditcycle.allowance.ledger.close import Close
from creditcycle.allowance.loan_curves import modelled
from creditcycle.allowance.loan_curves.placement import anchor_of, place
from creditcycle.allowance.loss.measure import weighted
from creditcycle.allowance.loss.pd_lgd import loss_at_default
from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.arrays import Floats
from creditcycle.settings.capital import AssetClassSettings, CapitalSettings

_CONFIDENCE = 0.999
_RWA_PER_CAPITAL = 12.5
_TIER_2_CAP = Decimal("0.006")
"""The share of credit risk-weighted assets up to which excess provisions are capital."""


def correlation(pd: Floats, kind: AssetClassSettings) -> Floats:
    def between(high: float, low: float, decay: float) -> Floats:
        return np.asarray(high + (low - high) * np.expm1(-decay * pd) / np.expm1(-decay))

    if kind.asset_class == "corporate":
        size = 50.0 if kind.turnover is None else min(max(kind.turnover, 5), 50)
        return between(0.24, 0.12, 50) - 0.04 * (50 - size) / 45
    if kind.asset_class == "other_retail":
        return between(0.16, 0.03, 35)
    return np.full(len(pd), 0.15 if kind.asset_class == "mortgage" else 0.04)


def capital_requirement(pd: Floats, lgd: Floats, years: Floats, kind: AssetClassSettings) -> Floats:
    """K, for performing loans."""
    rho = correlation(pd, kind)
    stressed = ndtr((ndtri(pd) + np.sqrt(rho) * ndtri(_CONFIDENCE)) / np.sqrt(1 - rho))
    requirement = lgd * (stressed - pd)
    if kind.asset_class == "corporate":
        slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
        requirement *= (1 + (years.clip(1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return np.asarray(requirement)


def irb_loans(close: Close, settings: CapitalSettings) -> pl.DataFrame:
    """One row for each loan with an allowance, a PD and an LGD, rounded to the cent."""
    at_fvtpl = close.inputs.loans.select(contract.AT_FVTPL).to_series()
    rows = np.flatnonzero((close.booked["approach"] != "simplified") & ~at_fvtpl)
    inputs, booked = close.inputs.only(rows), close.booked[rows]
    loans, projection = inputs.loans, inputs.projection
    standards = inputs.policy.standards
    basis = settings.provisions if settings.provisions in standards else standards[0]
    loss_now = "ecl_lifetime" if "ifrs9" in standards else "cecl_modelled"
    ead, best_estimate = (booked[n].cast(pl.Float64).to_numpy() for n in ("ead", loss_now))
    defaulted = (booked["stage"] == 3).to_numpy()

    placement = place(loans, anchor_of(projection, inputs.policy.ecl))
    survival = placement.survival(projection.long_run.weighted_monthly, np.full(len(rows), 12))
    by_model = modelled.long_run_pd(inputs)
    long_run_pd = np.where(np.isnan(by_model), 1 - survival, by_model)
    pd = np.where(defaulted, 1, np.maximum(long_run_pd, settings.pd_floor))
    no_paths = inputs.collateral_paths.clear(), inputs.scenario_paths.clear()
    today = loss_at_default(
        replace(inputs, collateral_paths=no_paths[0], scenario_paths=no_paths[1])
    )
    loss, exposure = (weighted(v, projection.ifrs9.weights) for v in (today.lifetime, today.ead))
    lgd = np.divide(loss, exposure, out=np.zeros(len(rows)), where=exposure > 0)
    years = loans.select(contract.term_months(inputs.quarter) / 12).to_series().to_numpy()

    rwa = np.zeros(len(rows))
    named = loans.select(segment_key(settings.segments)).to_series()
    for name, kind in [(None, AssetClassSettings()), *settings.segments.items()]:
        own = named.eq_missing(name).to_numpy()
        if kind.downturn_lgd is not None:
            lgd[own] = kind.downturn_lgd
            unexpected = np.maximum(lgd * ead - best_estimate, 0)
            rwa[own & defaulted] = _RWA_PER_CAPITAL * unexpected[own & defaulted]
        own = own & ~defaulted
        requirement = capital_requirement(pd[own], lgd[own], years[own], kind)
        rwa[own] = _RWA_PER_CAPITAL * settings.scaling_factor * requirement * ead[own]

    expected = np.where(defaulted, best_estimate, pd * lgd * ead)
    known = np.isfinite(rwa + expected)
    return booked.select(
        "segment",
        "ead",
        defaulted=pl.Series(defaulted),
        rwa=from_cents(to_cents(np.nan_to_num(rwa))),
        expected_loss=from_cents(to_cents(np.nan_to_num(expected))),
        provisions=pl.col("ifrs9_ecl") + pl.col("priced_in") if basis == "ifrs9" else "cecl_ecl",
    ).filter(known)


def capital_ratios(
    credit_rwa: Decimal, shortfall: Decimal, settings: CapitalSettings
) -> pl.DataFrame:
    """A shortfall comes out of common equity. An excess is tier 2 capital, up to a cap."""

    def money(amount: float | Decimal) -> Decimal:
        return Decimal(str(amount)).quantize(Decimal("0.01"), ROUND_HALF_UP)

    rwa = credit_rwa + money(settings.other_rwa)
    deduction = -max(shortfall, Decimal(0))
    excess = min(max(-shortfall, Decimal(0)), money(_TIER_2_CAP * credit_rwa))
    rows, before = [], Decimal(0)
    for tier, funds, adjustment in (
        ("cet1", settings.cet1, deduction),
        ("tier_1", settings.additional_tier_1, deduction),
        ("total", settings.tier_2, deduction + excess),
    ):
        before += money(funds)
        rows.append(
            {
                "tier": tier,
                "capital_before": before,
                "adjustment": money(adjustment),
                "capital": before + adjustment,
                "rwa": rwa,
                "ratio_before": float(before / rwa) if rwa else None,
                "ratio": float((before + adjustment) / rwa) if rwa else None,
            }
        )
    return pl.DataFrame(rows)
