"""The arrays that the loss kernels read and give."""

from typing import NamedTuple

from creditcycle.arrays import Flags, Floats, Integers

NONE = -1


class Book(NamedTuple):
    """One value a loan."""

    curve: Integers
    """The loan's survival curve; ignored where it is impaired."""
    worse_curve: Integers
    blend: Floats
    """The weight of ``worse_curve``, for a loan that lies between two grades."""
    impaired: Flags
    life_months: Integers
    """The horizon of IFRS 9."""
    term_months: Integers
    """The months to maturity, and the horizon of CECL."""
    interest_only_months: Integers
    payment_months: Integers
    period_rate: Floats
    """Interest per payment that shapes an annuity; 0 for linear repayment."""
    balance: Floats
    balloon: Floats
    """What is owed until the end: the whole balance of a bullet or revolving loan."""
    drawdown: Floats
    """ccf × undrawn."""
    cecl_drawdown: Floats
    ead_path: Integers
    """The row of ``MonthlyCurves.ead`` that replaces all of the above exposure, or ``NONE``."""
    lgd: Floats
    lgd_path: Integers
    """The row of ``MonthlyCurves.lgd`` that replaces the LGD and the collateral, or ``NONE``."""
    collateral: Floats
    """After its haircut."""
    price_path: Integers
    """Its row of ``MonthlyCurves.sale_price``."""
    sale_discount: Floats
    """From the sale of the collateral back to the default."""
    prepayment_rate: Floats
    prepayment_path: Integers
    """The row of ``MonthlyCurves.staying`` that comes on top of that rate, or ``NONE``."""
    eir: Floats
    cecl_discounted: Flags


class MonthlyCurves(NamedTuple):
    """Each array is ``[scenario, row, month]``. Survival starts at month 0, the rest at month 1."""

    ifrs9_survival: Floats
    cecl_survival: Floats
    sale_price: Floats
    """What collateral fetches after a default in that month, against 1 today."""
    ead: Floats
    cecl_ead: Floats
    lgd: Floats
    staying: Floats
    """The chance of not having prepaid before that month, default aside."""
    cecl_staying: Floats
    lgd_floor: float = 0.0


class Losses(NamedTuple):
    """Each is ``[loan, scenario]``."""

    twelve_month: Floats
    lifetime: Floats
    cecl: Floats
