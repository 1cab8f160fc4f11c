"""Spells at risk of default, and Kaplan-Meier's survival curve by age."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.model import Model, Options, Sample, numbers
from creditcycle.models.accounts.pd.lifetime import YEAR, ages, cumulative_pd

_LEAST_TAIL_DEFAULTS = 10
_LEAST_AT_RISK = 30


class Spells(NamedTuple):
    """Each is at risk after ``start``, up to and at ``stop``."""

    start: Floats
    stop: Floats
    defaulted: Flags

    @classmethod
    def of(cls, sample: Sample, start: Floats) -> Self:
        return cls(start, start + numbers(sample.rows, "months"), sample.target > 0)

    def at_risk(self, times: Floats, weight: Floats) -> Floats:
        entered, left = (
            np.bincount(np.searchsorted(times, ends, "right"), weight, len(times) + 1).cumsum()
            for ends in (self.start, self.stop)
        )
        return np.asarray((entered - left)[:-1])


def kaplan_meier(spells: Spells) -> tuple[Floats, Floats]:
    """The times of defaults, and survival just after each: Π (1 − defaults / at risk)."""
    times, defaults = np.unique(spells.stop[spells.defaulted], return_counts=True)
    hazard = defaults / spells.at_risk(times, np.ones(len(spells.stop)))
    return times, 1 - cumulative_pd(hazard)


class KaplanMeier(Model):
    """One curve by the account's age, which needs no other feature."""

    survival: tuple[float, ...]
    """By month of age, from 0."""
    tail_hazard: float
    """A month, after that."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        first = sample.where(YEAR == 1)
        first.require_events(max(options.min_events, _LEAST_TAIL_DEFAULTS))
        spells = Spells.of(first, ages(first.rows))
        # The oldest ages are too thin to read one by one, so they share one hazard.
        defaults = np.sort(spells.stop[spells.defaulted])
        end = defaults[-max(_LEAST_TAIL_DEFAULTS, len(defaults) // 5)] - 1
        exposure = np.maximum(spells.stop - np.maximum(spells.start, end), 0).sum()
        months = np.arange(1, end + 1)
        # Ages that few accounts were seen at would seem safe, so they take the mean hazard.
        thin = spells.at_risk(months, np.ones(len(spells.stop))) < _LEAST_AT_RISK
        mean_hazard = len(defaults) / (spells.stop - spells.start).sum()
        counted = spells.defaulted & ~np.isin(spells.stop, months[thin])
        times, survival = kaplan_meier(spells._replace(defaulted=counted))
        by_month = np.r_[1, survival][np.searchsorted(times, np.r_[0, months], "right")]
        by_month[1:] *= np.exp(-mean_hazard * thin.cumsum())
        if not by_month[-1]:
            raise ModelError("too few accounts at some ages: all of those at risk defaulted")
        hazard = (spells.defaulted & (spells.stop > end)).sum() / exposure
        return cls(survival=tuple(by_month), tail_hazard=hazard)

    def _log_survival(self, age: Floats) -> Floats:
        end = len(self.survival) - 1
        within = np.log(self.survival)[np.minimum(age, end).astype(np.int64)]
        return np.asarray(within - self.tail_hazard * np.maximum(age - end, 0))

    def predict(self, rows: pl.DataFrame) -> Floats:
        age = ages(rows)
        return np.asarray(-np.expm1(self._log_survival(age + 12) - self._log_survival(age)))

    def parameters(self) -> dict[str, float]:
        yearly = {f"survival.age_{n}": value for n, value in enumerate(self.survival[::12]) if n}
        return yearly | {"tail_hazard": self.tail_hazard}
