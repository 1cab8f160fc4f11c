"""Carlehed and Petrov's credit cycle, from default rates alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.belkin import MIN_PERIODS


@dataclass(frozen=True)
class CarlehedPetrovFit:
    rho: float
    z: Floats
    ttc_pd: float
    """The default rate averaged over the cycle."""
    corrected: Flags
    """The periods whose rate of 0 or 1 got a continuity correction."""


def fit_carlehed_petrov(
    default_rates: ArrayLike, obligors: ArrayLike | None = None
) -> CarlehedPetrovFit:
    """With x = Φ⁻¹(default rate), of mean m and sample deviation σ:

        Z = (m − x) / σ,   ρ = σ² / (1 + σ²),   TTC PD = Φ(m / √(1 + σ²))

    ``default_rates`` are fractions, one a period. See ``probits`` for rates of 0.
    """
    x, corrected = probits(default_rates, obligors)
    if len(x) < MIN_PERIODS or np.ptp(x) < 1e-12:
        raise ModelError(
            f"Z from default rates needs at least {MIN_PERIODS} periods whose rates differ"
        )
    mean, variance = x.mean(), x.var(ddof=1)
    return CarlehedPetrovFit(
        rho=float(variance / (1 + variance)),
        z=(mean - x) / np.sqrt(variance),
        ttc_pd=float(ndtr(mean / np.sqrt(1 + variance))),
        corrected=corrected,
    )


def probits(rates: ArrayLike, obligors: ArrayLike | None = None) -> tuple[Floats, Flags]:
    """Φ⁻¹ of each rate, and which of them needed a continuity correction.

    A rate of 0 counts as half a default, or without ``obligors`` as half the lowest rate seen.
    It never counts as more than that lowest rate, or a small cohort without defaults would pass
    for a bad year. A rate of 1 is treated likewise.
    """
    values = np.asarray(rates, dtype=np.float64)
    if values.ndim != 1 or not np.all((values >= 0) & (values <= 1)):
        raise ModelError("rates must be fractions between 0 and 1, one for each period")
    inside = (values > 0) & (values < 1)
    if not inside.any():
        raise ModelError("no period has a rate above 0 and below 1, so there is no cycle to see")
    lowest, highest = values[inside].min(), values[inside].max()
    floor, ceiling = lowest / 2, (1 + highest) / 2
    if obligors is not None:
        sizes = np.asarray(obligors, dtype=np.float64)
        if sizes.shape != values.shape or not np.all(np.isfinite(sizes) & (sizes > 0)):
            raise ModelError("obligors must be positive numbers, one for each period")
        floor, ceiling = np.minimum(0.5 / sizes, lowest), np.maximum(1 - 0.5 / sizes, highest)
    return ndtri(np.where(inside, values, np.where(values == 0, floor, ceiling))), ~inside
