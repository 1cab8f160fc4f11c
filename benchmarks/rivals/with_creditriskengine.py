"""The kernel's three losses by creditriskengine, which takes one loan and scenario a call.

It discounts and sums curves of PD, LGD and EAD. It has no call for collateral prices, prepayment
or these schedules, so NumPy turns them into its curves first, once a loan for all scenarios.
The time inside the library is given apart as well.
"""

import sys
import time
from collections import namedtuple

import numpy as np
from creditriskengine.ecl.cecl.cecl_calc import cecl_pd_lgd
from creditriskengine.ecl.ifrs9.ecl_calc import ecl_lifetime


def curves(loan: tuple, monthly: dict[str, np.ndarray]) -> list[tuple]:
    """For IFRS 9 and for CECL: PDs and LGDs by scenario, EADs, and the monthly discount rate."""
    months = 1 if loan.impaired else max(loan.life_months, loan.term_months)
    elapsed = np.arange(months)
    owed = np.full(months, loan.balance)
    if loan.balloon != loan.balance:
        payments = max(-((loan.interest_only_months - loan.term_months) // loan.payment_months), 1)
        left = np.minimum((loan.term_months - 1 - elapsed) // loan.payment_months + 1, payments)
        decay = -np.log1p(loan.period_rate)
        share = np.expm1(left * decay) / np.expm1(payments * decay) if decay else left / payments
        owed = loan.balloon + (loan.balance - loan.balloon) * share
    staying = (1 - loan.prepayment_rate) ** (elapsed / 12)
    monthly_rate = 0.0 if loan.impaired else (1 + loan.eir) ** (1 / 12) - 1
    found = []
    for by_grade, horizon, drawdown, discounted in (
        (monthly["ifrs9_pd"], loan.life_months, loan.drawdown, True),
        (monthly["cecl_pd"], loan.term_months, loan.cecl_drawdown, loan.cecl_discounted),
    ):
        horizon = min(horizon, months)
        chance, exposure = by_grade[:, loan.curve, :horizon], owed[:horizon] + drawdown
        if loan.blend:
            chance = chance + loan.blend * (by_grade[:, loan.worse_curve, :horizon] - chance)
        chance = np.ones_like(chance) if loan.impaired else chance * staying[:horizon]
        lgd = np.full(chance.shape, loan.lgd)
        if loan.collateral:
            cover = loan.collateral * (loan.sale_discount if discounted else 1)
            lgd *= 1 - cover * monthly["sale_price"][:, loan.price_path, :horizon] / exposure
        lgd = np.maximum(lgd, monthly["lgd_floor"])
        found.append((chance, lgd, exposure, monthly_rate if discounted else 0.0))
    return found


def losses(ifrs9: tuple, cecl: tuple) -> list[tuple[float, float, float]]:
    """Its `ecl_12_month` has no monthly steps, so the first year is a short lifetime."""
    (chance, lgd, exposure, rate), (cecl_chance, cecl_lgd, cecl_exposure, cecl_rate) = ifrs9, cecl
    return [
        (
            ecl_lifetime(chance[s, :12], lgd[s, :12], exposure[:12], rate),
            ecl_lifetime(chance[s], lgd[s], exposure, rate),
            cecl_pd_lgd(cecl_chance[s], cecl_lgd[s], cecl_exposure, cecl_rate),
        )
        for s in range(len(chance))
    ]


def main(inputs: str, outputs: str) -> None:
    monthly = dict(np.load(inputs))
    book = monthly.pop("book")
    loans = list(map(namedtuple("Loan", book.dtype.names)._make, book.tolist()))
    clock, processor = time.perf_counter(), time.process_time()
    prepared = [curves(loan, monthly) for loan in loans]
    preparing = time.process_time() - processor
    found = [losses(*loan) for loan in prepared]
    seconds = time.perf_counter() - clock, time.process_time() - processor
    np.savez(outputs, losses=np.moveaxis(found, 2, 0), seconds=seconds, preparing=preparing)


if __name__ == "__main__":
    main(*sys.argv[1:])
