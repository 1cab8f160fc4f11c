import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom, norm

from creditcycle.cycle.vasicek import fit_vasicek
from tests.simulation import standardised

TTC = np.array([0.002, 0.01, 0.04, 0.2])
RNG = np.random.default_rng(7)
FACTOR = standardised(RNG.standard_normal(60))
OBLIGORS = np.full((60, 4), 50_000.0)


def pd_at(ttc, rho):
    return norm.cdf((norm.ppf(ttc) - np.sqrt(rho) * FACTOR[:, None]) / np.sqrt(1 - rho))


DEFAULTS = RNG.binomial(50_000, pd_at(TTC, 0.09)).astype(float)


@pytest.mark.parametrize("indicator", [2 + 1.5 * FACTOR, 6 - 0.8 * FACTOR])
def test_known_parameters_are_recovered_whichever_way_the_indicator_points(indicator):
    fit = fit_vasicek(OBLIGORS, DEFAULTS, indicator)
    assert fit.converged
    assert fit.rho == pytest.approx(0.09, rel=0.04)
    assert fit.ttc_pd == pytest.approx(TTC, rel=0.04)
    assert fit.factor == pytest.approx(FACTOR)


def test_rho_maximises_scipys_binomial_likelihood():
    average = DEFAULTS.sum(axis=0) / OBLIGORS.sum(axis=0)
    best = minimize_scalar(
        lambda rho: -binom.logpmf(DEFAULTS, OBLIGORS, pd_at(average, rho)).sum(),
        bounds=(0.001, 0.5),
        method="bounded",
        options={"xatol": 1e-9},
    )
    assert fit_vasicek(OBLIGORS, DEFAULTS, FACTOR).rho == pytest.approx(best.x, abs=1e-6)
