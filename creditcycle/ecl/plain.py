"""The kernel's plain NumPy twin. It holds loans × months in memory, so it suits few loans."""

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.ecl.book import Book, Losses, Outlook


def outstanding_share(book: Book, months: int) -> Floats:
    """``[loan, month − 1]``: the share of the balance still owed, and 0 past maturity."""
    month = np.arange(1, months + 1)
    term, interval = book.term_months[:, None], book.payment_months[:, None]
    payments = -(-term // interval)
    remaining = np.maximum((term - month) // interval + 1, 0)
    log_growth = np.log1p(book.period_rate)[:, None]
    share = np.divide(
        np.expm1(-remaining * log_growth),
        np.expm1(-payments * log_growth),
        out=remaining / payments,
        where=log_growth != 0,
    )
    return np.where(book.amortises[:, None], share, month <= term)


def expected_losses(book: Book, outlook: Outlook) -> Losses:
    months = int(book.term_months.max(initial=1))
    month = np.arange(1, months + 1)
    drawn = book.balance[:, None] * outstanding_share(book, months)
    stay = (1 - book.prepayment_rate[:, None]) ** ((month - 1) / 12)
    stay = stay * (month <= book.term_months[:, None])
    discount = (1 + book.eir[:, None]) ** (-month / 12)
    cover = book.collateral[:, None] * outlook.collateral_index[:, None, :months]

    def by_month(survival: Floats, drawdown: Floats, weight: Floats) -> Floats:
        exposure = drawn + drawdown[:, None]
        loss = book.lgd[:, None] * np.maximum(exposure - cover, 0)
        loss = np.maximum(loss, outlook.lgd_floor * exposure)
        marginal_pd = -np.diff(survival[:, :, : months + 1])[:, book.curve]
        return np.asarray(loss * np.where(book.impaired[:, None], month == 1, marginal_pd * weight))

    ifrs9 = by_month(outlook.ifrs9_survival, book.drawdown, stay * discount)
    cecl_weight = stay * discount if outlook.discount_cecl else stay
    cecl = by_month(outlook.cecl_survival, book.cecl_drawdown, cecl_weight)
    return Losses(ifrs9[:, :, :12].sum(axis=2).T, ifrs9.sum(axis=2).T, cecl.sum(axis=2).T)
