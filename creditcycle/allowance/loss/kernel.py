"""The compiled loss kernel. Its working memory is a few rows of months for each thread.

EAD_t  = balloon + (balance − balloon)·share_t + ccf·undrawn
loss_t = max(lgd·max(EAD_t − collateral·price_t·sale_discount, 0), lgd_floor·EAD_t)
ECL(H) = Σ_{t ≤ H} (S(t−1) − S(t))·(1 − prepayment)^((t−1)/12)·loss_t·(1 + eir)^(−t/12)

A loan with a prepayment model has its own chance of staying to month t, in each scenario.
"""

import math
import threading

import numpy as np
from numba import njit, prange

from creditcycle.allowance.loss.kernel_arrays import NONE, Book, Losses, MonthlyCurves
from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

_BLOCK = 256
_ABREAST = 6
_DRAWN, _STAYING, _DISCOUNTED = range(3)
# Numba's own pool of threads aborts the process if two callers use it at once.
_ONE_CALLER = threading.Lock()


def expected_losses(book: Book, monthly: MonthlyCurves) -> Losses:
    _require_in_bounds(book, monthly)
    losses = Losses(*np.empty((3, len(book.curve), len(monthly.ifrs9_survival))))
    paths = [monthly.sale_price, monthly.ead, monthly.cecl_ead, monthly.lgd]
    paths += [monthly.staying, monthly.cecl_staying]
    arrays = (_marginal_pd(monthly), *map(np.ascontiguousarray, paths))
    with _ONE_CALLER:
        _all_loans(tuple(book), *arrays, float(monthly.lgd_floor), *losses)
    return losses


def _marginal_pd(monthly: MonthlyCurves) -> Floats:
    """``[IFRS 9 or CECL, scenario, curve, month − 1]``, as far as both have curves."""
    both = (monthly.ifrs9_survival, monthly.cecl_survival)
    scenarios, curves, points = np.minimum(*(survival.shape for survival in both))
    marginal_pd = np.empty((2, scenarios, curves, points - 1))
    for out, survival in zip(marginal_pd, both, strict=True):
        np.subtract(survival[:, :curves, : points - 1], survival[:, :curves, 1:points], out=out)
    return marginal_pd


def _require_in_bounds(book: Book, monthly: MonthlyCurves) -> None:
    """Compiled code does not check its indices."""
    months = max(book.life_months.max(initial=0), book.term_months.max(initial=0))
    curve = np.maximum(book.curve, book.worse_curve)
    for rows, paths in (
        (curve, monthly.ifrs9_survival[:, :, 1:]),
        (curve, monthly.cecl_survival[:, :, 1:]),
        (book.price_path, monthly.sale_price),
        (book.ead_path, monthly.ead),
        (book.ead_path, monthly.cecl_ead),
        (book.lgd_path, monthly.lgd),
        (book.prepayment_path, monthly.staying),
        (book.prepayment_path, monthly.cecl_staying),
    ):
        if rows.max(initial=NONE) >= paths.shape[1] or months > paths.shape[2]:
            raise ModelError("a loan has no curve that reaches its maturity")


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _loss(exposure: float, cover: float, lgd: float, lgd_floor: float) -> float:
    return max(lgd * (exposure - cover), lgd_floor * exposure)


@njit(cache=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _fill_months(
    out: Floats,
    months: int,
    balance: float,
    balloon: float,
    grace: int,
    interval: int,
    rate: float,
    prepayment: float,
    eir: float,
) -> None:
    """What all scenarios share. The recurrences are in one loop so that their steps overlap.

    With A_k = 1 + g + … + g^(k−1), the share left after k of N payments is 1 − A_k / A_N.
    """
    payments = 1 if balloon == balance else max((months - grace + interval - 1) // interval, 1)
    whole = float(payments)
    if rate != 0 and payments > 1:
        whole = math.expm1(payments * math.log1p(rate)) / rate
    next_payment = months - (payments - 1) * interval
    monthly_stay, monthly_discount = (1 - prepayment) ** (1 / 12), (1 + eir) ** (-1 / 12)
    repaid, outstanding, stay, discount = 0.0, balance, 1.0, monthly_discount
    for t in range(months):
        if t == next_payment:
            repaid = repaid * (1 + rate) + 1
            outstanding = balloon + (balance - balloon) * (1 - repaid / whole)
            next_payment += interval
        out[_DRAWN, t], out[_STAYING, t], out[_DISCOUNTED, t] = outstanding, stay, stay * discount
        stay *= monthly_stay
        discount *= monthly_discount


@njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def _finish(
    terms: Floats, row: int, horizon: int, months: int, staying: Floats, scenario: int, path: int
) -> None:
    """Applies any path of prepayment, and clears the months beyond the horizon."""
    if path != NONE:
        for t in range(horizon):
            terms[row, t] *= staying[scenario, path, t]
    for t in range(horizon, months):
        terms[row, t] = 0.0


@njit(cache=True)  # type: ignore[untyped-decorator]
def _add_up(terms: Floats, sums: Floats, months: int) -> None:
    """``sums[0]`` gets each row's first year, and ``sums[1]`` all its months.

    A sum keeps the order of the months, so its bits do not depend on the processor's vectors.
    Six run abreast, because each addition has to wait for the one before.
    """
    year = min(months, 12)
    for group in range(len(terms) // _ABREAST):
        r = group * _ABREAST
        a = b = c = d = e = f = 0.0
        for span in range(2):
            start, stop = (year, months) if span else (0, year)
            # Unsigned, to spare each index its test for counting from the end.
            for t in range(np.uint64(start), np.uint64(stop)):
                a, b, c = a + terms[r, t], b + terms[r + 1, t], c + terms[r + 2, t]
                d, e, f = d + terms[r + 3, t], e + terms[r + 4, t], f + terms[r + 5, t]
            sums[span, r], sums[span, r + 1], sums[span, r + 2] = a, b, c
            sums[span, r + 3], sums[span, r + 4], sums[span, r + 5] = d, e, f


@njit(cache=True, parallel=True, nogil=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _all_loans(
    book: Book,
    marginal_pd: Floats,
    sale_price: Floats,
    ead: Floats,
    cecl_ead: Floats,
    supplied_lgd: Floats,
    staying: Floats,
    cecl_staying: Floats,
    floor: float,
    twelve_month: Floats,
    lifetime: Floats,
    cecl: Floats,
) -> None:
    (curve, worse, blend, impaired, life, term, grace, interval, rate, balance, balloon, drawdown,
     cecl_drawdown, ead_path, lgd, lgd_path, collateral, price_path, sale_discount, prepayment,
     prepayment_path, eir, cecl_discounted) = book  # fmt: skip
    loans, scenarios = twelve_month.shape
    longest = marginal_pd.shape[3]
    rows = (2 * scenarios + _ABREAST - 1) // _ABREAST * _ABREAST
    for block in prange((loans + _BLOCK - 1) // _BLOCK):
        # Each scenario has two rows of terms: IFRS 9, then CECL.
        shared, terms, sums = np.empty((3, longest)), np.zeros((rows, longest)), np.empty((2, rows))
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, loans)):
            in_default, own_ead, own_lgd, mix = impaired[i], ead_path[i], lgd_path[i], blend[i]
            months = 1 if in_default else max(life[i], term[i])
            _fill_months(shared, months, balance[i], balloon[i], grace[i], interval[i], rate[i],
                         prepayment[i], eir[i])  # fmt: skip
            pledged = collateral[i] if own_lgd == NONE else 0.0
            flat_lgd, low, high, prices = lgd[i], curve[i], worse[i], price_path[i]
            ordinary = own_ead == NONE and own_lgd == NONE and mix == 0 and not in_default
            own_stay = prepayment_path[i]

            for row in range(2 * scenarios):
                s, is_cecl = row // 2, row % 2
                discounted = cecl_discounted[i] or not is_cecl
                weight = _DISCOUNTED if discounted else _STAYING
                cover = pledged * sale_discount[i] if discounted else pledged
                extra = cecl_drawdown[i] if is_cecl else drawdown[i]
                horizon = 1 if in_default else term[i] if is_cecl else life[i]
                if ordinary:
                    # The loop below without its branches, which the compiler can vectorise.
                    for t in range(horizon):
                        exposure, price = shared[_DRAWN, t] + extra, sale_price[s, prices, t]
                        chance = marginal_pd[is_cecl, s, low, t] * shared[weight, t]
                        terms[row, t] = chance * _loss(exposure, cover * price, flat_lgd, floor)
                else:
                    for t in range(horizon):
                        exposure, price = shared[_DRAWN, t] + extra, sale_price[s, prices, t]
                        if own_ead != NONE:
                            exposure = cecl_ead[s, own_ead, t] if is_cecl else ead[s, own_ead, t]
                        severity = flat_lgd if own_lgd == NONE else supplied_lgd[s, own_lgd, t]
                        chance = marginal_pd[is_cecl, s, low, t]
                        chance += mix * (marginal_pd[is_cecl, s, high, t] - chance) if mix else 0.0
                        chance = 1.0 if in_default else chance * shared[weight, t]
                        terms[row, t] = chance * _loss(exposure, cover * price, severity, floor)
                stays = cecl_staying if is_cecl else staying
                _finish(terms, row, horizon, months, stays, s, own_stay)

            _add_up(terms, sums, months)
            for s in range(scenarios):
                twelve_month[i, s], lifetime[i, s] = sums[0, 2 * s], sums[1, 2 * s]
                cecl[i, s] = sums[1, 2 * s + 1]
