"""What the future does to each loan's balance and to the price of its collateral."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.claims import Claims
from creditcycle.periods import HORIZON_YEARS

STRIDE = 24 * HORIZON_YEARS
"""More months than any loan has."""


def share_outstanding(
    month: Integers, term: Integers, interval: Integers, grace: Integers, period_rate: Floats
) -> Floats:
    """Of what amortises, during that month; the first month is 1."""
    payments = np.maximum(-((grace - term) // interval), 1)
    remaining = np.clip((term - month) // interval + 1, 0, payments)
    log_growth = np.log1p(period_rate)
    return np.asarray(
        np.divide(
            np.expm1(-remaining * log_growth),
            np.expm1(-payments * log_growth),
            out=remaining / payments,
            where=log_growth != 0,
        )
    )


@dataclass(frozen=True)
class Contracts:
    """One value a loan, in the tape's order. ``rows`` are positions in it."""

    month: int
    """The reporting month, as ``month_of`` counts."""
    balance: Floats
    balloon: Floats
    term: Integers
    interval: Integers
    grace: Integers
    period_rate: Floats
    eir: Floats
    collateral: Floats
    """The tape's; NaN where none is given."""
    kind: Integers
    prices: Mapping[str, Floats] = field(default_factory=dict)
    """By scenario, ``[kind, month]`` from month 0. They stay at their last; without any, at 1."""
    due: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """row·``STRIDE`` + month of each scheduled payment, ascending."""
    paid: Floats = field(default_factory=lambda: np.empty(0))
    """The loan's principal up to and including each."""
    claims: Claims = field(default_factory=Claims)

    @classmethod
    def standing(cls, loans: pl.DataFrame) -> Self:
        """Loans that are never repaid, and whose collateral keeps its value."""
        balance = loans["balance"].fill_null(0).to_numpy()
        cover = loans["collateral_value"].cast(pl.Float64).replace(0, None).to_numpy()
        ones, zeros = np.ones(loans.height, dtype=np.int64), np.zeros(loans.height)
        return cls(
            0, balance, balance, STRIDE * ones, ones, 0 * ones, zeros, zeros, cover, 0 * ones
        )

    def within_term(self, rows: Integers, months: Integers) -> Integers:
        """``[loan, month]``, held at each loan's last."""
        return np.asarray(np.minimum(months, self.term[rows, None] - 1))

    def share_left(self, rows: Integers, months: Integers, since: Integers | int = 0) -> Floats:
        """``[loan, month]``: of the balance of ``since`` months ago, so many months after then."""
        balance, term = self.balance[rows, None], self.term[rows, None] + since
        grace = self.grace[rows, None] + since * (self.grace[rows, None] > 0)
        left = share_outstanding(
            np.minimum(months + 1, term),
            term,
            self.interval[rows, None],
            grace,
            self.period_rate[rows, None],
        )
        kept = np.divide(
            self.balloon[rows, None], balance, np.ones(balance.shape), where=balance > 0
        )
        return np.asarray(kept + (1 - kept) * left)

    def owed(self, rows: Integers, months: Integers) -> Floats:
        """``[loan, month]``: after so many months."""
        balance, first = self.balance[rows, None], STRIDE * rows[:, None]
        by_formula = balance * self.share_left(rows, months)
        if not len(self.due):
            return by_formula
        start, stop = (np.searchsorted(self.due, key) for key in (first, first + STRIDE))
        made = np.searchsorted(self.due, first + self.within_term(rows, months), "right")
        paid = np.where(made > start, self.paid[made - 1], 0)
        return np.where(stop > start, np.maximum(balance - paid, 0), by_formula)

    def price(self, scenario: str | None, rows: Integers, months: Floats | Integers) -> Floats:
        """``[loan, month]``, against the prices at which the tape values the collateral."""
        levels = self.prices.get(scenario or "")
        if levels is None:
            return np.ones((len(rows), 1))
        month = np.minimum(np.rint(months).astype(np.int64), levels.shape[1] - 1)
        return np.asarray(levels[self.kind[rows, None], month])
