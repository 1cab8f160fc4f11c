"""Small economies and samples for the tests of this package."""

import numpy as np
import polars as pl

from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.selection import SatelliteInputs, choose_satellite
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.settings.forecast import ForecastSettings
from creditcycle.settings.satellite import SatelliteSettings

NOW = Quarter(2024, 4)


def economy(**series):
    rows = [(str(p), name, float(v)) for name, values in series.items() for p, v in values.items()]
    return Economy.from_frame(pl.DataFrame(rows, ["period", "indicator", "value"], orient="row"))


def quarterly(first, *values):
    return {first + step: value for step, value in enumerate(values)}


def until(last, values):
    return quarterly(last + (1 - len(values)), *values)


def sample_of(values, target, step=4):
    """The columns are GDP growth, the BBB spread and the change in unemployment."""
    ends = NOW.index + step * np.arange(1 - len(target), 1)
    return Sample(DEFAULT_DRIVERS[: values.shape[1]], values, target, ends)


def simulated(intercept, slopes, shocks):
    """x_t = intercept + slopes · x_{t−1} + shock_t."""
    path = [np.zeros(len(intercept))]
    for shock in shocks:
        path.append(intercept + np.array(slopes) @ path[-1] + shock)
    return np.array(path[50:])


def history(last=NOW, quarters=160):
    """Growth lowers unemployment and the spread, and lifts house prices."""
    noise = np.random.default_rng(5).standard_normal((quarters + 49, 4))
    mixing = [[2, 0, 0, 0], [-0.1, 0.15, 0, 0], [-0.1, 0, 0.15, 0], [0.3, 0, 0, 0.6]]
    slopes = [[0.4, 0, 0, 0], [-0.05, 0.9, 0, 0], [-0.02, 0, 0.8, 0], [0.1, 0, 0, 0.5]]
    values = simulated([1.5, 0.7, 0.45, 0.2], slopes, noise @ np.transpose(mixing))
    values[:, 3] = 100 * np.exp(values[:, 3].cumsum() / 100)
    names = ("gdp_growth", "unemployment_rate", "bbb_spread", "house_price_index")
    return economy(**{name: until(last, v) for name, v in zip(names, values.T, strict=True)})


def forecaster_of(past, quarter=NOW, slopes=None, **forecast):
    slopes = slopes or {"bbb_spread": -0.8, "unemployment_change": -0.5}
    settings = SatelliteSettings(coefficients={"intercept": 1.5, **slopes}, residual_variance=0.4)
    satellite, _ = choose_satellite(SatelliteInputs({}, past, {}, quarter, settings))
    return Forecaster(quarter, past, satellite, ForecastSettings(**forecast))
