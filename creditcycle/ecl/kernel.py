"""The compiled loss kernel. Its working memory is a few rows of months for each thread.

EAD_t  = balloon + (balance − balloon)·share_t + ccf·undrawn
loss_t = max(lgd·max(EAD_t − collateral·price_t·sale_discount, 0), lgd_floor·EAD_t)
ECL(H) = Σ_{t ≤ H} (S(t−1) − S(t))·(1 − prepayment)^((t−1)/12)·loss_t·(1 + eir)^(−t/12)
"""

import math

import numpy as np
from numba import njit, prange

from creditcycle.arrays import Floats
from creditcycle.ecl.book import NONE, Book, Losses, Outlook
from creditcycle.errors import ModelError

_BLOCK = 256


def expected_losses(book: Book, outlook: Outlook) -> Losses:
    _require_in_bounds(book, outlook)
    losses = Losses(*np.empty((3, len(book.curve), len(outlook.ifrs9_survival))))
    paths = (outlook.sale_price, outlook.ead, outlook.cecl_ead, outlook.lgd)
    marginal_pd = (-np.diff(outlook.ifrs9_survival), -np.diff(outlook.cecl_survival))
    _all_loans(
        tuple(book),
        *map(np.ascontiguousarray, (*marginal_pd, *paths)),
        float(outlook.lgd_floor),
        *losses,
    )
    return losses


def _require_in_bounds(book: Book, outlook: Outlook) -> None:
    """Compiled code does not check its indices."""
    months = max(book.life_months.max(initial=0), book.term_months.max(initial=0))
    curve = np.maximum(book.curve, book.worse_curve)
    for rows, paths in (
        (curve, outlook.ifrs9_survival[:, :, 1:]),
        (curve, outlook.cecl_survival[:, :, 1:]),
        (book.price_path, outlook.sale_price),
        (book.ead_path, outlook.ead),
        (book.ead_path, outlook.cecl_ead),
        (book.lgd_path, outlook.lgd),
    ):
        if rows.max(initial=NONE) >= paths.shape[1] or months > paths.shape[2]:
            raise ModelError("a loan has no curve that reaches its maturity")


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _loss(exposure: float, cover: float, lgd: float, lgd_floor: float) -> float:
    return max(lgd * (exposure - cover), lgd_floor * exposure)


@njit(cache=True)  # type: ignore[untyped-decorator]
def _fill_balances(
    out: Floats, balance: float, balloon: float, grace: int, interval: int, rate: float
) -> None:
    """With A_k = 1 + g + … + g^(k−1), the share left after k of N payments is 1 − A_k / A_N."""
    term = len(out)
    if balloon == balance:
        out[:] = balance
        return
    payments = max((term - grace + interval - 1) // interval, 1)
    whole = math.expm1(payments * math.log1p(rate)) / rate if rate != 0 else float(payments)
    next_payment = term - (payments - 1) * interval
    repaid, outstanding = 0.0, balance
    for month in range(term):
        if month == next_payment:
            repaid = repaid * (1 + rate) + 1
            outstanding = balloon + (balance - balloon) * (1 - repaid / whole)
            next_payment += interval
        out[month] = outstanding


@njit(cache=True)  # type: ignore[untyped-decorator]
def _fill_weights(
    out: Floats, cecl_out: Floats, prepayment: float, eir: float, cecl_discounted: bool
) -> None:
    monthly_stay, monthly_discount = (1 - prepayment) ** (1 / 12), (1 + eir) ** (-1 / 12)
    stay, discount = 1.0, monthly_discount
    for month in range(len(out)):
        out[month] = stay * discount
        cecl_out[month] = out[month] if cecl_discounted else stay
        stay *= monthly_stay
        discount *= monthly_discount


@njit(cache=True, parallel=True)  # type: ignore[untyped-decorator]
def _all_loans(
    book: Book,
    marginal_pd: Floats,
    cecl_marginal_pd: Floats,
    sale_price: Floats,
    ead: Floats,
    cecl_ead: Floats,
    supplied_lgd: Floats,
    floor: float,
    twelve_month: Floats,
    lifetime: Floats,
    cecl: Floats,
) -> None:
    (curve, worse, blend, impaired, life, term, grace, interval, rate, balance, balloon, drawdown,
     cecl_drawdown, ead_path, lgd, lgd_path, collateral, price_path, sale_discount, prepayment,
     eir, cecl_discounted) = book  # fmt: skip
    loans, scenarios = twelve_month.shape
    longest = marginal_pd.shape[2]
    for block in prange((loans + _BLOCK - 1) // _BLOCK):
        drawn, weight, cecl_weight = np.empty(longest), np.empty(longest), np.empty(longest)
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, loans)):
            in_default, own_ead, own_lgd, mix = impaired[i], ead_path[i], lgd_path[i], blend[i]
            months = 1 if in_default else max(life[i], term[i])
            _fill_balances(drawn[:months], balance[i], balloon[i], grace[i], interval[i], rate[i])
            _fill_weights(weight[:months], cecl_weight, prepayment[i], eir[i], cecl_discounted[i])
            weight[life[i] : months] = 0.0
            cecl_weight[term[i] : months] = 0.0
            pledged = collateral[i] if own_lgd == NONE else 0.0
            cover = pledged * sale_discount[i]
            cecl_cover = cover if cecl_discounted[i] else pledged
            extra, cecl_extra, flat_lgd = drawdown[i], cecl_drawdown[i], lgd[i]
            low, high, prices = curve[i], worse[i], price_path[i]

            for s in range(scenarios):
                total, cecl_total, first_year = 0.0, 0.0, 0.0
                for t in range(months):
                    if own_ead == NONE:
                        exposure, cecl_exposure = drawn[t] + extra, drawn[t] + cecl_extra
                    else:
                        exposure, cecl_exposure = ead[s, own_ead, t], cecl_ead[s, own_ead, t]
                    severity = flat_lgd if own_lgd == NONE else supplied_lgd[s, own_lgd, t]
                    price = sale_price[s, prices, t]
                    chance, cecl_chance = marginal_pd[s, low, t], cecl_marginal_pd[s, low, t]
                    if mix != 0:
                        chance += mix * (marginal_pd[s, high, t] - chance)
                        cecl_chance += mix * (cecl_marginal_pd[s, high, t] - cecl_chance)
                    chance = 1.0 if in_default else chance * weight[t]
                    cecl_chance = 1.0 if in_default else cecl_chance * cecl_weight[t]
                    total += chance * _loss(exposure, cover * price, severity, floor)
                    cecl_loss = _loss(cecl_exposure, cecl_cover * price, severity, floor)
                    cecl_total += cecl_chance * cecl_loss
                    if t < 12:
                        first_year = total
                twelve_month[i, s], lifetime[i, s], cecl[i, s] = first_year, total, cecl_total
