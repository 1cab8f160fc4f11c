"""The one-factor shift of a long-run matrix."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.matrix import checked_matrix


def conditional_matrix(
    matrix: ArrayLike, rho: ArrayLike, z: float, z_variance: float = 0.0
) -> Floats:
    """The one-year matrix when the credit cycle is N(z, z_variance).

        P(j or worse) = Φ((c_j − √ρ·z) / √(1 − ρ + ρ·z_variance)),  c_j = Φ⁻¹(long-run P)

    ``z = 0, z_variance = 1`` gives back the long-run matrix. ``z = 0`` alone does not: it is the
    median year, which has fewer defaults than the average one. ``rho`` is one correlation, or one
    for each grade.
    """
    cells = checked_matrix(matrix)
    correlation = np.asarray(rho, dtype=np.float64)
    if correlation.shape not in ((), (len(cells),)):
        raise ModelError(f"rho must be one number, or one for each of the {len(cells)} grades")
    if not np.all((correlation >= 0) & (correlation < 1)):
        raise ModelError(f"rho must be at least 0 and below 1, not {correlation}")
    if not (np.isfinite(z) and np.isfinite(z_variance) and z_variance >= 0):
        raise ModelError(f"z must be finite and z_variance not negative, not {z} and {z_variance}")
    correlation = correlation.reshape(-1, 1)
    spread = np.sqrt(1 - correlation + correlation * z_variance)
    return cell_probabilities((thresholds(cells) - np.sqrt(correlation) * z) / spread)


def thresholds(matrix: Floats) -> Floats:
    """Φ⁻¹(probability of ending in each column or a worse one)."""
    worse_or_equal = np.cumsum(matrix[:, ::-1], axis=1)[:, ::-1]
    better = np.cumsum(np.pad(matrix[:, :-1], ((0, 0), (1, 0))), axis=1)
    # Inverting the smaller tail keeps an impossible move at exactly ±infinity.
    tail = ndtri(np.minimum(worse_or_equal, better))
    return np.asarray(np.where(worse_or_equal < better, tail, -tail))


def cell_probabilities(bounds: Floats) -> Floats:
    """The inverse of ``thresholds``, along the last axis."""
    lower = np.concatenate([bounds[..., 1:], np.full((*bounds.shape[:-1], 1), -np.inf)], axis=-1)
    # Mirroring upper-tail cells avoids subtracting two numbers that are both nearly 1.
    side = np.where(lower > 0, -1.0, 1.0)
    return np.asarray(np.abs(ndtr(side * bounds) - ndtr(side * lower)))
