"""Exposure that grows with interest between one payment and the next."""

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loss.kernel_arrays import NONE, Book, MonthlyCurves
from creditcycle.allowance.loss.plain_kernel import outstanding
from creditcycle.arrays import Flags
from creditcycle.periods import HORIZON_YEARS
from creditcycle.settings.ecl import EclSettings

# A POCI loan's effective rate is lowered by its losses, so is not what the borrower owes.
GROWTH_RATE = pl.when("poci").then(contract.COMPOUNDED_RATE).otherwise(contract.EIR)


def longest_plain_interval(settings: EclSettings) -> int:
    """The most months between payments for which interest is left out of the exposure."""
    return {"always": 0, "over_a_year": 12, "never": 12 * HORIZON_YEARS}[settings.accretion]


def accretes(settings: EclSettings) -> pl.Expr:
    return pl.col("payment_months") > longest_plain_interval(settings)


def accreting(inputs: Inputs, impaired: Flags) -> Flags:
    """A supplied exposure is taken as it is, and one in default is today's."""
    chosen = inputs.loans.select(accretes(inputs.policy.ecl)).to_series().to_numpy()
    return chosen & ~impaired & ~inputs.has(inputs.ead_curves) if chosen.any() else chosen


def with_accretion(
    book: Book, monthly: MonthlyCurves, loans: pl.DataFrame, chosen: Flags
) -> tuple[Book, MonthlyCurves]:
    """For a batch in which each loan has a row of ``monthly.ead``."""
    months = monthly.ead.shape[2]
    month = np.arange(1, months + 1)
    term, interval = book.term_months[:, None], book.payment_months[:, None]
    last_payment = term - ((term - month) // interval + 1) * interval
    unpaid_months = np.minimum(month - last_payment.clip(0), term) * chosen[:, None]

    rate, accrued = loans.select(rate=GROWTH_RATE, accrued=contract.ACCRUED).to_numpy().T
    scheduled = monthly.ead[0] - book.drawdown[:, None]
    owed = np.where(book.ead_path[:, None] == NONE, outstanding(book, months), scheduled)
    # The first payment settles what had accrued by the reporting date.
    settled = np.divide(accrued, book.balance, out=np.zeros(len(rate)), where=book.balance > 0)
    owed *= 1 - settled.clip(max=1)[:, None] * (last_payment > 0)
    owed *= (1 + rate[:, None]) ** (unpaid_months / 12)
    own = chosen[:, None]
    return (
        book._replace(ead_path=np.where(chosen, np.arange(len(chosen)), book.ead_path)),
        monthly._replace(
            ead=np.where(own, owed + book.drawdown[:, None], monthly.ead),
            cecl_ead=np.where(own, owed + book.cecl_drawdown[:, None], monthly.cecl_ead),
        ),
    )
