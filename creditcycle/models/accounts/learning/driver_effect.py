"""What macro drivers add to a model's score."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.model import Stored, numbers


def driver_column(name: str, when: str = "") -> str:
    """In a sample. With its space, it is no feature's name."""
    return f"driver {when}{name}"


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

    def of(self, rows: pl.DataFrame, when: str = "") -> Floats:
        return self.values({name: numbers(rows, driver_column(name, when)) for name in self.names})

    def parameters(self) -> dict[str, float]:
        found = {"driver_level": self.level}
        for term in self.terms:
            found |= {f"{n}.{term.name}": getattr(term, n) for n in ("centre", "scale")}
            found[f"asinh_slope.{term.name}"] = term.slope
        return found


class DriverShift(Stored):
    """What the economy adds to the log odds of one part of a model; 0 in history's usual year."""

    drivers: DriverEffect
    slope: float
    """On Z, where the drivers are not known."""

    @property
    def level(self) -> float:
        return 0.0

    def parameters(self) -> dict[str, float]:
        return {"z_slope": self.slope} | self.drivers.parameters()


def without_drivers(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop(pl.selectors.starts_with(driver_column("")))
