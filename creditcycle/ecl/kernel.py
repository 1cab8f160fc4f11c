"""The compiled loss kernel. Its working memory is a few rows of months for each thread.

EAD_t  = balance·share_t + ccf·undrawn
loss_t = max(lgd·max(EAD_t − collateral·index_t, 0), lgd_floor·EAD_t)
ECL(H) = Σ_{t ≤ H} (S(t−1) − S(t))·(1 − prepayment)^((t−1)/12)·loss_t·(1 + eir)^(−t/12)
"""

import math

import numpy as np
from numba import njit, prange

from creditcycle.arrays import Floats
from creditcycle.ecl.book import Book, Losses, Outlook
from creditcycle.errors import ModelError

_BLOCK = 256


def expected_losses(book: Book, outlook: Outlook) -> Losses:
    scenarios, curves, points = outlook.ifrs9_survival.shape
    # Compiled code does not check its indices.
    if len(book.curve) and (book.term_months.max() >= points or book.curve.max() >= curves):
        raise ModelError("a loan has no survival curve that reaches its maturity")
    losses = Losses(*np.empty((3, len(book.curve), scenarios)))
    _all_loans(
        tuple(book),
        -np.diff(outlook.ifrs9_survival),
        -np.diff(outlook.cecl_survival),
        outlook.collateral_index,
        float(outlook.lgd_floor),
        outlook.discount_cecl,
        *losses,
    )
    return losses


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _loss(exposure: float, cover: float, lgd: float, lgd_floor: float) -> float:
    return max(lgd * (exposure - cover), lgd_floor * exposure)


@njit(cache=True)  # type: ignore[untyped-decorator]
def _fill_balances(out: Floats, balance: float, term: int, interval: int, rate: float) -> None:
    """With A_k = 1 + g + … + g^(k−1), the share left after k of N payments is 1 − A_k / A_N."""
    payments = (term + interval - 1) // interval
    whole = math.expm1(payments * math.log1p(rate)) / rate if rate != 0 else float(payments)
    next_payment = term - (payments - 1) * interval
    repaid, outstanding = 0.0, balance
    for month in range(term):
        if month == next_payment:
            repaid = repaid * (1 + rate) + 1
            outstanding = balance * (1 - repaid / whole)
            next_payment += interval
        out[month] = outstanding


@njit(cache=True, parallel=True)  # type: ignore[untyped-decorator]
def _all_loans(
    book: Book,
    marginal_pd: Floats,
    cecl_marginal_pd: Floats,
    index: Floats,
    floor: float,
    discount_cecl: bool,
    twelve_month: Floats,
    lifetime: Floats,
    cecl: Floats,
) -> None:
    (curve, impaired, term, interval, amortises, rate, balance, drawdown, cecl_drawdown, lgd,
     collateral, prepayment, eir) = book  # fmt: skip
    loans, scenarios = twelve_month.shape
    months = marginal_pd.shape[2]
    for block in prange((loans + _BLOCK - 1) // _BLOCK):
        drawn, weight, cecl_weight = np.empty(months), np.empty(months), np.empty(months)
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, loans)):
            if impaired[i]:
                for s in range(scenarios):
                    cover = collateral[i] * index[s, 0]
                    twelve_month[i, s] = _loss(balance[i] + drawdown[i], cover, lgd[i], floor)
                    lifetime[i, s] = twelve_month[i, s]
                    cecl[i, s] = _loss(balance[i] + cecl_drawdown[i], cover, lgd[i], floor)
                continue

            if amortises[i]:
                _fill_balances(drawn, balance[i], term[i], interval[i], rate[i])
            else:
                drawn[: term[i]] = balance[i]
            monthly_stay = (1 - prepayment[i]) ** (1 / 12)
            monthly_discount = (1 + eir[i]) ** (-1 / 12)
            stay, discount = 1.0, monthly_discount
            for t in range(term[i]):
                weight[t] = stay * discount
                cecl_weight[t] = weight[t] if discount_cecl else stay
                stay *= monthly_stay
                discount *= monthly_discount

            for s in range(scenarios):
                ifrs9_pd, cecl_pd = marginal_pd[s, curve[i]], cecl_marginal_pd[s, curve[i]]
                total, cecl_total, first_year = 0.0, 0.0, 0.0
                for t in range(term[i]):
                    cover = collateral[i] * index[s, t]
                    loss = _loss(drawn[t] + drawdown[i], cover, lgd[i], floor)
                    total += ifrs9_pd[t] * weight[t] * loss
                    loss = _loss(drawn[t] + cecl_drawdown[i], cover, lgd[i], floor)
                    cecl_total += cecl_pd[t] * cecl_weight[t] * loss
                    if t < 12:
                        first_year = total
                twelve_month[i, s], lifetime[i, s], cecl[i, s] = first_year, total, cecl_total
