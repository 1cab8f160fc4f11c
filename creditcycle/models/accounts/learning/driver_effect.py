"""What macro drivers add to a model's score."""

from collections.abc import Mapping

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.model import Stored


def driver_column(name: str) -> str:
    """In a sample. With its space, it is no feature's name."""
    return f"driver {name}"


class DriverTerm(Stored):
    """slope·asinh((value − centre) / scale), as in the satellite; 0 where the value is unknown."""

    name: str
    centre: float
    scale: float
    slope: float = 1.0

    def values(self, given: Floats) -> Floats:
        return np.asarray(
            self.slope * np.nan_to_num(np.arcsinh((given - self.centre) / self.scale))
        )


class DriverEffect(Stored):
    level: float
    terms: tuple[DriverTerm, ...]

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    def values(self, given: Mapping[str, Floats]) -> Floats:
        return np.asarray(self.level + sum(term.values(given[term.name]) for term in self.terms))

    def parameters(self) -> dict[str, float]:
        found = {"driver_level": self.level}
        for term in self.terms:
            found |= {f"{n}.{term.name}": getattr(term, n) for n in ("centre", "scale")}
            found[f"asinh_slope.{term.name}"] = term.slope
        return found
