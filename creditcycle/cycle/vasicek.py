"""The Merton-Vasicek model: default rates driven by a macro factor."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

_LOGIT_BOUNDS = (-20.0, float(logit(0.99)))


@dataclass(frozen=True)
class VasicekFit:
    rho: float
    ttc_pd: Floats
    """By grade: the default rate with the cycle removed."""
    factor: Floats
    """By period: the indicator with unit variance, signed so that higher is better."""
    center: float
    signed_scale: float
    converged: bool

    def predict(self, indicator: Floats) -> Floats:
        """Default probabilities by period and grade, for values of the indicator."""
        factor = (indicator - self.center) / self.signed_scale
        return conditional_pd(self.ttc_pd, self.rho, factor)


def conditional_pd(ttc_pd: Floats, rho: float, factor: Floats) -> Floats:
    """Φ((Φ⁻¹(TTC) − √ρ·F) / √(1 − ρ)), by period and grade."""
    return np.asarray(ndtr((ndtri(ttc_pd) - np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho)))


def fit_vasicek(obligors: Floats, defaults: Floats, indicator: Floats) -> VasicekFit:
    """Fit one ρ by the binomial likelihood, from counts by period and grade."""
    if len(indicator) < 3 or np.ptp(indicator) == 0:
        raise ModelError("Merton-Vasicek needs at least 3 periods over which its factor varies")
    if not defaults.any():
        raise ModelError("Merton-Vasicek needs at least one default")
    portfolio_rate = defaults.sum(axis=1) / obligors.sum(axis=1)
    center = float(indicator.mean())
    sign = -1.0 if np.cov(indicator, portfolio_rate)[0, 1] > 0 else 1.0
    signed_scale = sign * float(indicator.std(ddof=1))
    factor = (indicator - center) / signed_scale

    average = defaults.sum(axis=0) / np.maximum(obligors.sum(axis=0), np.finfo(float).tiny)
    live = (average > 0) & (average < 1)
    solution = minimize(
        _negative_log_likelihood,
        x0=[logit(0.05)],
        args=(obligors[:, live], defaults[:, live], ndtri(average[live]), factor),
        jac=True,
        method="L-BFGS-B",
        bounds=[_LOGIT_BOUNDS],
        options={"ftol": 1e-14, "gtol": 1e-8},
    )
    rho = float(expit(solution.x[0]))
    ttc_pd = _without_cycle(obligors, defaults, rho, factor)
    return VasicekFit(rho, ttc_pd, factor, center, signed_scale, bool(solution.success))


def _negative_log_likelihood(
    logit_rho: Floats, obligors: Floats, defaults: Floats, threshold: Floats, factor: Floats
) -> tuple[float, Floats]:
    rho = expit(logit_rho[0])
    x = (threshold - np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho)
    log_default, log_survive = log_ndtr(x), log_ndtr(-x)
    log_density = -0.5 * (x**2 + np.log(2 * np.pi))
    survivors = obligors - defaults
    slope = defaults * np.exp(log_density - log_default)
    slope -= survivors * np.exp(log_density - log_survive)
    x_by_logit = 0.5 * (rho * x - np.sqrt(rho * (1 - rho)) * factor[:, None])
    total = defaults.sum()
    value = (defaults * log_default + survivors * log_survive).sum()
    return -float(value / total), np.array([-(slope * x_by_logit).sum() / total])


def _without_cycle(obligors: Floats, defaults: Floats, rho: float, factor: Floats) -> Floats:
    """Each period's default rate run backwards through the model, averaged by obligors."""
    rates = np.divide(defaults, obligors, out=np.zeros(obligors.shape), where=obligors > 0)
    neutral = ndtr(ndtri(rates) * np.sqrt(1 - rho) + np.sqrt(rho) * factor[:, None])
    weight = np.maximum(obligors.sum(axis=0), np.finfo(float).tiny)
    return np.asarray((neutral * obligors).sum(axis=0) / weight)
