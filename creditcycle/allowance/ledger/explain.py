"""One loan's booked allowance, taken apart into lines that add up to it exactly."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.ledger.close import Close
from creditcycle.allowance.loss.by_method import whole_claims, written_off
from creditcycle.allowance.loss.cash_flows import discounted_flows
from creditcycle.allowance.loss.measure import Measurement, measure
from creditcycle.allowance.loss.methods import NOT_MEASURED, as_under_cecl
from creditcycle.allowance.loss.pd_lgd import parts
from creditcycle.allowance.loss.plain_kernel import monthly_terms
from creditcycle.allowance.loss.pools import pool_rate
from creditcycle.allowance.loss.security import value_today
from creditcycle.allowance.money import apportion, from_cents, to_cents
from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

Basis = Literal["ifrs9", "cecl"]


@dataclass(frozen=True)
class Explanation:
    method: str
    months: pl.DataFrame | None
    """For PD × LGD: the months that are booked. ``ecl`` adds up to the first of the lines."""
    cash_flows: pl.DataFrame | None
    """For an individual assessment, in the loan's currency."""
    lines: list[tuple[str, Decimal]]
    """They add up to the booked figure."""


def explain(close: Close, overlays: pl.DataFrame, basis: Basis) -> Explanation:
    """``close`` holds one loan, and ``overlays`` its allocations beside their reasons."""
    measured, booked = measure(close.inputs), close.booked.row(0, named=True)
    modelled, method = booked[f"{basis}_modelled"], booked[f"{basis}_method"]
    if (again := from_cents(to_cents(measured.amounts[basis])).item()) != modelled:
        raise ModelError(
            f"this release measures {again:,} where {modelled:,} was booked by release "
            f"{close.inputs.policy.release}; explain it with that, or run the quarter again"
        )
    label, change = (
        ("Less the loss priced in at purchase", -booked["priced_in"])
        if basis == "ifrs9"
        else (f"Qualitative adjustments{_adjustments(measured)}", booked["cecl_qualitative"])
    )
    loss = modelled - change
    months = flows = None
    seen = as_under_cecl(measured.inputs) if basis == "cecl" else measured.inputs
    earlier = Decimal(0)
    if method in ("pd_lgd", "discounted_cash_flow"):
        if written_off(seen).any():
            seen = whole_claims(seen)
            earlier = from_cents(to_cents(measure(seen).amounts[basis])).item() - modelled
        months = _months(measured, seen, basis, int((loss + earlier) * 100))
        words = f"Expected loss over {months.height} month(s)"
    elif method == NOT_MEASURED:
        words = "At fair value through profit or loss, so without an allowance"
    elif method == "collateral":
        value = value_today(seen).item() * measured.exchange_rate.item()
        words = f"Exposure less collateral of {value:,.2f}, net of selling costs"
    elif method == "cash_flows":
        flows = discounted_flows(close.inputs).select(
            "outcome", "probability", "date", "amount", "discount", "present_value"
        )
        words = "Exposure less the expected cash flows, discounted"
    else:
        words = _rate_in_words(measured, basis, method, float(loss))
    lines = [(words, loss + earlier)]
    lines += [line for line in (("Less what is written off", -earlier), (label, change)) if line[1]]
    lines += [
        (
            f"Overlay {o['overlay_id']} ({o['owner']}, until {o['expiry']}): {o['reason']}",
            o["amount"],
        )
        for o in overlays.filter(basis=basis).iter_rows(named=True)
    ]
    return Explanation(method, months, flows, lines)


def _months(measured: Measurement, inputs: Inputs, basis: Basis, cents: int) -> pl.DataFrame:
    """Over the scenarios, PDs are weighted by their weights, and amounts by their weighted PDs."""
    (part,) = parts(inputs, inputs.impaired)
    terms = monthly_terms(part.book, part.monthly, cecl=basis == "cecl")
    marginal_pd, not_prepaid, exposure, loss, discount = (term[:, 0] for term in terms)
    month = np.arange(1, marginal_pd.shape[1] + 1)
    life = part.book.term_months if basis == "cecl" else part.book.life_months
    lifetime = measured.lifetime_booked[0] | (basis == "cecl")
    last = np.where(part.book.impaired, 1, np.where(lifetime, life, np.minimum(life, 12)))
    weights = inputs.projection.ifrs9.weights[:, None] * (month <= last[:, None])
    chance, rate = weights * marginal_pd, measured.exchange_rate[0]

    def average(values: Floats, by: Floats) -> Floats:
        by = np.where(by.sum(axis=0) > 0, by, inputs.projection.ifrs9.weights[:, None])
        return np.asarray((by * values).sum(axis=0) / by.sum(axis=0))

    expected = (weights * terms.expected[:, 0]).sum(axis=0)
    shares = apportion(cents, expected if expected.any() else (month == 1).astype(np.float64))
    return pl.DataFrame(
        {
            "month": month,
            "marginal_pd": chance.sum(axis=0),
            "not_prepaid": average(not_prepaid, chance),
            "exposure": rate * average(exposure, chance * not_prepaid),
            "loss": rate * average(loss, chance * not_prepaid),
            "discount": discount[0],
            "ecl": from_cents(shares),
        }
    ).filter(pl.Series(weights.any(axis=0)))


def _adjustments(measured: Measurement) -> str:
    pool = measured.inputs.policy.cecl.pools.get(measured.methods["pool"].item())
    reasons = [f"{name} {share:+.2%}" for name, share in (pool.adjustments if pool else {}).items()]
    return f": {', '.join(reasons)}"


def _rate_in_words(measured: Measurement, basis: Basis, method: str, loss: float) -> str:
    inputs, losses = measured.inputs, measured.losses
    loan = inputs.loans.row(0, named=True)
    exposure = measured.reported(losses.cecl_ead if basis == "cecl" else losses.ead).item()
    words = f"{loss / exposure if exposure else 0:.4%} of an exposure of {exposure:,.2f}"
    if method == "vintage":
        return f"{words}: the losses still ahead on {loan['original_balance']:,.2f} lent"
    if method == "warm":
        name = measured.methods["pool"].item()
        return f"{words}: {pool_rate(inputs, name, inputs.policy.cecl.pools[name]):.4%} a year"
    return words if method == "loss_rate" else f"{words}, at {loan['days_past_due']} days past due"
