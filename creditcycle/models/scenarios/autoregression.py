"""Fitting one country's VAR or VECM, with the tests that choose their lags and rank."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.scenarios.macro_model import MacroModel, lagged
from creditcycle.models.scenarios.panel import QUARTERLY, Panel

_JOHANSEN_LIMIT = 12


@dataclass(frozen=True)
class RankTest:
    """Johansen's trace test: for each r, whether the rank exceeds r."""

    statistics: Floats
    critical_values: Floats
    """At 5%."""

    @property
    def rank(self) -> int:
        return int(np.cumprod(self.statistics > self.critical_values).sum())


def _dummies(panel: Panel, lags: int) -> Floats | None:
    """A regressor for each tainted period, which takes it out of the fit."""
    rows = np.flatnonzero(panel.tainted(lags))
    rows = rows[rows >= lags]
    return np.eye(len(panel.periods))[:, rows] if rows.size else None


def require_room(panel: Panel, lags: int, regressors: int) -> None:
    usable = int((~panel.tainted(lags))[lags:].sum())
    if usable < regressors + len(panel.variables) + 3:
        raise ModelError(
            f"{usable} periods are too few for a macro model with {regressors} terms an equation. "
            "Add history, or lower forecast.lags, forecast.variables or forecast.exclude"
        )


def regress(panel: Panel, lags: int, outcomes: Floats, regressors: Floats) -> tuple[Floats, Floats]:
    """Least squares over the untainted periods: the intercept and slopes by equation, and the
    residuals, scaled so that their cross-product is the unbiased covariance."""
    keep = ~panel.tainted(lags)[lags:]
    design = np.column_stack([np.ones(len(regressors)), regressors])[keep]
    solution = np.asarray(np.linalg.lstsq(design, outcomes[keep])[0], dtype=np.float64)
    residuals = outcomes[keep] - design @ solution
    return solution.T, residuals / np.sqrt(len(design) - design.shape[1])


def lag_criteria(panel: Panel) -> dict[str, Floats]:
    """``aic``, ``bic`` and ``hqic`` for 1, 2, ... lags, all on the same periods."""
    from statsmodels.tsa.vector_ar.var_model import VAR

    data, count = panel.stationary(), len(panel.variables)
    affordable = (int((~data.excluded).sum()) // 4 - 1) // count
    most = max(1, min(4 if panel.step == QUARTERLY else 2, affordable))
    require_room(data, most, 1 + most * count)
    if count > 1:
        orders = VAR(data.values, _dummies(data, most)).select_order(most)
        return {name: np.array(orders.ics[name][1:]) for name in ("aic", "bic", "hqic")}
    # statsmodels' VAR refuses a single series.
    past, size = lagged(data.values, most), int((~data.tainted(most))[most:].sum())
    terms = np.arange(2, most + 2)
    variances = [
        (regress(data, most, data.values[most:], past[:, : n - 1])[1] ** 2).sum() for n in terms
    ]
    fit = np.log(np.array(variances) * (size - terms) / size)
    prices = {"aic": 2, "bic": np.log(size), "hqic": 2 * np.log(np.log(size))}
    return {name: fit + price * terms / size for name, price in prices.items()}


def best_lags(panel: Panel) -> int:
    return int(lag_criteria(panel)["bic"].argmin()) + 1


def in_levels(panel: Panel, intercept: Floats, slopes: Floats, covariance: Floats) -> MacroModel:
    """The model of ``panel`` whose fit to ``panel.stationary()`` has these slopes by lag."""
    coefficients = slopes
    if panel.trending.any():
        none = np.zeros((1, *slopes.shape[1:]))
        coefficients = np.vstack([slopes, none]) - np.vstack([none, slopes * panel.trending])
        coefficients[0] += np.diag(panel.trending)
    return MacroModel(panel, intercept, coefficients, covariance, len(slopes))


def fit_var(panel: Panel, lags: int | None = None) -> MacroModel:
    """A VAR with a constant, on the levels of rates and the growth of price indices."""
    from statsmodels.tsa.vector_ar.var_model import VAR

    data, lags = panel.stationary(), lags or best_lags(panel)
    require_room(data, lags, 1 + lags * len(panel.variables))
    if len(panel.variables) == 1:
        terms, residuals = regress(data, lags, data.values[lags:], lagged(data.values, lags))
        return in_levels(panel, terms[:, 0], terms[0, 1:, None, None], residuals.T @ residuals)
    fit = VAR(data.values, _dummies(data, lags)).fit(lags)
    return in_levels(panel, fit.params[0], fit.coefs, fit.sigma_u)


def rank_test(panel: Panel, lags: int) -> RankTest:
    """On the longest run without an excluded period, as the critical values allow no dummies."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    edges = [-1, *np.flatnonzero(panel.excluded).tolist(), len(panel.periods)]
    before, after = max(pairwise(edges), key=lambda run: run[1] - run[0])
    run = panel.between(before + 1, after)
    require_room(run, lags, 1 + lags * len(panel.variables))
    test = coint_johansen(run.values, det_order=0, k_ar_diff=lags - 1)
    return RankTest(np.real(test.trace_stat), test.trace_stat_crit_vals[:, 1])


def fit_vecm(panel: Panel, lags: int | None = None, rank: int | None = None) -> MacroModel:
    """An error-correction model with a constant. ``lags`` counts levels, as a VAR's does."""
    from statsmodels.tsa.vector_ar.vecm import VECM

    count = len(panel.variables)
    if not 2 <= count <= _JOHANSEN_LIMIT:
        raise ModelError(f"a VECM needs 2 to {_JOHANSEN_LIMIT} forecast.variables, not {count}")
    if rank is not None and rank > count:
        raise ModelError(f"forecast.rank is {rank}, but the model has only {count} variables")
    # With no lagged difference, a variable outside every long-run relation would have no memory.
    lags = lags or max(best_lags(panel), 2)
    require_room(panel, lags, 1 + lags * count)
    rank = rank_test(panel, lags).rank if rank is None else rank
    dummies = _dummies(panel, lags)
    fit = VECM(panel.values, dummies, k_ar_diff=lags - 1, coint_rank=rank, deterministic="co").fit()
    # The periods with a dummy have no residual, so they must not dilute the covariance.
    covariance = np.real(fit.sigma_u) * fit.nobs / (~panel.tainted(lags))[lags:].sum()
    return MacroModel(
        panel, np.real(fit.det_coef[:, 0]), np.real(fit.var_rep), covariance, lags, rank
    )
