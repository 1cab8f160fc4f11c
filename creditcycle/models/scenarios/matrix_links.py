"""Models that take a year's drivers straight to its matrix, with no Z between them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.inertia_optimism import moved_matrices
from creditcycle.models.scenarios.monotone import wrong_way
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.series import Economy
from creditcycle.models.transitions.intensities import IntensityModel
from creditcycle.periods import Quarter


@dataclass(frozen=True)
class IntensityLink:
    model: IntensityModel

    @classmethod
    def signed(cls, model: IntensityModel, sample: Sample, obligors: Floats) -> Self:
        """Refused if a worse economy would anywhere lower the default rate of that mix."""

        def safety(values: Floats) -> Floats:
            return np.array([-np.log(obligors @ model.matrix(year)[:, -1]) for year in values])

        if wrong := wrong_way(safety, sample):
            raise ModelError(
                f"under the transition intensities the fitted sign of {' and '.join(wrong)} is "
                "wrong: a worse economy would lower the loss. Name fewer satellite.drivers"
            )
        return cls(model)

    def __call__(self, values: Floats) -> tuple[Floats, ...]:
        return tuple(map(self.model.matrix, values))

    def standing_at(self, quarter: Quarter, history: Economy) -> Self:
        return self


@dataclass(frozen=True)
class InertiaOptimismLink:
    long_run: Floats
    inertia: Satellite
    log_optimism: Satellite
    most_inertia: float
    """Beyond it, staying put crowds out upgrades, and a better year would raise lifetime PDs."""

    def __call__(self, values: Floats) -> tuple[Floats, ...]:
        inertia = self.inertia.expected(values).clip(0, self.most_inertia)
        optimism = np.exp(self.log_optimism.expected(values))
        return tuple(moved_matrices(self.long_run, inertia, optimism))

    def standing_at(self, quarter: Quarter, history: Economy) -> Self:
        return replace(
            self,
            inertia=self.inertia.standing_at(quarter, history),
            log_optimism=self.log_optimism.standing_at(quarter, history),
        )
