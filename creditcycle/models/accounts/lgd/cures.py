"""The chance that a secured default cures. One who owes more than the collateral is worth can
neither sell nor refinance, and has the least reason to catch up."""

from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit, logit

from creditcycle.arrays import Floats
from creditcycle.models.accounts.equity import under_water
from creditcycle.models.accounts.learning.driver_effect import DriverShift
from creditcycle.models.accounts.learning.economy_link import fit_shift
from creditcycle.models.accounts.learning.model import Options, Sample, Stored, numbers
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes
from creditcycle.models.accounts.lgd.resolution import slice_means

# What negative equity is expected to add to the log odds, and give or take how much. A boom has
# hardly a case to tell, so the prior must be firm enough to carry the first year of a slump.
_PRIOR, _LOOSE_PRIOR = (-3.0, 1.0), (-2.0, 2.0)


class Cures(Stored):
    """logit(chance) = level + slope·negative equity, half a year into the default + the economy."""

    level: float
    slope: float
    loss: float
    months: tuple[float, ...]
    """How long they took; equally likely."""
    economy: DriverShift | None = None
    """By the drivers of the year to the default."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self | None:
        """A default that has not cured counts against cures as far as it has had time to."""
        cured = sample.where(pl.col("cure") == 1)
        if not cured.rows.height:
            return None
        months = slice_means(numbers(cured.rows, "months"), cured.weight)
        overall = cured.weight.sum() / sample.weight.sum()
        every = sample.with_open_cases().where(pl.col("cover") > 0)
        if not every.rows.height:
            return cls(level=logit(overall), slope=0, loss=cured.mean, months=tuple(months))
        cures = every.rows["status"].eq("cured").to_numpy()
        seen = np.searchsorted(months, numbers(every.rows, "observed_months") + 1e-6) / len(months)
        weight = every.weight * np.where(cures, 1, seen * (1 - overall) / (1 - overall * seen))
        sunk = under_water(numbers(every.rows, "ead") / numbers(every.rows, "value at cure"))
        expected, doubt = _PRIOR if options.structural else _LOOSE_PRIOR
        own = Columns.single(sunk, doubt, -1, expected)
        outcomes = Outcomes(cures * 1.0, weight, np.zeros(len(cures)))
        level, slopes, economy = fit_shift(every, own, outcomes, options, "cure")
        return cls(
            level=level, slope=slopes[0], loss=cured.mean, months=tuple(months), economy=economy
        )

    def chance(self, cover: Floats, shift: Floats | float = 0) -> Floats:
        sunk = under_water(1 / np.maximum(cover, 1e-6))
        return np.asarray(expit(self.level + self.slope * sunk + shift))

    def parameters(self) -> dict[str, float]:
        found = {name: getattr(self, name) for name in ("level", "slope", "loss")}
        return found | (self.economy.parameters() if self.economy else {})
