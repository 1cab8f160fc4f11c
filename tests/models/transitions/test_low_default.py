import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import log_ndtr, logsumexp
from scipy.stats import binom, chi2, norm

from creditcycle.errors import ModelError
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.long_run import fit_long_run
from creditcycle.models.transitions.low_default.cap_curve import van_der_burgt
from creditcycle.models.transitions.low_default.column import fit_low_default
from creditcycle.models.transitions.low_default.forrest import forrest_bound
from creditcycle.models.transitions.low_default.pluto_tasche import (
    pluto_tasche,
    pluto_tasche_multi_year,
)
from creditcycle.models.transitions.matrix import with_default_column
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale
from creditcycle.settings.estimators import LowDefaultSettings
from tests.evidence import INDEPENDENT, Row, evidence
from tests.strategies import assert_is_matrix, sparse_counts

BY_YEAR = [99, 103, 101, 99, 98]
# Bellini's Example 2.5.1 as its code has it, turned to run from the best grade.
BELLINI = [10, 40, 25, 15, 10], [0, 0, 0, 2, 1]
TRUNCATED = "Bellini, Example 2.5.1, which truncates"


def simulated_pds(long_run_pd, rho, theta, years, paths, rng):
    z = rng.standard_normal((years, paths))
    for year in range(1, years):
        z[year] = theta * z[year - 1] + np.sqrt(1 - theta**2) * z[year]
    return norm.cdf((norm.ppf(long_run_pd) - np.sqrt(rho) * z.T) / np.sqrt(1 - rho))


def test_forrest_reference_values():
    four, surer, none = (
        forrest_bound(BY_YEAR, defaults, 0.12, 0.3, confidence)
        for defaults, confidence in (
            ([1, 1, 0, 1, 1], 0.75),
            ([1, 1, 0, 1, 1], 0.9),
            ([0] * 5, 0.75),
        )
    )
    assert (surer.mle, surer.log_likelihood) == (four.mle, four.log_likelihood)
    assert (none.mle, none.log_likelihood) == (0, 0)
    likelihood, uppers = 1e11 * np.exp(four.log_likelihood), [four.upper, surer.upper, none.upper]
    noise = "His R and Python runs each simulate 10,000 paths, and disagree. We integrate"
    evidence(
        Row("Forrest: most likely PD", INDEPENDENT, 0.0101526, four.mle, 5e-8),
        Row("Forrest: its likelihood, times 10¹¹", INDEPENDENT, 2.2635, likelihood, 5e-5),
        Row(
            "Forrest: bound at 75%, at 90%, and at 75% without defaults",
            INDEPENDENT,
            [0.0215717, 0.0289239, 0.0037175],
            uppers,
            5e-8,
        ),
        Row("Forrest: bound at 75%", "Djurovic, simulated", 0.02159, four.upper, 5e-5),
        Row("Forrest: its likelihood, times 10¹¹", "Djurovic, simulated", 2.27, likelihood, 0.01),
        Row("Forrest: most likely PD", "Djurovic", [0.0106, 0.0097], [four.mle] * 2, 5e-5, noise),
    )


def test_forrest_without_correlation_is_binomial():
    assert forrest_bound([60, 40], [0, 0], 0, 0.5, 0.9).upper == pytest.approx(1 - 0.1**0.01)
    bound = forrest_bound([60, 0, 40], [3, 0, 1], 0, 0.5, 0.9)
    assert bound.mle == pytest.approx(0.04)
    ratio = 2 * (binom.logpmf(4, 100, 0.04) - binom.logpmf(4, 100, bound.upper))
    assert ratio == pytest.approx(chi2.ppf(0.9, 1))


@pytest.mark.parametrize(
    ("obligors", "defaults", "rho"),
    [
        ([100_000] * 3, [40, 900, 0], 0.12),  # The likelihood itself underflows.
        ([20_000] * 2, [0, 2000], 0.005),  # The years lie far beyond eight deviations.
        ([5, 3], [0, 1], 0.9),
    ],
)
def test_forrest_in_extreme_cases_against_brute_force(obligors, defaults, rho):
    def log_likelihood(long_run_pd):
        z, step = np.linspace(-40, 40, 80_001, retstep=True)
        x = (norm.ppf(long_run_pd) - np.sqrt(rho) * z) / np.sqrt(1 - rho)
        return sum(
            logsumexp(d * log_ndtr(x) + (n - d) * log_ndtr(-x) + norm.logpdf(z)) + np.log(step)
            for n, d in zip(obligors, defaults, strict=True)
        )

    bound = forrest_bound(obligors, defaults, rho, 0, 0.95)
    peak = log_likelihood(bound.mle)
    assert peak == pytest.approx(bound.log_likelihood, abs=1e-6)
    assert peak > max(log_likelihood(bound.mle * 0.999), log_likelihood(bound.mle * 1.001))
    assert 2 * (peak - log_likelihood(bound.upper)) == pytest.approx(chi2.ppf(0.95, 1), abs=1e-5)


def test_forrest_recovers_a_simulated_pd():
    rng = np.random.default_rng(1)
    histories = rng.binomial(500, simulated_pds(0.005, 0.12, 0.3, 20, 100, rng))
    bounds = [forrest_bound([500] * 20, defaults, 0.12, 0.3, 0.8) for defaults in histories]
    assert np.mean([bound.mle for bound in bounds]) == pytest.approx(0.005, rel=0.1)
    # The upper end of a two-sided 80% interval is too low one time in ten.
    assert 82 <= sum(bound.upper > 0.005 for bound in bounds) <= 97


def test_pluto_tasche_published_values():
    def row(rho, percent, within):
        bounds = 100 * pluto_tasche([100, 400, 300], [0, 2, 1], 0.9, rho)
        source = "Pluto and Tasche, second-hand"
        return Row(f"Pluto-Tasche at 90%, ρ = {rho}, %", source, percent, bounds, within)

    evidence(row(0, [0.83, 0.95, 1.29], 0.005), row(0.12, [2.50, 2.77, 3.19], 0.01))


def test_pluto_tasche_in_bellinis_truncated_example():
    def row(confidence, per_mille):
        bounds = 1000 * pluto_tasche(*BELLINI, confidence)[::-1]
        assert np.floor(bounds).tolist() == per_mille
        subject = f"Pluto-Tasche at {confidence:.0%}, worst grade first, per mille"
        return Row(subject, TRUNCATED, per_mille, bounds, 1)

    evidence(
        row(0.9, [336, 248, 128, 72, 65]),
        row(0.75, [247, 195, 100, 56, 50]),
        row(0.5, [162, 144, 72, 40, 36]),
    )


@pytest.mark.parametrize(("n", "k", "rho"), [(800, 3, 0.12), (50_000, 400, 0.24), (20, 0, 0.8)])
def test_correlated_pluto_tasche_against_quadrature(n, k, rho):
    (bound,) = pluto_tasche([n], [k], 0.9, rho)

    def integrand(z):
        p = norm.cdf((norm.ppf(bound) - np.sqrt(rho) * z) / np.sqrt(1 - rho))
        return norm.pdf(z) * binom.cdf(k, n, p)

    assert quad(integrand, -8, 8, limit=200)[0] == pytest.approx(0.1, abs=1e-6)


def test_multi_year_pluto_tasche_reduces_to_the_simpler_bounds():
    obligors, defaults = (
        np.array([[40, 100, 200], [60, 300, 100]]),
        np.array([[0, 2, 0], [0, 0, 1]]),
    )
    for rho, theta, years in [(0, 0.3, [0, 1]), (0.12, 0.3, [0])]:
        n, k = obligors[years], defaults[years]
        expected = pluto_tasche(n.sum(axis=0), k.sum(axis=0), 0.9, rho)
        assert pluto_tasche_multi_year(n, k, 0.9, rho, theta) == pytest.approx(expected, rel=1e-6)


def test_multi_year_pluto_tasche_against_simulation():
    defaults = np.array([[1], [1], [0], [1], [1]])
    (bound,) = pluto_tasche_multi_year(np.array([BY_YEAR]).T, defaults, 0.75, 0.2, 0.6)
    rng = np.random.default_rng(2)
    totals = rng.binomial(BY_YEAR, simulated_pds(bound, 0.2, 0.6, 5, 200_000, rng)).sum(axis=1)
    assert (totals <= 4).mean() == pytest.approx(0.25, abs=0.003)


def test_a_grade_with_nobody_at_or_below_it_has_no_bound():
    assert pluto_tasche([0, 10, 0], [0, 0, 0], 0.9) == pytest.approx([1 - 0.1**0.1] * 2 + [1])


def test_van_der_burgt_in_bellinis_truncated_example():
    def row(ratio, printed, last_digit):
        curve = van_der_burgt(*BELLINI, 0.03, ratio).pd_by_grade[::-1]
        assert np.floor(curve / last_digit) * last_digit == pytest.approx(printed)
        subject = f"Van der Burgt at an accuracy ratio of {ratio}, worst grade first"
        return Row(subject, TRUNCATED, printed, curve, last_digit)

    evidence(
        row(0.9, [0.214, 0.030, 1.2e-3, 7.7e-6, 1.5e-7], [1e-3, 1e-3, 1e-4, 1e-7, 1e-8]),
        row(0.75, [0.152, 0.061, 0.014, 0.001, 0.0002], [1e-3, 1e-3, 1e-3, 1e-3, 1e-4]),
        row(0.5, [0.089, 0.058, 0.029, 0.009, 0.0040], [1e-3, 1e-3, 1e-3, 1e-3, 1e-4]),
    )


def test_van_der_burgt_recovers_a_concavity():
    profile = (1 - np.exp(-4 * np.linspace(0, 1, 11))) / (1 - np.exp(-4))
    fit = van_der_burgt([1000] * 10, 50 * np.diff(profile)[::-1])
    assert fit.concavity == pytest.approx(4)
    assert fit.matched


def test_van_der_burgt_flags_defaults_that_fix_no_concavity():
    inverted, separated = (van_der_burgt([300, 100], defaults) for defaults in ([4, 0], [0, 4]))
    assert inverted.pd_by_grade == pytest.approx([0.01, 0.01])
    # k = 8: 1% × 8 × exp(−8 × 0.125) / (1 − exp(−8)).
    assert separated.pd_by_grade[1] == pytest.approx(0.02944, abs=1e-5)
    assert not inverted.matched
    assert not separated.matched


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (forrest_bound, ([10], [11], 0.1, 0.3, 0.9), "year 1 has more defaults"),
        (forrest_bound, ([10], [1], 1, 0.3, 0.9), "rho must be"),
        (forrest_bound, ([10], [1], 0.1, 1, 0.9), "theta must be"),
        (forrest_bound, ([10], [1], 0.1, 0.3, 90), "confidence must be"),
        (forrest_bound, ([1e8], [1e6], 0.5, 0.3, 0.9), "meant for low-default"),
        (forrest_bound, ([], [], 0.1, 0.3, 0.9), "no obligors"),
        (pluto_tasche, ([10, 10], [0, -1], 0.9), "not negative"),
        (pluto_tasche, ([10], [0], 0.9, np.nan), "rho must be"),
        (pluto_tasche_multi_year, ([10], [0], 0.9, 0.1, 0.3), "every year and grade"),
        (pluto_tasche_multi_year, ([[9000]], [[501]], 0.9, 0.1, 0.3), "Choose the sparse grades"),
        (van_der_burgt, ([10], [0], 0.01), "both target_pd and accuracy_ratio"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(ModelError, match=message):
        function(*arguments)


def test_overlapping_cohorts_are_thinned_to_years_and_gaps_stay():
    periods = tuple(map(Quarter.parse, ["2019Q2", "2019Q3", "2021Q2", "2021Q3", "2021Q4"]))
    counts = np.array([10.0, 20, 30, 40, 5]).reshape(5, 1, 1) * [1, 0]
    years = TransitionCounts(periods, counts).by_year()
    assert [str(period) for period in years.periods] == ["2019Q3", "2020Q3", "2021Q3"]
    assert years.obligors.ravel().tolist() == [20, 0, 40]


@settings(max_examples=25)
@given(sparse_counts(), st.floats(0.05, 0.99))
@pytest.mark.parametrize(
    "method", ["forrest", "pluto_tasche", "pluto_tasche_multi_year", "van_der_burgt", "qmm"]
)
def test_sparse_counts_give_a_valid_matrix(method, counts, level):
    counts = counts[:2]  # More years could pass the multi-year limit on defaults.
    history = TransitionCounts(tuple(Quarter(2000 + y, 4) for y in range(len(counts))), counts)
    scale, matrix = RatingScale(tuple("ABCEFG"[: counts.shape[1]])), fit_long_run(history.pooled)
    keys = {"confidence": level}
    if method in ("van_der_burgt", "qmm"):
        keys = {} if history.defaults.any() else {"target_pd": 0.01, "accuracy_ratio": level}
    column = matrix.matrix[:, -1]
    fit = fit_low_default(
        history, column, column, LowDefaultSettings(method=method, **keys), scale, 1e-4
    )
    assert_is_matrix(with_default_column(matrix.matrix, fit.default_column))
    assert (fit.default_column >= 1e-4).all()
    assert np.isfinite(list(fit.parameters.values())).all()
    if method == "forrest":
        assert fit.parameters["mle"] <= fit.parameters["upper"]
        assert fit.parameters["mean_pd"] == pytest.approx(fit.parameters["upper"], abs=1e-4)


def test_a_setting_of_another_method_is_refused():
    with pytest.raises(ValueError, match="for qmm, not rho"):
        LowDefaultSettings(method="qmm", rho=0.1)
