"""The one-factor model as a distribution of matrices."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.conditional import cell_probabilities, conditional_matrix, thresholds
from creditcycle.models.cycle.distributions.base import DRAWS, check_percentile, uniforms
from creditcycle.models.transitions.matrix import checked_matrix


@dataclass(frozen=True)
class VasicekDistribution:
    """The long-run matrix, shifted by a standard normal Z."""

    matrix: Floats
    rho: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", checked_matrix(self.matrix))
        if not 0 <= self.rho < 1:
            raise ModelError(f"rho must be at least 0 and below 1, not {self.rho}")

    def matrix_at(self, percentile: float) -> Floats:
        check_percentile(percentile)
        return conditional_matrix(self.matrix, self.rho, -float(ndtri(percentile)))

    def sample(self, draws: int = DRAWS, seed: int = 0) -> Floats:
        shifts = np.sqrt(self.rho) * ndtri(uniforms(draws, 1, seed))[..., None]
        return cell_probabilities((thresholds(self.matrix) - shifts) / np.sqrt(1 - self.rho))
