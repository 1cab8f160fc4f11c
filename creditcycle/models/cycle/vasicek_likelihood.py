"""Maximum likelihood for Merton-Vasicek's correlations and indicator weights."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtri

from creditcycle.arrays import Floats, Integers

MAX_RHO = 0.99
_LOGIT_BOUNDS = (-20.0, float(logit(MAX_RHO)))
_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
_FLAT = 1e-5


@dataclass(frozen=True)
class Estimate:
    rho: Floats
    weights: Floats
    """They give the factor a sample variance of 1."""
    converged: bool


class Likelihood:
    """Minus the binomial log-likelihood for each default, and its gradient.

    Every grade needs defaults and survivors. ``series[period, k]`` are standardised and signed.
    The parameters are the logits of the correlations, then the weights.
    """

    def __init__(self, obligors: Floats, defaults: Floats, series: Floats) -> None:
        self._threshold = ndtri(defaults.sum(axis=0) / obligors.sum(axis=0))
        self._defaults = defaults / defaults.sum()
        self._survivors = (obligors - defaults) / defaults.sum()
        self._series = series

    def __call__(self, parameters: Floats, rho_of_grade: Integers) -> tuple[float, Floats]:
        count, degrees = len(parameters) - self._series.shape[1], len(self._series) - 1
        rho = expit(parameters[:count])[rho_of_grade]
        raw = self._series @ parameters[count:]
        deviation = max(float(raw @ raw) / degrees, 1e-24) ** 0.5
        factor = raw / deviation
        loading, spread = np.sqrt(rho), np.sqrt(1 - rho)
        x = (self._threshold - loading * factor[:, None]) / spread
        log_default, log_survive = log_ndtr(x), log_ndtr(-x)
        value = -np.vdot(self._defaults, log_default) - np.vdot(self._survivors, log_survive)

        log_density = -0.5 * x * x - _LOG_ROOT_2PI
        by_x = self._survivors * np.exp(log_density - log_survive)
        by_x -= self._defaults * np.exp(log_density - log_default)
        by_logit = 0.5 * (rho * (by_x * x).sum(axis=0) - loading * spread * (factor @ by_x))
        by_factor = -by_x @ (loading / spread)
        # The likelihood ignores the weights' scale; a penalty on it keeps them away from 0.
        stretch = deviation - 1
        by_raw = (by_factor - factor * (factor @ by_factor) / degrees) / deviation
        by_raw += 0.1 * stretch * factor / degrees
        gradient = (np.bincount(rho_of_grade, by_logit, count), by_raw @ self._series)
        return float(value + 0.05 * stretch**2), np.concatenate(gradient)

    def maximise(
        self, rho: Floats, weights: Floats, rho_of_grade: Integers, free: Integers
    ) -> Estimate:
        """From these starting values. Only the correlations numbered in ``free`` move."""
        from scipy.optimize import minimize

        # A fixed correlation of 0 has no logit; the lower bound stands in for it.
        logits = np.maximum(logit(rho), _LOGIT_BOUNDS[0])
        parameters = np.concatenate([logits, self._unit_variance(weights)])
        free_weights = len(rho) + np.arange(len(weights) if len(weights) > 1 else 0)
        moving = np.concatenate([free, free_weights])
        if not moving.size:
            return Estimate(rho, parameters[len(rho) :], True)

        def objective(values: Floats) -> tuple[float, Floats]:
            parameters[moving] = values
            value, gradient = self(parameters, rho_of_grade)
            return value, gradient[moving]

        bounds = np.array([_LOGIT_BOUNDS] * len(free) + [(0, np.inf)] * len(free_weights))
        solution = minimize(
            objective,
            parameters[moving],
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-14, "gtol": 1e-8, "maxiter": 2000, "maxcor": 30},
        )
        parameters[moving] = solution.x
        # A line search also gives up when only rounding is left to improve on.
        slope = np.abs(np.clip(solution.x - solution.jac, *bounds.T) - solution.x).max()
        fitted = rho.copy()
        fitted[free] = expit(parameters[free])
        return Estimate(fitted, self._unit_variance(parameters[len(rho) :]), bool(slope < _FLAT))

    def _unit_variance(self, weights: Floats) -> Floats:
        return np.asarray(weights / max((self._series @ weights).std(ddof=1), 1e-12))
