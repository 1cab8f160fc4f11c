"""What some loans come to at one year end of a projection."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loss.measure import Measurement
from creditcycle.allowance.loss.pd_lgd import run_kernel
from creditcycle.allowance.stress.ageing import defaults_by
from creditcycle.allowance.sums import Exact, exact_sum, exact_zeros
from creditcycle.arrays import Floats


class YearEnd:
    """Exact sums in the reporting currency. Each array's last axis is the scenario."""

    def __init__(self, grades: int, scenarios: int) -> None:
        self.by_rating = exact_zeros(grades + 2, scenarios)
        """The grades, then default, then unrated."""
        self.by_stage = exact_zeros(3, scenarios)
        self.ifrs9, self.cecl, self.defaulted, self.lost, self.impaired = exact_zeros(5, scenarios)

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        whole = copy(parts[0])
        for name in vars(whole):
            setattr(whole, name, sum(getattr(part, name) for part in parts))
        return whole

    def _add(self, measured: Measurement, chance: Floats) -> Floats:
        """Counts each loan by ``chance[loan, scenario]``, and gives its balance so weighted."""
        weight = chance * measured.exchange_rate[:, None]
        balance = weight * measured.inputs.loans["balance"].to_numpy()[:, None]
        stage = np.where(measured.stages["stage"].to_numpy()[:, None] == 3, 2, 0)
        stage = np.maximum(stage, measured.lifetime_booked)
        for number in range(3):
            if (within := stage == number).any():
                self.by_stage[number] += exact_sum(balance * within)
        self.ifrs9 += exact_sum(weight * measured.ifrs9)
        self.cecl += exact_sum(weight * measured.losses.cecl)
        return np.asarray(balance)

    def add_in_grade(self, measured: Measurement, chance: Floats, grade: int) -> None:
        self.by_rating[grade] += exact_sum(self._add(measured, chance))

    def add_as_rated(self, measured: Measurement, chance: Floats) -> None:
        scale = measured.inputs.policy.scale
        balance = self._add(measured, chance * np.ones(len(self.ifrs9)))
        numbers = {state: number for number, state in enumerate(scale.states)}
        rating = measured.inputs.loans["rating"].replace_strict(numbers, default=len(numbers))
        row = np.where(measured.inputs.impaired, len(scale.grades), rating.to_numpy())
        for number in np.unique(row):
            self.by_rating[number] += exact_sum(balance[row == number])

    def add_defaults(self, inputs: Inputs, years: int) -> None:
        rate = inputs.loans.with_columns(rate=inputs.exchange_rate())["rate"].to_numpy()[:, None]
        self.defaulted, self.lost = (exact_sum(rate * own) for own in defaults_by(inputs, years))
        self._book_defaults(self.defaulted)

    def add_static_defaults(self, before: Self, later: Inputs, chance: Floats) -> None:
        """Stage 3 gains the drawn balance, so the book's total stays the same."""
        loans = later.loans.select("balance", rate=later.exchange_rate())
        weight = chance * loans["rate"].to_numpy()[:, None]
        at_once = run_kernel(later, np.ones(loans.height, dtype=np.bool_))
        self.defaulted = before.defaulted + exact_sum(weight * at_once.ead)
        self.lost = before.lost + exact_sum(weight * at_once.lifetime)
        drawn = exact_sum(weight * loans["balance"].to_numpy()[:, None])
        self._book_defaults(before.impaired + drawn)

    def _book_defaults(self, balance: Exact) -> None:
        self.impaired = balance
        self.by_rating[-2] += balance
        self.by_stage[2] += balance
        self.ifrs9 += self.lost
        self.cecl += self.lost
