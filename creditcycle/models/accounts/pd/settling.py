"""The hazard that a lifetime curve settles to, once its own years have run out."""

from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.learning.cycle_link import Linked, log_odds
from creditcycle.models.accounts.learning.driver_effect import without_drivers
from creditcycle.models.accounts.learning.hazard import AGE, Hazard
from creditcycle.models.accounts.learning.model import (
    Options,
    Sample,
    Stored,
    numbers,
    numbers_or_nan,
)
from creditcycle.models.accounts.pd.lifetime import last_year
from creditcycle.models.accounts.pd.roll_rates import RollRates

_YEARS_TO_SETTLE = 3
_MOST_ROWS = 20_000
# By then today's arrears have no effect of their own.
_YEAR_WITHOUT_ARREARS = 3
_YEAR_OF_A_STEADY_CHAIN = 10


class Settling(Stored):
    """Accounts keep their order in that ``year``, but lose the effects of the year and their age.
    One ``shift`` then gives accounts like those of history the long-run ``hazard``."""

    year: int
    hazard: float
    """A yearly PD, averaged over the cycle."""
    age: float | None
    shift: float = 0.0

    @classmethod
    def fit(cls, model: Linked, sample: Sample, options: Options) -> Self:
        from scipy.optimize import brentq

        first = sample.where(pl.col("year") == 1)
        rows = first.rows.gather_every(-(-first.rows.height // _MOST_ROWS))
        weight, accounts, ages = numbers(rows, "weight"), model.accounts, numbers_or_nan(rows, AGE)

        def long_run(own: Floats) -> float:
            return float(np.average(model.expected(own, 0, 1), weights=weight))

        if isinstance(accounts, RollRates):
            steady = rows.head(1).with_columns(year=_YEAR_OF_A_STEADY_CHAIN, days_past_due=0)
            own = model.predict(steady.select("year", "days_past_due")).clip(1e-9, 1 - 1e-9)[0]
            hazard = options.long_run_hazard or own
            shift = np.log(np.log1p(-hazard) / np.log1p(-own))
            return cls(year=options.horizon_years, hazard=hazard, age=None, shift=shift)
        year = last_year(sample)
        if isinstance(accounts, Hazard):
            year = max(options.horizon_years, _YEAR_WITHOUT_ARREARS)
        hazard = options.long_run_hazard or long_run(accounts.predict(rows))
        age = None if np.isnan(ages).all() else float(np.nanmedian(ages))
        unshifted = cls(year=year, hazard=hazard, age=age)
        late = accounts.predict(unshifted.late(without_drivers(rows), accounts))

        def excess(shift: float) -> float:
            if isinstance(accounts, Hazard):
                return long_run(1 - (1 - late) ** np.exp(shift)) - hazard
            return long_run(expit(log_odds(late) + shift)) - hazard

        reachable = excess(-20) < 0 < excess(20)
        return unshifted.model_copy(update={"shift": brentq(excess, -20, 20) if reachable else 0.0})

    def late(self, rows: pl.DataFrame, accounts: object) -> pl.DataFrame:
        """The rows as they are scored once settled. A hazard adds the years to the age itself."""
        passed = 12 * (self.year - 1) if isinstance(accounts, Hazard) else 0
        age = None if self.age is None else self.age - passed
        return rows.with_columns(pl.lit(age, pl.Float64).alias(AGE), year=self.year)

    def share(self, starts: Integers) -> Floats:
        """How far it has settled, in steps that start so many months ahead."""
        return np.asarray(((starts // 12 + 1 - self.year) / _YEARS_TO_SETTLE).clip(0, 1))

    def parameters(self) -> dict[str, float]:
        return {"long_run_hazard": self.hazard, "settles_after_year": self.year}
