"""A factor for each sector, standard normal and positive in good years, joined by a copula."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from creditcycle.arrays import Floats


@dataclass(frozen=True)
class SectorCopula:
    sectors: tuple[str, ...]
    rho: Floats
    """By sector: the correlation between two of its obligors."""
    correlation: Floats
    """Between the sectors' factors."""
    degrees_of_freedom: float | None = None
    """None for the Gaussian copula."""
    persistence: float = 0.0

    @cached_property
    def _root(self) -> Floats:
        # Not Cholesky's, because a valid matrix may be singular.
        values, vectors = np.linalg.eigh(self.correlation)
        return np.asarray(np.einsum("ik,k,jk->ij", vectors, np.sqrt(values.clip(0)), vectors))

    def draw(self, paths: int, years: int, random: np.random.Generator) -> Floats:
        """``[path, year, sector]``."""
        shocks = random.standard_normal((paths, years, len(self.sectors)))
        for year in range(1, years):
            shocks[:, year] *= np.sqrt(1 - self.persistence**2)
            shocks[:, year] += self.persistence * shocks[:, year - 1]
        # A matrix product would not promise the same bits on any number of threads.
        factors: Floats = np.einsum("pyj,ij->pyi", shocks, self._root)
        if (freedom := self.degrees_of_freedom) is None:
            return factors
        factors /= np.sqrt(random.chisquare(freedom, (paths, years, 1)) / freedom)
        # Through the lower tail, where a small probability keeps its digits.
        tail = special.stdtr(freedom, -np.abs(factors))
        return np.asarray(np.copysign(special.ndtri(tail), factors))

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """By sector."""
        found = {name: {"rho": float(r)} for name, r in zip(self.sectors, self.rho, strict=True)}
        for one, other in combinations(range(len(self.sectors)), 2):
            value = float(self.correlation[one, other])
            found[self.sectors[one]][f"correlation.{self.sectors[other]}"] = value
        return found
