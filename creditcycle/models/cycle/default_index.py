"""The credit cycle as defaults alone show it, on the scale of the one-factor model."""

import numpy as np
from scipy.special import ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.models.cycle.belkin import MIN_PERIODS

_WIDEST_SHIFT = 8.0


def default_index(obligors: Floats, defaults: Floats, long_run_pd: Floats, rho: float) -> Floats:
    """For each period, the Z at which its obligors by grade are expected to have its defaults:

        Σ_i n_i·Φ((Φ⁻¹(PD_i) − √ρ·Z) / √(1 − ρ)) = Σ_i d_i

    Only grades with a PD between 0 and 1 count. A period without defaults has half of one, or half
    of what was expected if that is fewer. Z is NaN where no value fits.
    """
    from scipy.optimize.elementwise import find_root

    live = (long_run_pd > 0) & (long_run_pd < 1)
    held, failed = obligors[:, live], defaults[:, live].sum(axis=1)
    failed = np.where(failed > 0, failed, np.minimum(held @ long_run_pd[live], 1) / 2)
    bounds = ndtri(long_run_pd[live])

    def excess(shift: Floats, period: Floats) -> Floats:
        rows = period.astype(np.int64)
        expected = held[rows] * ndtr((bounds - shift[..., None]) / np.sqrt(1 - rho))
        return np.asarray(expected.sum(axis=-1) - failed[rows])

    found = find_root(excess, (-_WIDEST_SHIFT, _WIDEST_SHIFT), args=(np.arange(len(held)),))
    return np.asarray(np.where(found.success & (failed > 0), found.x / np.sqrt(rho), np.nan))


def migration_loading(default_z: Floats, belkin_z: Floats) -> float:
    """The slope of Belkin's Z on the Z of defaults, between 0 and 1. Defaults swing further than
    migrations, so their Z would give a bad year more downgrades than any on record."""
    if len(default_z) < MIN_PERIODS or not np.ptp(default_z):
        return 1.0
    return float(np.clip(np.polyfit(default_z, belkin_z, 1)[0], 0, 1).round(12))
