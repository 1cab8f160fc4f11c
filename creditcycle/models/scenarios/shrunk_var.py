"""A VAR that is shrunk towards each series' own stable AR(1), and always returns to the mean."""

from dataclasses import replace

import numpy as np

from creditcycle.arrays import Flags, Floats
from creditcycle.models.scenarios.autoregression import in_levels, require_room
from creditcycle.models.scenarios.drivers import sign_of
from creditcycle.models.scenarios.macro_model import MacroModel, lagged, largest_root
from creditcycle.models.scenarios.panel import Panel
from creditcycle.models.scenarios.series import SPREAD, is_growth_rate

# For a quarter. Half of a deviation is gone within six years in a level such as unemployment, and
# within seven quarters in a rate of growth or a price of risk.
_LARGEST_ROOT, _LARGEST_QUICK_ROOT = 0.97, 0.9
# Prices of risk lead the economy: whatever its past says of them, they already hold.
_MARKETS = (SPREAD, "volatility_index")
# A Minnesota prior, in units of each series' own innovations.
_OWN_DEVIATION, _CROSS_DEVIATION = 0.2, 0.03


def fit_shrunk_var(panel: Panel, lags: int = 1, cross_effects: float = 1.0) -> MacroModel:
    """x_t − μ = Σ A_i·(x_{t−i} − μ) + u_t, where μ is the mean of the history.

    A series that is high in good times can only raise another such, and only lower one that is
    high in bad times. Free estimates let a slump forecast the boom that followed the last one.
    ``cross_effects`` is the share that is kept of all but the AR(1)s.
    """
    panel = _without_outlying_growth(panel)
    data, count = panel.stationary(), len(panel.variables)
    require_room(data, lags, 1 + lags * count)
    mean, keep = data.values[~data.excluded].mean(axis=0), ~data.tainted(lags)[lags:]
    gaps, limit = data.values - mean, _LARGEST_ROOT**panel.step
    now, past = gaps[lags:][keep], lagged(gaps, lags)[keep]

    last = past[:, :count]
    own = (now * last).sum(axis=0) / (last**2).sum(axis=0)
    slopes = np.zeros((lags, count, count))
    is_market = np.isin(panel.variables, _MARKETS)
    is_quick = is_market | panel.trending | _is_growth(panel)
    highest = np.where(is_quick, _LARGEST_QUICK_ROOT**panel.step, limit)
    slopes[0] = np.diag(own.clip(0, highest))
    signs = np.array([sign_of(name) for name in panel.variables])
    learnt = _posterior_mode(now, past, slopes, signs, highest) - slopes
    slopes += cross_effects * learnt * ~is_market[:, None]
    root = largest_root(slopes)
    if root > limit:
        slopes *= (limit / root) ** np.arange(1, lags + 1)[:, None, None]

    errors = now - past @ np.hstack(list(slopes)).T
    covariance = errors.T @ errors / (len(errors) - 1 - lags)
    model = in_levels(panel, mean - slopes.sum(axis=0) @ mean, slopes, covariance)
    unstable = max(root, float(own.max()))
    return replace(model, unstable_root=unstable if unstable >= 1 else None)


def _posterior_mode(
    now: Floats, past: Floats, prior: Floats, signs: Floats, highest: Floats
) -> Floats:
    from scipy.optimize import lsq_linear

    lags, count, _ = prior.shape
    centres = np.hstack(list(prior))
    noise = (now - past @ centres.T).std(axis=0)
    noise = np.where(noise > 0, noise, now.std(axis=0))
    lag = np.repeat(np.arange(1, lags + 1), count)
    rows = []
    for equation in range(count):
        is_own = np.tile(np.arange(count) == equation, lags)
        tightness = np.tile(noise, lags) * lag / np.where(is_own, _OWN_DEVIATION, _CROSS_DEVIATION)
        expected = np.tile(signs * signs[equation], lags) * ~is_own + (is_own & (lag == 1))
        most = np.where(is_own & (lag == 1), highest[equation], np.inf)
        fit = lsq_linear(
            np.vstack([past, np.diag(tightness)]),
            np.r_[now[:, equation], tightness * centres[equation]],
            (np.where(expected > 0, 0, -np.inf), np.where(expected < 0, 0, most)),
            method="bvls",
        )
        rows.append(fit.x)
    return np.array(rows).reshape(count, lags, count).transpose(1, 0, 2)


def _without_outlying_growth(panel: Panel) -> Panel:
    """A forecast that starts in an excluded period starts from growth that the fit has seen."""
    usual = panel.values[~panel.excluded]
    if not len(usual):
        return panel
    held = panel.values.clip(usual.min(axis=0), usual.max(axis=0))
    return replace(panel, values=np.where(_is_growth(panel), held, panel.values))


def _is_growth(panel: Panel) -> Flags:
    return np.array([is_growth_rate(name) for name in panel.variables])
