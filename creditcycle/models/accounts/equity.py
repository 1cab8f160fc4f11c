"""Negative equity, which makes risk rise with LTV far faster near 1 than a boom ever shows."""

import numpy as np
from scipy.special import ndtr

from creditcycle.arrays import Floats

# How far, in logs, an asset's own value tends to lie from its indexed appraisal.
_VALUATION_ERROR = 0.2


def under_water(ltv: Floats) -> Floats:
    """The chance that the debt exceeds what the collateral is really worth."""
    return np.asarray(ndtr(np.log(np.maximum(ltv, 1e-6)) / _VALUATION_ERROR))


def newly_under_water(ltv: Floats, growth: Floats) -> Floats:
    """What a year's growth of prices, in percent, added to that chance.

    Those who give up over negative equity do so early. The ones who have paid through a year of it
    are the steadier, and the more so when they see prices coming back.
    """
    return under_water(ltv) - under_water(ltv * (1 + np.nan_to_num(growth) / 100))
