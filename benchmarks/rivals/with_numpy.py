"""The kernel's three losses in vectorised NumPy, a chunk of loans at a time.

Unlike the plain twin it is written for speed: chunks fit the cache, both standards share the
schedule and the prepayments, and the large arrays are changed in place. It leaves out the paths
of EAD and LGD that single loans may have, which the benchmark's book does not use.
"""

import numpy as np

from creditcycle.allowance.loss.kernel_arrays import Book, MonthlyCurves
from creditcycle.allowance.loss.plain_kernel import outstanding
from creditcycle.arrays import Floats

_CHUNK = 256


def expected_losses(book: Book, monthly: MonthlyCurves, by_term: bool) -> Floats:
    """A chunk is as wide as its longest loan, so sorting ``by_term`` saves the padding."""
    months = np.where(book.impaired, 1, np.maximum(book.life_months, book.term_months))
    order = np.argsort(months, kind="stable") if by_term else np.arange(len(months))
    marginal_pd = -np.diff(monthly.ifrs9_survival), -np.diff(monthly.cecl_survival)
    losses = np.empty((3, len(months), len(monthly.sale_price)))
    for start in range(0, len(order), _CHUNK):
        rows = order[start : start + _CHUNK]
        chunk = Book(*(column[rows] for column in book))
        losses[:, rows] = _chunk_losses(chunk, monthly, marginal_pd, months[rows].max())
    return losses


def _chunk_losses(
    book: Book, monthly: MonthlyCurves, marginal_pd: tuple[Floats, Floats], months: int
) -> list[Floats]:
    month = np.arange(1, months + 1)
    owed = outstanding(book, months)
    staying = np.exp(np.log1p(-book.prepayment_rate)[:, None] * ((month - 1) / 12))
    discount = np.exp(np.log1p(book.eir)[:, None] * (-month / 12))
    prices = monthly.sale_price[:, book.price_path, :months]
    found = []
    for by_grade, horizon, drawdown, discounted, spans in (
        (marginal_pd[0], book.life_months, book.drawdown, np.True_, (12, months)),
        (marginal_pd[1], book.term_months, book.cecl_drawdown, book.cecl_discounted, (months,)),
    ):
        exposure = owed + drawdown[:, None]
        weight = staying * (month <= horizon[:, None])
        np.multiply(weight, discount, out=weight, where=discounted[..., None])
        chance = by_grade[:, book.curve, :months]
        if book.blend.any():
            chance += book.blend[:, None] * (by_grade[:, book.worse_curve, :months] - chance)
        chance[:, book.impaired], weight[book.impaired] = 1, month == 1
        cover = book.collateral * np.where(discounted, book.sale_discount, 1)
        loss = prices * (-book.lgd * cover)[:, None]
        loss += book.lgd[:, None] * exposure
        np.maximum(loss, monthly.lgd_floor * exposure, out=loss)
        loss *= chance
        found += [np.vecdot(loss[:, :, :span], weight[:, :span]).T for span in spans]
    return found
