"""The periods that a satellite model learns from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditcycle.arrays import Flags, Floats, Integers
from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.folds import OVERLAP_QUARTERS, blocked_folds, rolling_folds
from creditcycle.models.scenarios.drivers import Driver, driver_values, periods_covered
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter

# The folds were released under this module's name.
__all__ = ["SPARE_PERIODS", "Sample", "blocked_folds", "rolling_folds"]

SPARE_PERIODS = 3


@dataclass(frozen=True)
class Sample:
    drivers: tuple[Driver, ...]
    values: Floats
    """By period and driver."""
    target: Floats
    ends: Integers
    """Each period's ``Quarter.index``, ascending."""

    @classmethod
    def of(
        cls, index: Mapping[Quarter, float], economy: Economy, drivers: Sequence[Driver]
    ) -> Self:
        """The periods that have the target and every driver."""
        periods = sorted(index)
        values = driver_values(drivers, economy, periods)
        known = periods_covered(values)
        if known.sum() <= len(drivers) + SPARE_PERIODS:
            raise MissingInputError(
                f"only {known.sum()} period(s) have both a Z and "
                f"{', '.join(driver.name for driver in drivers)}; "
                f"the satellite model needs {len(drivers) + SPARE_PERIODS + 1}"
            )
        target = np.array([index[period] for period in periods])
        ends = np.array([period.index for period in periods])
        return cls(tuple(drivers), values, target, ends).where(known)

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

    def where(self, keep: Flags) -> Self:
        return replace(
            self, values=self.values[keep], target=self.target[keep], ends=self.ends[keep]
        )

    def only(self, names: Sequence[str]) -> Self:
        columns = [self.names.index(name) for name in names]
        drivers = tuple(self.drivers[column] for column in columns)
        return replace(self, drivers=drivers, values=self.values[:, columns])
