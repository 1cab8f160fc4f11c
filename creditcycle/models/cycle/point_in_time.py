"""The degree of point-in-time of a rating system, and conversions between TTC, hybrid and PIT."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.belkin import MIN_PERIODS
from creditcycle.models.cycle.conditional import cell_probabilities, thresholds
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.matrix import checked_matrix
from creditcycle.periods import Quarter

Basis = Literal["ttc", "hybrid", "pit"]
BASES: tuple[Basis, ...] = ("ttc", "hybrid", "pit")


def convert_pd(
    pds: ArrayLike,
    source: Basis,
    target: Basis,
    *,
    rho: float,
    z: float,
    alpha: float | None = None,
) -> Floats:
    """One-year default probabilities on another basis, when the cycle stands at ``z``.

        Φ⁻¹(PD) = (Φ⁻¹(TTC PD) − √ρ·α·z) / √(1 − ρ·α²)

    α is 0 for ``ttc``, 1 for ``pit``, and ``alpha`` for ``hybrid``.
    """
    values = np.asarray(pds, dtype=np.float64)
    if not np.all((values >= 0) & (values <= 1)):
        raise ModelError("default probabilities must be fractions between 0 and 1")
    return np.asarray(ndtr(_converted(ndtri(values), source, target, rho, z, alpha)))


def convert_matrix(
    matrix: ArrayLike,
    source: Basis,
    target: Basis,
    *,
    rho: float,
    z: float,
    alpha: float | None = None,
) -> Floats:
    """``convert_pd`` on the chance of each grade or worse, so that rows still sum to 1."""
    bounds = thresholds(checked_matrix(matrix))
    return cell_probabilities(_converted(bounds, source, target, rho, z, alpha))


def _converted(
    bounds: Floats, source: Basis, target: Basis, rho: float, z: float, alpha: float | None
) -> Floats:
    if not (0 <= rho < 1 and np.isfinite(z)):
        raise ModelError(f"rho must be at least 0 and below 1 and z finite, not {rho} and {z}")
    before, after = (np.sqrt(rho) * _degree(basis, alpha) for basis in (source, target))
    through_the_cycle = bounds * np.sqrt(1 - before**2) + before * z
    return np.asarray((through_the_cycle - after * z) / np.sqrt(1 - after**2))


def _degree(basis: Basis, alpha: float | None) -> float:
    if basis not in BASES:
        raise ModelError(f"a basis is ttc, hybrid or pit, not {basis!r}")
    if basis != "hybrid":
        return float(basis == "pit")
    if alpha is None or not 0 <= alpha <= 1:
        raise ModelError(f"the hybrid basis needs an alpha from 0 to 1, not {alpha}")
    return alpha


@dataclass(frozen=True)
class PointInTimeDegree:
    alpha: float
    """From 0, ratings that ignore the cycle, to 1, ratings that carry all of it."""
    unbounded_alpha: float
    """Before it was held within 0 and 1."""
    changes: int
    """How many year-on-year changes it rests on."""


def point_in_time_degree(
    mean_probit: Mapping[Quarter, float], z: Mapping[Quarter, float], rho: float
) -> PointInTimeDegree:
    """α from how the portfolio's mean Φ⁻¹(assigned PD) moves with Z from one year to the next:

        Δ mean Φ⁻¹(PD) = −√ρ·α·ΔZ / √(1 − ρ·α²)

    The slope is fitted to all the changes by least squares. Solving each change and averaging
    would divide by values of ΔZ near 0.
    """
    if not 0 < rho < 1:
        raise ModelError(f"the degree of point-in-time needs a rho between 0 and 1, not {rho}")
    both = {p: np.array([z[p], mean_probit[p]]) for p in sorted(z) if p in mean_probit}
    changes = np.array([both[p] - both[p - 4] for p in both if p - 4 in both]).reshape(-1, 2)
    z_change, probit_change = changes[np.isfinite(changes).all(axis=1)].T
    if len(z_change) < MIN_PERIODS or not z_change.any():
        raise ModelError(
            f"the degree of point-in-time needs at least {MIN_PERIODS} year-on-year changes of Z "
            "and of the mix of grades"
        )
    slope = -(z_change @ probit_change) / (z_change @ z_change)
    alpha = float(slope / np.sqrt(rho * (1 + slope**2)))
    return PointInTimeDegree(min(max(alpha, 0.0), 1.0), alpha, len(z_change))


def mean_probit_by_period(counts: TransitionCounts, grade_pds: Floats) -> dict[Quarter, float]:
    """The mean Φ⁻¹(PD) that the grades assigned to each cohort at its start."""
    held = counts.obligors.any(axis=0)
    if not np.all((grade_pds[held] > 0) & (grade_pds[held] < 1)):
        raise ModelError("the degree of point-in-time needs a PD above 0 and below 1 in each grade")
    obligors = counts.obligors[:, held]
    means = obligors @ ndtri(grade_pds[held]) / obligors.sum(axis=1)
    return dict(zip(counts.periods, means.tolist(), strict=True))
