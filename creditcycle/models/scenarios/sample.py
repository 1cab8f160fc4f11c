"""The periods that a satellite model learns from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.folds import OVERLAP_QUARTERS
from creditcycle.models.scenarios.drivers import Driver, driver_values, periods_covered
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter

SPARE_PERIODS = 3


@dataclass(frozen=True)
class Sample:
    drivers: tuple[Driver, ...]
    values: Floats
    """By period and driver."""
    target: Floats
    ends: Integers
    """Each period's ``Quarter.index``, ascending."""
    previous: Floats | None = None
    """The target a year before each period; NaN where that is unknown."""

    @classmethod
    def of(
        cls,
        index: Mapping[Quarter, float],
        economy: Economy,
        drivers: Sequence[Driver],
        shrunk: bool = False,
    ) -> Self:
        """The periods that have the target and every driver. A ``shrunk`` fit needs no further
        period for each driver."""
        periods = sorted(index)
        values = driver_values(drivers, economy, periods)
        known = periods_covered(values)
        fewest = (1 if shrunk else len(drivers)) + SPARE_PERIODS + 1
        if known.sum() < fewest:
            raise MissingInputError(
                f"only {known.sum()} period(s) have both a Z and "
                f"{', '.join(driver.name for driver in drivers)}; "
                f"the satellite model needs {fewest}"
            )
        target = np.array([index[period] for period in periods])
        ends = np.array([period.index for period in periods])
        previous = np.array([index.get(period - 4, np.nan) for period in periods])
        return cls(tuple(drivers), values, target, ends, previous).where(known)

    @property
    def names(self) -> list[str]:
        return [driver.name for driver in self.drivers]

    @property
    def signs(self) -> Integers:
        return np.array([driver.sign for driver in self.drivers])

    @property
    def periods(self) -> list[Quarter]:
        return [Quarter.from_index(end) for end in self.ends.tolist()]

    @property
    def years(self) -> int:
        """How many of the periods are independent."""
        return len(np.unique((self.ends - self.ends[0]) // OVERLAP_QUARTERS))

    @property
    def overlap(self) -> int:
        """How many later periods share part of a period's year."""
        return round(len(self.ends) / self.years) - 1

    @property
    def year_before(self) -> Floats:
        return np.full(len(self.ends), np.nan) if self.previous is None else self.previous

    def where(self, keep: Flags | Integers) -> Self:
        rows = (self.values, self.target, self.ends, self.year_before)
        return type(self)(self.drivers, *(own[keep] for own in rows))  # type: ignore[arg-type]

    def split(self, train: Flags, test: Flags) -> tuple[Self, Self]:
        """What is held out is not even seen as the year before another period."""
        hidden = np.isin(self.ends - OVERLAP_QUARTERS, self.ends[~train])
        masked = replace(self, previous=np.where(hidden, np.nan, self.year_before))
        return masked.where(train), masked.where(test)

    def only(self, names: Sequence[str]) -> Self:
        columns = [self.names.index(name) for name in names]
        drivers = tuple(self.drivers[column] for column in columns)
        return replace(self, drivers=drivers, values=self.values[:, columns])
