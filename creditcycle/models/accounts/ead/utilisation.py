"""How much of a revolving line is drawn by the time it defaults.

A sample has the ``balance`` B and ``limit`` L of about a year before each default, and the ``ead``.
"""

from typing import Literal, Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.linear import Glm
from creditcycle.models.accounts.learning.model import (
    AnyModel,
    Fit,
    Model,
    Options,
    Sample,
    numbers,
    require_enough,
)
from creditcycle.models.accounts.learning.tobit import Tobit

Measure = Literal["ccf", "eadf", "leq", "balance_ratio"]
_EAD, _BALANCE, _LIMIT = pl.col("ead"), pl.col("balance"), pl.col("limit")


class Utilisation(Model):
    """A regression of one of four measures, each of which implies an exposure:

    ccf            (EAD − B) / (L − B)   fractional logit, weighted by the undrawn share of L
    eadf           EAD / L               fractional logit
    leq            (EAD − B) / L         Tobit between 0 and 1
    balance_ratio  EAD / B               log-linear, weighted by the drawn share of L
    """

    measure: Measure
    regression: AnyModel

    @classmethod
    def fit(cls, measure: Measure, sample: Sample, options: Options) -> Self:
        """The weights keep a nearly full or nearly empty line from swamping a ratio."""
        drawn, share = _EAD - _BALANCE, _BALANCE / _LIMIT
        target, weight = {
            "ccf": ((drawn / (_LIMIT - _BALANCE)).clip(0, 1), 1 - share),
            "eadf": ((_EAD / _LIMIT).clip(0, 1), None),
            "leq": (drawn / _LIMIT, None),
            "balance_ratio": (_EAD / _BALANCE, share),
        }[measure]
        sample = sample.aimed_at(target, weight)
        require_enough(sample.rows.height, options.min_events, "defaults of revolving lines")
        if measure == "leq":
            return cls(measure=measure, regression=Tobit.fit(sample, 0.0, 1.0))
        regression = Glm.fit(sample, "log" if measure == "balance_ratio" else "logit")
        return cls(measure=measure, regression=regression)

    @classmethod
    def by_trees(cls, learner: Fit, sample: Sample, options: Options) -> Self:
        """EAD / L, the utilisation at default, from a forest or a boosted model."""
        sample = sample.aimed_at((_EAD / _LIMIT).clip(0, 1))
        require_enough(sample.rows.height, options.min_events, "defaults of revolving lines")
        return cls(measure="eadf", regression=learner(sample, options))

    def ccf(self, rows: pl.DataFrame) -> Floats:
        """The share of the undrawn amount that is drawn, between 0 and 1."""
        value = self.regression.predict(rows)
        if self.measure == "ccf":
            return value
        balance, limit = numbers(rows, "balance"), numbers(rows, "limit")
        drawn = {
            "eadf": value * limit - balance,
            "leq": value * limit,
            "balance_ratio": (value - 1) * balance,
        }[self.measure]
        room = limit - balance
        return np.divide(drawn, room, out=np.zeros(rows.height), where=room > 0).clip(0, 1)

    def predict(self, rows: pl.DataFrame) -> Floats:
        """EAD / L, on which the four can be compared."""
        share = numbers(rows, "balance") / numbers(rows, "limit")
        return np.asarray(share + self.ccf(rows) * np.maximum(1 - share, 0))

    def parameters(self) -> dict[str, float]:
        return self.regression.parameters()
