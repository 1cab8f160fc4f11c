"""Extending the credit cycle backwards with a longer series that moves with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from creditcycle.errors import ModelError
from creditcycle.models.cycle.carlehed_petrov import probits
from creditcycle.periods import Quarter

_MIN_SHARED_YEARS = 4


@dataclass(frozen=True)
class ExtendedIndex:
    z: dict[Quarter, float]
    """The proxy's Z before the index starts, then the index itself."""
    proxy_z: dict[Quarter, float]
    """The proxy on the index's scale, over all its periods."""
    correlation: float
    """Of the two, over the periods that they share."""
    shared: int
    added: int


def extend_index(
    z: Mapping[Quarter, float],
    proxy: Mapping[Quarter, float],
    kind: Literal["loss_rate", "level"] = "loss_rate",
) -> ExtendedIndex:
    """The proxy takes the mean and deviation that Z has over their shared periods.

    A ``loss_rate`` is a fraction that rises in bad years, and enters as −Φ⁻¹(rate). A ``level``
    enters as it is, with the sign of its correlation. An annual index gains only whole years.
    """
    if kind not in ("loss_rate", "level"):
        raise ModelError(f"a proxy is a loss_rate or a level, not {kind!r}")
    index = {period: z[period] for period in sorted(z) if np.isfinite(z[period])}
    year_ends = {period.number for period in index}
    periods = [p for p in sorted(proxy) if p.number in year_ends and np.isfinite(proxy[p])]
    shared = np.array([period in index for period in periods], dtype=bool)
    if len({period.year for period in periods if period in index}) < _MIN_SHARED_YEARS:
        raise ModelError(f"the proxy and Z need at least {_MIN_SHARED_YEARS} years in common")

    signal = np.array([proxy[period] for period in periods], dtype=np.float64)
    if kind == "loss_rate":
        signal = -probits(signal)[0]
    known = np.array([index[period] for period in periods if period in index])
    if not (np.ptp(signal[shared]) and np.ptp(known)):
        raise ModelError("the proxy and Z must both vary over the periods that they share")
    correlation = float(np.corrcoef(signal[shared], known)[0, 1])
    if kind == "loss_rate" and correlation <= 0:
        raise ModelError(
            f"the proxy does not rise in bad years (its Z has a correlation of {correlation:.2f} "
            "with the index), so it cannot stand for a loss rate"
        )
    slope = np.copysign(known.std() / signal[shared].std(), correlation)
    rescaled = known.mean() + slope * (signal - signal[shared].mean())
    proxy_z = dict(zip(periods, rescaled.tolist(), strict=True))
    start = min(index)
    earlier = {period: value for period, value in proxy_z.items() if period < start}
    return ExtendedIndex(earlier | index, proxy_z, abs(correlation), len(known), len(earlier))
