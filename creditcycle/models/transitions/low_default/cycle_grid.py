"""The credit cycle on an even grid, which the bounds integrate over instead of simulating.

The trapezoid rule is exact to rounding for a smooth bell once the step is below its width.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

REACH = 8.0
_STEP_PER_WIDTH = 0.7
_MOST_POINTS = 3000
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def require_correlation(name: str, value: float) -> None:
    if not 0 <= value < 1:
        raise ModelError(f"{name} must be at least 0 and below 1, not {value}")


@dataclass(frozen=True)
class FactorGrid:
    """Z_t = θ·Z_(t−1) + √(1 − θ²)·ε, standard normal in every year."""

    z: Floats
    rho: float
    theta: float

    @classmethod
    def resolving(
        cls, obligors: Floats, defaults: Floats, rho: float, theta: float, reach: float = REACH
    ) -> Self:
        """A grid fine enough for the sharpest of these years' likelihoods."""
        # Three more of each outcome stand for the edge of a likelihood that has no peak.
        size = obligors + 6
        rate = (defaults + 3) / size
        density = np.exp(-(ndtri(rate) ** 2) / 2) / _ROOT_TWO_PI
        information = np.max(size * density**2 / (rate * (1 - rate))) * rho / (1 - rho)
        width = (information + (1 + theta**2) / (1 - theta**2)) ** -0.5
        half = int(np.ceil(reach / (_STEP_PER_WIDTH * width)))
        return cls(np.linspace(-reach, reach, 2 * half + 1), rho, theta)

    def log_start(self) -> Floats:
        """The log probability of each point in the first year."""
        return self._log_normal(self.z, 1.0)

    def log_steps(self) -> Floats:
        """``[this year, last year]``: the log probability of going from one point to another."""
        if len(self.z) > _MOST_POINTS:
            raise ModelError(
                "a multi-year bound cannot be computed for so many defaults, or with rho or theta "
                "so near 1; it is meant for low-default portfolios"
            )
        return self._log_normal(self.z[:, None] - self.theta * self.z, np.sqrt(1 - self.theta**2))

    def conditional_probit(self, probit: float) -> Floats:
        """Φ⁻¹ of the PD at each point, given Φ⁻¹ of the long-run PD."""
        return np.asarray((probit - np.sqrt(self.rho) * self.z) / np.sqrt(1 - self.rho))

    def _log_normal(self, gaps: Floats, deviation: float) -> Floats:
        scale = (self.z[1] - self.z[0]) / (deviation * _ROOT_TWO_PI)
        return np.asarray(np.log(scale) - (gaps / deviation) ** 2 / 2)
