import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import binom, norm

from creditcycle.errors import ModelError
from creditcycle.models.cycle.vasicek import fit_vasicek
from creditcycle.models.cycle.yearly_matrices import CycleYear, OneFactorModel
from creditcycle.models.transitions.long_run import fit_long_run
from tests.evidence import Row, evidence
from tests.simulation import standardised
from tests.strategies import assert_is_matrix, sparse_counts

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
    rho = fit_vasicek(OBLIGORS, DEFAULTS, FACTOR).rho
    evidence(Row("Merton-Vasicek's ρ", "SciPy's binomial, maximised", best.x, rho, 1e-6))


def correlated_indicators():
    """FACTOR is a multiple of the first less the second; the third says nothing."""
    shared, idle = np.random.default_rng(1).standard_normal((2, 60))
    return np.column_stack([3 + FACTOR + 0.5 * shared, 0.5 * shared - FACTOR, 40 * idle])


def test_weights_and_a_rho_for_each_grade_are_recovered():
    rho = np.array([0.2, 0.14, 0.09, 0.04])
    defaults = np.random.default_rng(2).binomial(50_000, pd_at(TTC, rho))
    values = correlated_indicators()
    fit = fit_vasicek(OBLIGORS, defaults, values, rho_by_grade=True, smoothing="none")
    assert not fit.flags
    # The thresholds are sample averages, which 60 periods leave this far from the truth.
    assert fit.rho == pytest.approx(rho, rel=0.08)
    assert fit.coefficients == pytest.approx([0.5, -0.5, 0], abs=0.01)
    assert fit.factor.var(ddof=1) == pytest.approx(1)
    assert fit.predict(values) == pytest.approx(pd_at(TTC, rho), rel=0.2)


def test_many_factors_maximise_scipys_binomial_likelihood():
    values, average = correlated_indicators()[:, :2], DEFAULTS.mean(axis=0) / 50_000

    def loss(guess):
        factor, rho = standardised(values @ [1, guess[0]])[:, None], np.abs(guess[1:])
        pd = norm.cdf((norm.ppf(average) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        return -binom.logpmf(DEFAULTS, OBLIGORS, pd).sum()

    options = {"xatol": 1e-8, "fatol": 1e-8, "maxfev": 5000}
    best = minimize(loss, [-0.9, 0.1, 0.1, 0.1, 0.1], method="Nelder-Mead", options=options).x
    fit = fit_vasicek(OBLIGORS, DEFAULTS, values, rho_by_grade=True)
    assert [fit.coefficients[1] / fit.coefficients[0], *fit.rho] == pytest.approx(best, abs=1e-5)


def test_one_component_is_the_leading_eigenvector_of_the_correlations():
    values = correlated_indicators()
    leading = np.linalg.eigh(np.corrcoef(values.T))[1][:, -1]
    scores = standardised(np.apply_along_axis(standardised, 0, values) @ leading)
    fit = fit_vasicek(OBLIGORS, DEFAULTS, values, components=1)
    assert fit.factor == pytest.approx(scores * np.sign(scores @ FACTOR))


def test_removing_the_cycle_from_exact_rates_gives_the_ttc_pds():
    exact = OBLIGORS * pd_at(TTC, 0.3)
    fit = fit_vasicek(OBLIGORS, exact, FACTOR, rho=0.3, is_factor=True)
    assert fit.ttc_pd == pytest.approx(TTC, rel=1e-12)


def test_qmm_gives_grades_without_defaults_a_pd():
    obligors, defaults = [200, 600, 1200, 1500, 900, 500, 100], [0, 0, 2, 1, 9, 18, 25]
    fit = fit_vasicek([obligors] * 3, [defaults] * 3, [1, 2, 3], rho=0, smoothing="qmm")
    expected = [0.001914, 0.010126, 0.045779, 0.212574, 0.936144, 4.013739, 22.703451]
    assert 100 * fit.ttc_pd == pytest.approx(expected, abs=1e-6)


def test_a_grade_with_few_defaults_takes_the_common_rho_and_is_flagged():
    defaults = DEFAULTS.copy()
    defaults[:, 0] = np.eye(60)[FACTOR.argmin()]
    fit = fit_vasicek(OBLIGORS, defaults, FACTOR, rho_by_grade=True, smoothing="none")
    assert fit.rho[0] == fit_vasicek(OBLIGORS, defaults, FACTOR).rho
    assert fit.flags == ("grades with fewer than 10 defaults take the common ρ",)


@given(sparse_counts(), st.integers(1, 12), st.booleans(), st.sampled_from([None, 1, 20]))
def test_sparse_data_gives_a_usable_estimate(counts, indicators, by_grade, components):
    values = np.random.default_rng(indicators).integers(0, 3, (len(counts), indicators))
    obligors, defaults = counts.sum(axis=2), counts[:, :, -1]
    fit = fit_vasicek(obligors, defaults, values, rho_by_grade=by_grade, components=components)
    predicted = fit.predict(3.0 * values - 4)
    assert ((predicted >= 0) & (predicted <= 1)).all()
    assert fit.flags or defaults.sum() >= 10
    model = OneFactorModel(fit_long_run(counts.sum(axis=0)).matrix, fit.rho)
    bad, good = (model.matrix_for(CycleYear(z, 0, 1)) for z in (-3, 1))
    assert_is_matrix(bad)
    assert (bad[:, -1] >= good[:, -1]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((OBLIGORS, DEFAULTS[1:], FACTOR), "the same shape"),
        ((OBLIGORS, DEFAULTS, FACTOR[1:]), "a finite value for each of 60 periods"),
        ((OBLIGORS, DEFAULTS, FACTOR * np.nan), "a finite value"),
        ((DEFAULTS, OBLIGORS, FACTOR), "between 0 and the number of obligors"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(ModelError, match=message):
        fit_vasicek(*arguments)


def test_a_misspelt_smoothing_does_not_pass_for_none():
    with pytest.raises(ModelError, match="smoothing is qmm or none, not 'QMM'"):
        fit_vasicek(OBLIGORS, DEFAULTS, FACTOR, smoothing="QMM")


def test_a_mix_of_grades_that_drifts_against_the_cycle_does_not_turn_the_sign():
    # The book moves into the worse grade as the economy improves, so its default rate rises.
    growth = standardised(np.arange(20.0))
    obligors = np.column_stack([5000 - 2500 * growth, 3000 + 1700 * growth])
    rates = norm.cdf((norm.ppf([0.002, 0.05]) - 0.1 * growth[:, None]) / 0.99**0.5)
    fit = fit_vasicek(obligors, obligors * rates, growth)
    assert fit.coefficients == pytest.approx([1])
    assert fit.rho > 0.004


def test_a_factor_that_explains_nothing_is_flagged():
    fit = fit_vasicek([[1000]] * 4, [[10], [30], [30], [10]], [-1, -1, 1, 1])
    assert fit.flags == ("ρ is 0, so no scenario moves those PDs",)
