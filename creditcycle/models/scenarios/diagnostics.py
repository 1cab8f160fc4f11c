"""Statistical tests of the satellite and of the macro model."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.models.cycle.folds import OVERLAP_QUARTERS
from creditcycle.models.scenarios.backward import SIGNIFICANCE, p_values
from creditcycle.models.scenarios.forms import predictions
from creditcycle.models.scenarios.macro_model import MacroModel
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.satellite import Satellite


class Diagnostic(NamedTuple):
    subject: str
    test: str
    statistic: float
    p_value: float | None
    concern: str | None
    """What the result suggests is wrong, at 5%."""


def _rejects(subject: str, test: str, statistic: float, p_value: float, concern: str) -> Diagnostic:
    found = concern if p_value < SIGNIFICANCE else None
    return Diagnostic(subject, test, float(statistic), float(p_value), found)


def stationarity(subject: str, series: Floats) -> Iterator[Diagnostic]:
    """Dickey-Fuller presumes a unit root and KPSS presumes none, so both are given."""
    from statsmodels.tsa.stattools import adfuller, kpss

    with warnings.catch_warnings():
        # KPSS warns whenever its p-value is at an end of its table, 0.01 or 0.1.
        warnings.simplefilter("ignore")
        adf = adfuller(series, maxlag=min(8, len(series) // 8))
        level = kpss(series, nlags="auto")
    concern = None if adf[1] < SIGNIFICANCE else "a unit root is not ruled out"
    yield Diagnostic(subject, "adf", float(adf[0]), float(adf[1]), concern)
    yield _rejects(subject, "kpss", level[0], level[1], "not stationary")


def residual_tests(subject: str, residuals: Floats, fitted: Floats) -> Iterator[Diagnostic]:
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan
    from statsmodels.stats.stattools import jarque_bera

    box = acorr_ljungbox(residuals, lags=[min(4, len(residuals) // 5)]).iloc[0]
    yield _rejects(subject, "ljung_box", box["lb_stat"], box["lb_pvalue"], "autocorrelated")
    statistic, p_value, *_ = jarque_bera(residuals)
    yield _rejects(subject, "jarque_bera", statistic, p_value, "not normal")
    if np.ptp(fitted):
        design = np.column_stack([np.ones(len(fitted)), fitted])
        statistic, p_value, *_ = het_breuschpagan(residuals, design)
        yield _rejects(subject, "breusch_pagan", statistic, p_value, "uneven variance")


def sample_tests(sample: Sample, target: str) -> Iterator[Diagnostic]:
    for name, series in zip(
        [target, *sample.names], [sample.target, *sample.values.T], strict=True
    ):
        yield from stationarity(name, series)


def satellite_tests(satellite: Satellite, sample: Sample) -> Iterator[Diagnostic]:
    """Residuals are tested a year apart: overlapping ones are correlated by construction."""
    own = sample.only(satellite.names)
    apart = own.where((own.ends[-1] - own.ends) % OVERLAP_QUARTERS == 0)
    fitted = predictions(satellite.predict, apart)
    yield from residual_tests("residuals", apart.target - fitted, fitted)


def slope_tests(satellite: Satellite, pairs: tuple[tuple[str, str], ...]) -> Iterator[Diagnostic]:
    """For a fitted linear form; the statistic is the coefficient."""
    if satellite.sample is not None and satellite.coefficients:
        slopes = list(satellite.coefficients.items())[1:]
        for (name, slope), p in zip(
            slopes, p_values(satellite.sample, pairs).tolist(), strict=True
        ):
            concern = None if p < SIGNIFICANCE else "not significant"
            yield Diagnostic(name, "coefficient", slope, p, concern)


def macro_model_tests(model: MacroModel) -> Iterator[Diagnostic]:
    panel, order = model.panel, len(model.coefficients)
    root = model.largest_root
    yield Diagnostic("system", "largest_root", root, None, "explosive" if root > 1 + 1e-6 else None)
    keep = ~panel.tainted(order)[order:]
    fitted = model.fitted()[keep]
    residuals = panel.values[order:][keep] - fitted
    for column, name in enumerate(panel.variables):
        yield from residual_tests(name, residuals[:, column], fitted[:, column])
