import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats
from scipy.linalg import expm, fractional_matrix_power

from creditcycle import ModelError, conditional_matrix, inertia_optimism, two_parameter_matrix
from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.distributions.bootstrap import fit_bootstrap
from creditcycle.models.cycle.distributions.calibration import MODELS, fit_distributions
from creditcycle.models.cycle.distributions.depression import backtest, matrix_1932, passing_rho
from creditcycle.models.cycle.distributions.k_means import fit_k_means
from creditcycle.models.cycle.distributions.pearson import Pearson
from creditcycle.models.cycle.distributions.shape import weighted_pca
from creditcycle.models.cycle.distributions.two_parameter import (
    Copula,
    TwoParameterDistribution,
    fit_two_parameter_distribution,
)
from creditcycle.models.cycle.distributions.vasicek import VasicekDistribution
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.long_run import fit_long_run
from creditcycle.periods import Quarter
from creditcycle.settings.distributions import DistributionSettings
from tests.evidence import Row, evidence
from tests.reference import GRADES, SP
from tests.strategies import assert_is_matrix, sparse_counts

INVESTMENT_GRADE = np.array([1, 1, 1, 1, 0, 0, 0]) / 4
REGIMES = [conditional_matrix(SP, 0.08, z) for z in (1, 0, -1.5)]


def square(matrix):
    return np.vstack([matrix, np.eye(len(matrix) + 1)[-1]])


def sharpes_two_parameter_model(copula):
    """The moments of his Table 6."""
    margins = Pearson(5.84, 0.383, -2.79, 10.8), Pearson(0.89, 0.67, 1.27, 1.9)
    return TwoParameterDistribution(SP, *margins, copula, INVESTMENT_GRADE)


def test_sharpes_moments_give_type_1_margins_and_nearly_his_table_12():
    """His is one random draw, and ours the mean of those that are as severe."""
    model = sharpes_two_parameter_model(Copula(0.5))
    assert (model.inertia.type, model.optimism.type) == (1, 1)
    defaults = 100 * model.matrix_at(0.995)[:, -1]
    subject, source = "Two-parameter 99.5th percentile from Table 6's moments", "Sharpe, Table 12"
    evidence(
        Row(
            f"{subject}: sum of the PDs of AAA to BBB, %",
            source,
            0.1 + 0.3 + 1.2,
            defaults[:4].sum(),
            0.15,
        ),
        Row(f"{subject}: PDs of BB and B, %", source, [2.9, 15.5], defaults[4:6], 0.29),
        Row(
            f"{subject}: PD of CCC, %",
            source,
            58.8,
            defaults[6],
            0.29,
            "His matrix is one random draw. Ours is the mean of all that are as severe for the "
            "investment grades, which leaves CCC free",
        ),
    )


def test_the_two_parameter_eigenvalues_beside_sharpes_table_8():
    sample = sharpes_two_parameter_model(Copula(0.5)).sample()
    a, bbb = (weighted_pca(sample[:, grade]).eigenvalues[:3] for grade in (2, 3))
    why = "Not explained. The same draws match for A"
    evidence(
        Row("Two-parameter eigenvalues of A", "Sharpe, Table 8", [0.056, 0.012, 0], a, 0.002),
        Row(
            "Two-parameter eigenvalues of BBB",
            "Sharpe, Table 8",
            [0.064, 0.007, 0],
            bbb,
            0.002,
            why,
        ),
    )


def test_the_percentile_matrix_has_the_samples_percentile_of_defaults():
    model = sharpes_two_parameter_model(Copula(0.5))
    rates = model.sample(100_000, seed=9)[:, :, -1] @ INVESTMENT_GRADE
    for percentile in (0.1, 0.5, 0.9, 0.995):
        found = model.matrix_at(percentile)[:, -1] @ INVESTMENT_GRADE
        assert found == pytest.approx(np.quantile(rates, percentile), rel=0.03)


@pytest.mark.parametrize("freedom", [None, 3])
def test_a_copula_has_uniform_margins_and_scipys_joint_tail(freedom):
    first, second = Copula(0.5, freedom).sample(50_000, seed=1)
    shape = [[1, 0.5], [0.5, 1]]
    if freedom is None:
        expected = stats.multivariate_normal(cov=shape).cdf([stats.norm.ppf(0.02)] * 2)
    else:
        known = stats.multivariate_t(shape=shape, df=freedom, seed=1)
        expected = known.cdf([stats.t.ppf(0.02, freedom)] * 2, maxpts=200_000)
    assert np.mean((first < 0.02) & (second < 0.02)) == pytest.approx(expected, rel=0.05)
    assert stats.kstest(second, "uniform").statistic < 0.002


def test_known_margins_and_correlation_are_recovered():
    normal = np.random.default_rng(2).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 1500)
    inertia, optimism = stats.beta(6, 2, 4.5, 1.8), stats.gamma(4, scale=0.2)
    pairs = zip(
        *(m.ppf(stats.norm.cdf(x)) for m, x in zip((inertia, optimism), normal.T, strict=True)),
        strict=True,
    )
    model = fit_two_parameter_distribution([two_parameter_matrix(SP, *p) for p in pairs], SP)
    levels = [0.02, 0.5, 0.98]
    assert model.copula.correlation == pytest.approx(0.6, abs=0.04)
    assert model.inertia.quantile(levels) == pytest.approx(inertia.ppf(levels), abs=0.04)
    assert model.optimism.quantile(levels) == pytest.approx(optimism.ppf(levels), rel=0.1)
    drawn = [inertia_optimism(matrix) for matrix in model.sample(500)]
    assert np.mean(drawn, axis=0) == pytest.approx([inertia.mean(), optimism.mean()], abs=0.03)


@pytest.mark.parametrize(
    ("rho", "defaults"),
    [
        (0.08, [0, 0.1688, 0.4432, 1.1432, 3.6588, 14.1372, 60.5117]),
        (0.30, [0, 0.5466, 1.4446, 3.6452, 10.7747, 33.8715, 86.8886]),
    ],
)
def test_vasicek_at_the_99_5th_percentile_and_on_average(rho, defaults):
    model = VasicekDistribution(SP, rho)
    assert 100 * model.matrix_at(0.995)[:, -1] == pytest.approx(defaults, abs=5e-5)
    assert model.sample().mean(axis=0) == pytest.approx(SP, abs=1e-4)


def test_vasiceks_eigenvalues_are_those_of_sharpes_table_8():
    """He drew 10,000 matrices at a ρ of just over 0.08."""
    sample = VasicekDistribution(SP, 0.08).sample()
    a, bbb = (weighted_pca(sample[:, grade]).eigenvalues[:3] for grade in (2, 3))
    evidence(
        Row("Vasicek eigenvalues of A", "Sharpe, Table 8", [0.029, 0.004, 0], a, 0.002),
        Row("Vasicek eigenvalues of BBB", "Sharpe, Table 8", [0.031, 0.005, 0], bbb, 0.002),
    )


def test_the_1932_matrix_is_table_9_on_letter_grades_only():
    published = [0, 0.7, 0.9, 0.9, 6.3, 15.2, 26.3]
    row_sums = np.array([100, 98.7, 99.9, 98.9, 99.3, 99.2, 99.3])
    assert matrix_1932()[:, -1] == pytest.approx(published / row_sums)
    assert np.diagonal(matrix_1932()) == pytest.approx([68, 53, 56, 53, 50, 54, 68] / row_sums)
    assert (matrix_1932(["Aaa", "Aa", "A", "Baa", "Ba", "B", "Caa"]) == matrix_1932()).all()
    with pytest.raises(MissingInputError, match="does not fit A, B, C"):
        matrix_1932("ABCDEFG")


def test_sharpes_verdicts_on_vasicek_and_the_rho_between_them():
    def passes(rho):
        stressed = VasicekDistribution(SP, rho).matrix_at(0.995)
        return backtest(stressed, matrix_1932(), INVESTMENT_GRADE).passed

    needed = passing_rho(SP, matrix_1932(), INVESTMENT_GRADE)
    assert [passes(rho) for rho in (0.08, needed - 1e-6, needed, 0.30)] == [
        False,
        False,
        True,
        True,
    ]


def test_the_passing_rho_is_recovered_or_absent():
    assert passing_rho(SP, conditional_matrix(SP, 0.17, stats.norm.ppf(0.005))) == pytest.approx(
        0.17
    )
    assert passing_rho(SP, SP) == 0
    assert passing_rho([[0.9999, 0.0001]], [[0.9, 0.1]]) is None


def test_k_means_finds_known_regimes_and_places_them_by_their_shares():
    rng, regime = np.random.default_rng(3), np.array([1, 0, 1, 2, 1, 0, 1, 1, 2, 0] * 2)
    history = [rng.multinomial(5000, REGIMES[own]) / 5000 for own in regime]
    model = fit_k_means(history, 3, extreme_year=matrix_1932(), weights=INVESTMENT_GRADE)
    assert [anchor.percentile for anchor in model.anchors] == [0, 0.15, 0.55, 0.9, 0.995, 1]
    for own, group in enumerate(model.groups):
        assert group.years == tuple(np.flatnonzero(regime == own))
        assert model.matrix_at(group.percentile) == pytest.approx(REGIMES[own], abs=0.01)
    assert model.matrix_at(0.995) == pytest.approx(matrix_1932(), abs=1e-12)
    assert model.matrix_at(1 - 1e-12) == pytest.approx(
        matrix_1932() @ square(matrix_1932()), abs=1e-8
    )


def test_interpolation_is_the_product_of_powers_where_that_is_a_matrix():
    mild = expm(np.array([[-0.1, 0.09, 0.01], [0.1, -0.15, 0.05], [0, 0, 0]]))
    harsh = expm(np.array([[-0.4, 0.35, 0.05], [0.02, -0.32, 0.3], [0, 0, 0]]))
    model = fit_k_means([harsh[:-1], mild[:-1]], 2, percentiles={0: 0.9, 1: 0.5})
    expected = fractional_matrix_power(harsh, 0.25) @ fractional_matrix_power(mild, 0.75)
    assert model.matrix_at(0.6) == pytest.approx(expected[:-1])


def test_powers_of_1932_have_negative_cells_which_are_repaired():
    assert np.iscomplex(np.linalg.eigvals(square(matrix_1932()))).any()
    plain = fractional_matrix_power(square(matrix_1932()), 0.5) @ fractional_matrix_power(
        square(SP), 0.5
    )
    assert plain.real.min() < -1e-3
    model = fit_k_means([SP, SP], 1, INVESTMENT_GRADE, extreme_year=matrix_1932())
    halfway = model.matrix_at((0.5 + 0.995) / 2)
    assert_is_matrix(halfway)
    assert halfway == pytest.approx(plain.real[:-1], abs=0.02)


def test_k_means_never_overshoots_the_next_anchor():
    weights = np.array([0, 0, 1, 1, 1, 1, 0.3])
    bad_year = conditional_matrix(SP, 0.08, -1.7)
    model = fit_k_means([SP, bad_year], 2, weights, extreme_year=matrix_1932())
    rates = [model.matrix_at(p)[:, -1] @ weights for p in np.linspace(0.01, 0.999, 200)]
    assert model.has_extreme_year
    assert (np.diff(rates) >= -1e-12).all()


def test_the_other_groups_make_room_for_one_that_is_placed():
    model = fit_k_means(REGIMES, 3, percentiles={1: 0.9})
    assert [group.percentile for group in model.groups] == pytest.approx([0.3, 0.9, 0.9 + 0.2 / 3])


def test_anchors_out_of_order_or_at_odds_are_refused():
    with pytest.raises(ModelError, match="group 3 is worse than group 2"):
        fit_k_means(REGIMES, 3, percentiles={1: 0.5, 2: 0.3})
    with pytest.raises(ModelError, match=r"both 0\.3 and 0\.4"):
        fit_k_means(REGIMES, 1, percentiles={0: 0.3, 1: 0.4})


def test_the_bootstrap_is_history_and_never_worse():
    model = fit_bootstrap([REGIMES[2], REGIMES[0], REGIMES[1], REGIMES[1]])
    for percentile, regime in ((0.25, 0), (0.26, 1), (0.75, 1), (0.9999, 2)):
        assert model.matrix_at(percentile) == pytest.approx(REGIMES[regime])
    drawn = np.unique(model.sample()[:, -1, -1].round(9), return_counts=True)[1]
    assert drawn == pytest.approx([2500, 5000, 2500], abs=5)


def test_a_percentile_in_percent_or_beyond_the_draws_is_refused():
    with pytest.raises(ModelError, match=r"such as 0\.995"):
        VasicekDistribution(SP, 0.1).matrix_at(99.5)
    with pytest.raises(ModelError, match="at least 50000 draws"):
        sharpes_two_parameter_model(Copula(0.5)).matrix_at(0.9999)


def yearly(counts):
    return TransitionCounts(tuple(Quarter(2000 + n, 4) for n in range(len(counts))), counts)


def test_adding_1932_makes_it_the_bootstraps_worst_year():
    counts = yearly(1000 * np.array(REGIMES * 2))
    chosen = DistributionSettings(add_1932=True, weights={"A": 1}, anchors={"2002": 0.97})
    fitted = fit_distributions(counts, SP, 0.08, GRADES, chosen)
    assert fitted.matrix_at("bootstrap", 0.995) == pytest.approx(matrix_1932())
    assert fitted.matrix_at("k_means", 0.97) == pytest.approx(REGIMES[2])


@settings(max_examples=30)
@given(sparse_counts())
def test_sparse_data_gives_valid_matrices_or_a_reason(counts):
    long_run, grades = fit_long_run(counts.sum(axis=0)).matrix, "abcdef"[: counts.shape[1]]
    chosen = DistributionSettings(draws=1000, strengthened_rho=0.3, copula="t", clusters=3)
    fitted = fit_distributions(yearly(counts), long_run, 0.1, grades, chosen)
    assert {*fitted.models, *fitted.problems} == set(MODELS)
    assert set(fitted.problems) <= (
        {"two_parameter"} if len(counts) > 1 else {"two_parameter", "k_means", "bootstrap"}
    )
    for model in fitted.models.values():
        for matrix in (*map(model.matrix_at, (0.01, 0.5, 0.995)), *model.sample(5)):
            assert_is_matrix(matrix)
