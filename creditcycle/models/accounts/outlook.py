"""A scenario as the account-level models see it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.driver_effect import DriverShift
from creditcycle.models.cycle.yearly_matrices import CyclePath


class Outlook(NamedTuple):
    path: CyclePath
    reversion: int
    """The years over which it returns to the long run."""
    scenario: str | None = None
    """Whose collateral prices it has; None for today's."""
    drivers: Mapping[str, Floats] = MappingProxyType({})
    """By quarter ahead, for at least the path's years."""
    implied_z: Floats = np.empty(0)
    """By quarter ahead: the part of the path's Z that those drivers account for."""

    def shifts(self, model: Linked | DriverShift, months: Integers) -> tuple[Floats, Floats]:
        """The mean and deviation of what it adds to the model's score in those months, from 0.

        Where it gives the model's drivers, they act directly, and only a Z beyond theirs, such as
        a shock, acts through the slope. As it reverts, their last effect gives way to a normal Z.
        """
        years = self.path.years(int(months.max()) // 12 + 1, self.reversion)
        z, variance, strength = np.array([(y.mean, y.variance, y.strength) for y in years]).T[
            :, months // 12
        ]
        effect, quarters = model.drivers, min(4 * len(self.path.mean), len(self.implied_z))
        if not (effect and quarters and self.drivers.keys() >= set(effect.names)):
            return model.level + model.slope * z, abs(model.slope) * np.sqrt(variance)
        quarter = np.minimum(months // 3, quarters - 1)
        direct = effect.values(self.drivers)[quarter] - model.slope * self.implied_z[quarter]
        mean = strength * direct + (1 - strength) * model.level + model.slope * z
        return mean, abs(model.slope) * np.sqrt(1 - strength**2)

    def growth(self, driver: str | None, months: Integers) -> Floats:
        """Of prices, which stand still without a path and after it."""
        path = np.r_[self.drivers.get(driver or "", []), 0]
        return np.asarray(path[np.minimum(months // 3, len(path) - 1)])
