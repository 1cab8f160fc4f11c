import numpy as np
import polars as pl
import pytest
from scipy import stats

from creditcycle.models.validation.common_shock import (
    common_shift,
    correlated_test,
    residual_test,
    unforeseen_rho,
)
from creditcycle.models.validation.findings import findings, is_challenger
from creditcycle.models.validation.lights import result_rows
from creditcycle.models.validation.metrics import Metric
from creditcycle.settings.validation import Lights


def outcomes(defaults, obligors, chance):
    return np.arange(obligors) < defaults, np.full(obligors, chance)


def test_without_correlation_it_is_the_binomial_test():
    found = correlated_test(*outcomes(9, 100, 0.03), 0)
    assert found.value == pytest.approx(stats.binom.sf(8, 100, 0.03))


def test_in_a_large_book_it_is_vasiceks_distribution():
    z = (0.88**0.5 * stats.norm.ppf(0.04) - stats.norm.ppf(0.01)) / 0.12**0.5
    found = correlated_test(*outcomes(20_000, 500_000, 0.01), 0.12)
    assert found.value == pytest.approx(stats.norm.sf(z), rel=0.01)


def test_right_pds_are_rejected_as_often_as_the_level_says_and_wrong_ones_far_more():
    random, predicted = np.random.default_rng(4), np.repeat([0.003, 0.05], 1500)
    worse = np.arange(3000) >= 1500
    health = 0.1**0.5 * random.normal(size=(400, 1)) + 0.9**0.5 * random.normal(size=(400, 3000))

    def rejected(truth):
        p_values = [
            (
                correlated_test(own, predicted, 0.1).value,
                residual_test(own[~worse], predicted[~worse], common_shift(own, predicted)).value,
                stats.binom.sf(own.sum() - 1, 3000, predicted.mean()),
            )
            for own in health < stats.norm.ppf(truth)
        ]
        return (np.array(p_values) < 0.05).mean(axis=0)

    whole, part, independent = rejected(predicted)
    assert whole == pytest.approx(0.05, abs=0.025)
    assert part < 0.05
    assert independent > 0.25
    assert rejected(np.where(worse, predicted, 0.02))[1] > 0.8


def test_the_scenarios_take_away_what_they_foresee():
    weights, means = np.full(2, 0.5), np.array([-0.6, 0.6])
    assert unforeseen_rho(0.2, weights, means, np.full(2, 0.64)) == pytest.approx(0.2)
    assert unforeseen_rho(0.2, weights, np.full(2, -2.0), np.zeros(2)) == 0
    assert unforeseen_rho(0.2, weights, means, np.zeros(2)) == pytest.approx(0.072 / 0.872)


@pytest.mark.parametrize(("chance", "expected"), [(0.0, 0), (1.0, 1)])
def test_a_pd_may_be_certain(chance, expected):
    given = outcomes(2, 10, chance)
    assert correlated_test(*given, 0.1).value == pytest.approx(expected)
    assert residual_test(*given, common_shift(*given)).value == expected


def test_lights_that_say_the_same_are_one_finding_and_challengers_stand_apart():
    def rows(model, segment, size, **values):
        metrics = [Metric(name, value, size) for name, value in values.items()]
        return result_rows(model, segment, "out_of_time", metrics, Lights())

    results = pl.concat(
        [
            rows("pd_tree", "cars", 90, auc=0.65, gini=0.3, psi=0.01),
            rows("pd_tree", "cards", 50, auc=0.55, ks=0.25),
            rows("booked_pd", "all", 500, mean_pd=0.01, default_rate=0.03, correlated_p=0.02),
        ]
    )
    assert [(f.light, f.where, f.evidence, f.lights) for f in findings(results)] == [
        ("red", "red in cards; amber in cars", "cards, out of time: auc 0.55", 4),
        (
            "amber",
            "amber in the whole book",
            "the whole book, out of time: 1.00% predicted, 3.00% observed, correlated_p 0.02",
            1,
        ),
    ]
    booked = pl.DataFrame({"segment": ["cars"], "model": ["pd_tree"]})
    assert set(results.filter(is_challenger(booked))["segment"]) == {"cards"}
