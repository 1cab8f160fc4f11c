from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats
from sklearn import metrics as sklearn

from creditcycle.errors import ModelError
from creditcycle.models.validation import metrics
from creditcycle.models.validation.lights import light, result_rows
from creditcycle.models.validation.metrics import Metric
from creditcycle.schema.validation import VALIDATION_RESULTS
from creditcycle.settings.validation import Lights
from tests.evidence import BY_HAND, Row, evidence
from tests.quality.examining import results_of

# Few distinct values, so that ties are common.
ACCOUNTS = st.lists(st.tuples(st.booleans(), st.integers(0, 6), st.integers(1, 5)), min_size=4)


def by_name(found, grade=None):
    return {metric.name: metric for metric in found if metric.grade == grade}


@given(ACCOUNTS)
def test_ranking_agrees_with_scikit_learn(accounts):
    defaulted, risk, _ = np.array(accounts).T
    assume(2 <= defaulted.sum() <= len(accounts) - 2)
    found = by_name(metrics.pd_metrics(defaulted, risk / 6))
    area = sklearn.roc_auc_score(defaulted, risk)
    false, true, _ = sklearn.roc_curve(defaulted, risk)
    assert found["auc"].value == pytest.approx(area)
    assert found["gini"].value == pytest.approx(2 * area - 1)
    assert found["ks"].value == pytest.approx(max(true - false))
    assert found["brier"].value == pytest.approx(sklearn.brier_score_loss(defaulted, risk / 6))


def test_delong_interval_by_hand():
    # Defaulters beat 1/2 and 2/2 of the survivors, and the reverse: variance 0.125/2 twice.
    found = metrics.auc([0, 1, 0, 1], [1, 2, 3, 4], confidence=0.5)
    margin = 0.67448975 * 0.125**0.5
    expected, ours = [0.75 - margin, 0.75 + margin], [found.lower, found.upper]
    evidence(Row("DeLong's 50% limits of an AUC", BY_HAND, expected, ours, 1e-7))


def test_auc_interval_covers_the_truth():
    random, defaulted = np.random.default_rng(1), np.arange(600) < 100
    found = [metrics.auc(defaulted, random.normal(defaulted)) for _ in range(1000)]
    truth = stats.norm.cdf(2**-0.5)
    assert np.mean([m.lower < truth < m.upper for m in found]) == pytest.approx(0.95, abs=0.02)


@given(ACCOUNTS)
def test_concordance_counts_every_pair(accounts):
    pairs = [
        (np.sign(risk - other_risk) + 1) / 2
        for (event, risk, time), (other_event, other_risk, other_time) in product(
            accounts, accounts
        )
        if event and (time < other_time or (time == other_time and not other_event))
    ]
    assume(pairs)
    defaulted, risk, time = np.array(accounts).T
    assert metrics.concordance(time, defaulted, risk).value == pytest.approx(np.mean(pairs))


@pytest.mark.parametrize("defaults", [0, 1, 7, 200])
def test_tests_of_a_pd_agree_with_scipy(defaults):
    exact = stats.binomtest(defaults, 200, 0.02, alternative="greater").pvalue
    posterior = stats.beta(defaults + 0.5, 200.5 - defaults)
    assert metrics.binomial_test(defaults, 200, 0.02).value == pytest.approx(exact)
    assert metrics.jeffreys_test(defaults, 200, 0.02).value == pytest.approx(posterior.cdf(0.02))


def test_calibration_by_grade():
    grades = ["worse"] * 2 + ["better"] * 3
    found = metrics.calibration([1, 1, 0, 0, 0], [0.1, 0.3, 1e-6, 1e-6, 1e-6], grades)
    assert list(dict.fromkeys(metric.grade for metric in found)) == [None, "better", "worse"]
    assert by_name(found, "worse")["binomial_p"].value == pytest.approx(0.2**2)
    assert by_name(found)["default_rate"].value == 0.4
    assert {light(metric, Lights()) for metric in by_name(found, "better").values()} == {
        None,
        "green",
    }


def test_stability_by_hand():
    index = metrics.psi([60, 40, 0], [5, 5, 0]).value
    evidence(Row("Population stability index", BY_HAND, 0.1 * np.log(1.5), index))
    assert metrics.psi([2, 0], [1, 1]).value == pytest.approx(0.3 * np.log(4))
    moved = metrics.score_psi([1, 1, 2, 9], [1, 2, 3, 4], bins=2)
    assert moved.value == pytest.approx(0.25 * np.log(3))


def test_errors_agree_with_scikit_learn():
    observed, predicted = np.array([0, 0.2, 0.9, 0.5]), np.array([0.1, 0.4, 0.6, 0.7])
    found = by_name(metrics.error_metrics(observed, predicted))
    assert {name: metric.value for name, metric in found.items()} == pytest.approx(
        {
            "rmse": sklearn.root_mean_squared_error(observed, predicted),
            "mae": 0.2,
            "bias": 0.05,
            "relative_bias": 0.125,
            "r_squared": sklearn.r2_score(observed, predicted),
        }
    )
    interval = stats.ttest_rel(predicted, observed).confidence_interval()
    assert (found["bias"].lower, found["bias"].upper) == pytest.approx(interval)


@pytest.mark.parametrize(
    ("defaulted", "predicted", "cause"),
    [
        ([0, 0, 0, 1], [0.1] * 4, "too few defaults"),
        ([0, 0, 1, 1], [0.1, 0.2, np.nan, 0.3], "missing or infinite"),
        ([0, 0, 1, 1], [0.1, 0.2], "one length"),
        ([0, 0, 1, 2], [0.1] * 4, "0 or 1"),
        ([0, 0, 1, 1], [1, 2, 3, 4], "between 0 and 1"),
        ([], [], "empty"),
    ],
)
def test_bad_samples_name_the_cause(defaulted, predicted, cause):
    with pytest.raises(ModelError, match=cause):
        metrics.pd_metrics(defaulted, predicted)


@pytest.mark.parametrize(
    ("name", "value", "colour"),
    [
        ("auc", 0.7, "green"),
        ("auc", 0.69, "amber"),
        ("gini", 0.39, "amber"),
        ("gini", 0.19, "red"),
        ("psi", 0.25, "amber"),
        ("relative_bias", -0.3, "red"),
        ("brier", 0.9, None),
        ("mean_pd", 0.9, None),
    ],
)
def test_default_lights(name, value, colour):
    assert light(Metric(name, value, 100), Lights()) == colour


def test_settings_move_the_lights():
    lights = Lights(auc={"amber": 0.9, "red": 0.8}, psi=None)
    assert light(Metric("auc", 0.75, 100), lights) == "red"
    assert light(Metric("psi", 9, 100), lights) is None
    with pytest.raises(ValidationError, match="no higher than amber"):
        Lights(auc={"amber": 0.6, "red": 0.7})


def test_lights_warn_without_blocking():
    found = [Metric("auc", 0.65, 9, 0.5, 0.8), Metric("binomial_p", 0.001, 9, grade="BB")]
    rows = result_rows("scorecard", "retail", "out_of_time", found, Lights())
    checks = results_of(VALIDATION_RESULTS, rows, lambda q: q.run(lambda _: rows, {}))
    amber, red = (check for check in checks if not check.passed)
    assert "metric auc, value 0.65" in amber.detail
    assert "binomial_p of BB" in red.detail
    assert not any(check.blocks for check in checks)
