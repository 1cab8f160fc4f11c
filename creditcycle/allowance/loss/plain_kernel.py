"""The kernel's plain NumPy twin. It holds loans × months in memory, so it suits few loans."""

from typing import NamedTuple

import numpy as np

from creditcycle.allowance.loss.kernel_arrays import NONE, Book, Losses, MonthlyCurves
from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.contracts import share_outstanding


class Terms(NamedTuple):
    """The factors of the loss formula, each ``[scenario, loan, month − 1]``."""

    marginal_pd: Floats
    not_prepaid: Floats
    exposure: Floats
    loss: Floats
    discount: Floats

    @property
    def expected(self) -> Floats:
        return self.marginal_pd * self.not_prepaid * self.loss * self.discount


def outstanding(book: Book, months: int) -> Floats:
    """``[loan, month − 1]``: the balance still owed."""
    terms = (book.term_months, book.payment_months, book.interest_only_months)
    term, interval, grace = (own[:, None] for own in terms)
    month, rate = np.arange(1, months + 1), book.period_rate[:, None]
    share = share_outstanding(month, term, interval, grace, rate)
    return np.asarray(book.balloon[:, None] + (book.balance - book.balloon)[:, None] * share)


def monthly_terms(book: Book, monthly: MonthlyCurves, cecl: bool) -> Terms:
    months = int(max(book.life_months.max(initial=1), book.term_months.max(initial=1)))
    month = np.arange(1, months + 1)

    def unless_supplied(values: Floats, paths: Floats, rows: Integers) -> Floats:
        chosen = np.broadcast_to(values, (len(paths), len(rows), months)).copy()
        chosen[:, rows != NONE] = paths[:, rows[rows != NONE], :months]
        return chosen

    survival, ead, drawdown, horizon = (
        (monthly.cecl_survival, monthly.cecl_ead, book.cecl_drawdown, book.term_months)
        if cecl
        else (monthly.ifrs9_survival, monthly.ead, book.drawdown, book.life_months)
    )
    discounted = book.cecl_discounted | (not cecl)
    exposure = unless_supplied(outstanding(book, months) + drawdown[:, None], ead, book.ead_path)
    lgd = unless_supplied(book.lgd[:, None], monthly.lgd, book.lgd_path)
    cover = book.collateral * (book.lgd_path == NONE) * np.where(discounted, book.sale_discount, 1)
    proceeds = cover[:, None] * monthly.sale_price[:, book.price_path, :months]
    loss = np.maximum(lgd * np.maximum(exposure - proceeds, 0), monthly.lgd_floor * exposure)

    by_grade, blend = -np.diff(survival[:, :, : months + 1]), book.blend[:, None]
    marginal_pd = (1 - blend) * by_grade[:, book.curve] + blend * by_grade[:, book.worse_curve]
    marginal_pd *= month <= horizon[:, None]
    staying = monthly.cecl_staying if cecl else monthly.staying
    stays = unless_supplied(np.ones(1), staying, book.prepayment_path)
    rate = np.where(discounted & ~book.impaired, book.eir, 0)
    return Terms(
        *np.broadcast_arrays(
            np.where(book.impaired[:, None], month == 1, marginal_pd),
            stays * (1 - book.prepayment_rate[:, None]) ** ((month - 1) / 12),
            exposure,
            loss,
            (1 + rate[:, None]) ** (-month / 12),
        )
    )


def expected_losses(book: Book, monthly: MonthlyCurves) -> Losses:
    ifrs9, cecl = (monthly_terms(book, monthly, cecl).expected for cecl in (False, True))
    return Losses(ifrs9[:, :, :12].sum(axis=2).T, ifrs9.sum(axis=2).T, cecl.sum(axis=2).T)
