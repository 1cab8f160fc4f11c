"""A book that is remeasured many times, one part at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple, Self, TypeVar

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves.supplied import extended_to
from creditcycle.allowance.loss.gaps import require_measured
from creditcycle.allowance.loss.measure import Measurement, measure
from creditcycle.allowance.money import to_cents
from creditcycle.arrays import Floats, Integers
from creditcycle.models.curves.projection import Projection

Result = TypeVar("Result")
Figures = Callable[[Measurement], Sequence[int]]
"""Whole numbers, so that their sums are the same however the book is divided."""

# The curves of so many are in memory together.
_CASES_A_READING = 100


class Totals(NamedTuple):
    """In cents, with each loan rounded first, as the close does."""

    ifrs9: int
    cecl: int
    stage_2_loans: int

    @classmethod
    def of(cls, measured: Measurement) -> Self:
        return cls(*(int(own.sum()) for own in _by_loan(measured)))


def _by_loan(measured: Measurement) -> tuple[Integers, ...]:
    cents = (to_cents(measured.amounts[name]) for name in ("ifrs9", "cecl"))
    return *cents, (measured.stages["stage"] == 2).cast(pl.Int64).to_numpy()


@dataclass(frozen=True)
class Assumptions:
    """All that differs from one remeasurement to the next. None of it is by loan."""

    projection: Projection
    collateral_paths: pl.DataFrame
    scenario_paths: pl.DataFrame
    driver_paths: pl.DataFrame
    is_first_close: bool = False
    """Then there are no earlier stages, and no curves that were published at origination."""

    def applied_to(self, booked: Inputs) -> Inputs:
        inputs = replace(
            booked,
            projection=self.projection,
            collateral_paths=self.collateral_paths,
            scenario_paths=self.scenario_paths,
            driver_paths=self.driver_paths,
            stages=None,
        )
        if self.is_first_close:
            none = booked.previous_stages.clear()
            inputs = replace(inputs, previous_stages=none, originations={}, origination_paths={})
        return extended_to(inputs, booked.projection.ifrs9)

    def measure(self, booked: Inputs) -> Measurement:
        """Restaged, and before overlays."""
        return require_measured(measure(self.applied_to(booked)))


class Book(ABC):
    @abstractmethod
    def map(self, work: Callable[[Inputs], Result]) -> list[Result]:
        """For each part of what the close measured, with all that restaging needs."""

    def sums(self, cases: Iterable[Assumptions], figures: Figures) -> list[list[int]]:
        """For each case. A part is read once for many of them."""
        found, waiting = [], iter(cases)
        while some := list(islice(waiting, _CASES_A_READING)):
            parts = self.map(partial(_figures_under, some, figures))
            found += np.array(list(chain(*parts)), dtype=object).sum(axis=0).tolist()
        return found

    def totals(self, cases: Iterable[Assumptions]) -> list[Totals]:
        return list(map(Totals._make, self.sums(cases, Totals.of)))


def _figures_under(
    cases: list[Assumptions], figures: Figures, part: Inputs
) -> list[list[Sequence[int]]]:
    return [[figures(case.measure(own)) for case in cases] for own in _modelled_apart(part)]


def _modelled_apart(inputs: Inputs) -> list[Inputs]:
    """The loans without account-level models, and those with. Together they take longer: each
    model's curves are then as long as any loan, and the models are applied for every subset."""
    is_modelled = inputs.has(inputs.account_states)
    if is_modelled.all() or not is_modelled.any():
        return [inputs]
    plain = replace(inputs, account_states=inputs.account_states.clear())
    return [plain.only(np.flatnonzero(~is_modelled)), inputs.only(np.flatnonzero(is_modelled))]


@dataclass(frozen=True)
class Sample:
    """Loans that are held in memory, and stand for the book while a search finds its way."""

    inputs: Inputs
    weights: Floats
    """How many loans each stands for."""

    def totals(self, cases: Iterable[Assumptions]) -> list[Totals]:
        return [
            Totals(*(round((own * self.weights).sum()) for own in _by_loan(measured)))
            for measured in (case.measure(self.inputs) for case in cases)
        ]


def draw_by_size(parts: Iterable[pl.DataFrame], most: int) -> pl.DataFrame:
    """The ``loan_id`` and ``weight`` of so many loans, from each one's ``loan_id`` and ``size``.

    By Duffield, Lund and Thorup's priority sampling: the largest loans are certain to be drawn,
    and weighted sums are unbiased. The draw depends on the loans' order, but not on the parts.
    """
    random, kept = np.random.default_rng(0), list[pl.DataFrame]()
    for part in parts:
        luck = pl.Series(1 - random.random(part.height))
        rows = pl.concat([*kept, part.with_columns(priority=pl.col("size") / luck)])
        kept = [rows.sort("priority", descending=True, maintain_order=True).head(most + 1)]
    least = kept[0]["priority"][most] if kept[0].height > most else 0
    weight = (least / pl.col("size")).fill_nan(1).clip(lower_bound=1)
    return kept[0].head(most).select("loan_id", weight=weight)
