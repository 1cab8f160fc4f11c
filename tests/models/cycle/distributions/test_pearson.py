import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from creditcycle import ModelError
from creditcycle.models.cycle.distributions.pearson import Pearson

LEVELS = [0.001, 0.005, 0.1, 0.5, 0.8, 0.995, 0.999]


@pytest.mark.parametrize(
    ("known", "kind"),
    [
        (stats.norm(3, 2), 0),
        (stats.beta(2, 7, 1, 4), 1),
        (stats.beta(9, 0.6), 1),
        (stats.uniform(), 2),
        (stats.gamma(3), 3),
        (stats.invgamma(9), 5),
        (stats.betaprime(4, 11), 6),
        (stats.t(7), 7),
    ],
)
def test_four_moments_give_back_scipys_distribution(known, kind):
    mean, variance, skewness, kurtosis = map(float, known.stats("mvsk"))
    fitted = Pearson(mean, variance**0.5, skewness, kurtosis)
    assert fitted.type == kind
    assert fitted.quantile(LEVELS) == pytest.approx(known.ppf(LEVELS), abs=1e-5)


@pytest.mark.parametrize("skewness", [0.4, -0.7])
def test_type_4_has_the_moments_asked_for(skewness):
    fitted = Pearson(5, 2, skewness, 1.2)
    scores = np.linspace(-7, 7, 4001)
    values, weights = fitted.quantile(stats.norm.cdf(scores)), stats.norm.pdf(scores)
    moments = [np.average(((values - 5) / 2) ** n, weights=weights) for n in (1, 2, 3, 4)]
    assert fitted.type == 4
    assert moments == pytest.approx([0, 1, skewness, 4.2], abs=1e-3)


def test_a_known_distribution_is_recovered_from_a_sample():
    known = stats.beta(8, 2, 4, 2.3)
    fitted = Pearson.fit(known.rvs(100_000, random_state=1))
    assert fitted.quantile(LEVELS) == pytest.approx(known.ppf(LEVELS), abs=0.02)


@given(st.lists(st.sampled_from([0, 0, 0.01, 0.5, 1, 7, -40]), min_size=2, max_size=30))
def test_any_sample_gives_finite_quantiles_that_rise(values):
    quantiles = Pearson.fit(values).quantile([1e-12, *LEVELS, 1 - 1e-12])
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= -1e-9).all()


@given(st.lists(st.sampled_from([0, 0.08, 0.3, 0.4, 0.5, 1, 2.1, 9]), min_size=4, max_size=30))
def test_a_covering_fit_keeps_two_moments_and_rules_out_nothing_seen(values):
    fitted = Pearson.fit_covering(values)
    low, high = fitted.quantile([0, 1])
    assert low - 1e-9 <= min(values) <= max(values) <= high + 1e-9
    assert (fitted.mean, fitted.deviation) == pytest.approx(
        (np.mean(values), np.std(values, ddof=1))
    )


def test_bounds_move_only_where_four_moments_would_rule_out_a_value():
    assert Pearson.fit_covering([0.1, 0.4, 0.5, 0.5, 0.6, 0.9]).excess_kurtosis == pytest.approx(
        stats.kurtosis([0.1, 0.4, 0.5, 0.5, 0.6, 0.9])
    )
    assert Pearson.fit([0.1, *[1] * 6, 3, 3]).quantile(0) > 0.1
    assert Pearson.fit_covering([0.1, *[1] * 6, 3, 3]).quantile(0) == pytest.approx(0, abs=1e-9)


def test_impossible_moments_are_refused():
    with pytest.raises(ModelError, match="no distribution"):
        Pearson(0, 1, 3, 1)
