import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, ndtr

from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.holdout import out_of_sample
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.learning.trees import fit_boosting, fit_forest, fit_tree
from creditcycle.models.accounts.pd.binning import Binning
from creditcycle.models.accounts.pd.default_flags import with_default_flags
from creditcycle.models.accounts.pd.merton import (
    Assets,
    Merton,
    distance_to_default,
    implied_assets,
)
from creditcycle.models.accounts.pd.scorecard import Scorecard, grade_numbers
from creditcycle.models.validation.metrics import auc
from tests.evidence import BY_HAND, Row, evidence
from tests.reference import real_file


def flagged(months_in_arrears, probation):
    history = pl.DataFrame({"days_past_due": [31 * months for months in months_in_arrears]})
    history = history.with_row_index("month").with_columns(loan_id=1, defaulted=False)
    return with_default_flags(history.reverse(), 90, probation)


def test_default_flags_of_bellini_table_2_1():
    def row(probation, flags):
        found = flagged([0, 1, 2, 2, 3, 3, 0, 0, 0, 0, 0, 0], probation)["in_default"].to_list()
        subject = f"Default flags, with {probation} months of probation"
        return Row(subject, "Bellini, Table 2.1", list(map(int, flags)), found)

    evidence(row(0, "000011000000"), row(6, "000011111111"))


def test_a_relapse_on_probation_is_the_same_default():
    found = flagged([0, 3, 0, 3, 0, 0, 0, 3], 2)["default_month"]
    assert found.to_list() == [None, 1, 1, 1, 1, 1, None, 7]


def test_weight_of_evidence_by_hand():
    values = pl.Series("x", ["a"] * 50 + ["b"] * 30 + [None] * 20)
    target = np.r_[[1] * 5, [0] * 45, [1] * 15, [0] * 15, [1] * 10, [0] * 10] * 1.0
    binning = Binning.fit(values, target, np.ones(100))
    good, bad = np.array([45, 15, 10]) / 70, np.array([5, 15, 10]) / 30
    a, b, missing = woe = np.log(good / bad)
    assert binning.woe == pytest.approx((a, b, 0, missing))
    evidence(Row("Information value", BY_HAND, (good - bad) @ woe, binning.information_value))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(-2, 2), st.floats(-1, 1), st.integers(0, 2))
def test_bins_are_monotone_whatever_the_shape(seed, slope, bend, decimals):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=1500).round(decimals)
    target = (rng.random(1500) < expit(-2 + slope * x + bend * x**2)) * 1.0
    binning = Binning.fit(pl.Series("x", x), target, np.ones(1500))
    steps = np.diff(binning.woe[:-1])
    assert (steps > 0).all() or (steps < 0).all()


def banded_sample():
    rng = np.random.default_rng(3)
    a, b, noise = rng.integers(0, 3, (3, 40_000))
    truth = expit(-3 + 0.7 * a - 0.5 * b)
    rows = {"a": a, "b": b, "twin": a, "noise": noise, "target": rng.random(40_000) < truth}
    return Sample(pl.DataFrame(rows), ("a", "b", "twin", "noise")), truth


def test_the_scorecard_recovers_known_pds_and_its_points_add_up():
    sample, truth = banded_sample()
    card = Scorecard.fit(sample, Options())
    assert [binning.feature for binning in card.binnings] == ["a", "b"]
    assert card.predict(sample.rows) == pytest.approx(truth, rel=0.15)
    row, points = pl.DataFrame({"a": [0], "b": [2]}), card.parameters()
    total = points["points"] + points["points.a (-inf, 0]"] + points["points.b (1, inf]"]
    odds = 1 / card.predict(row)[0] - 1
    assert card.points(row)[0] == pytest.approx(total) == 600 + 20 * np.log2(odds / 50)


def test_the_scorecard_says_why_it_cannot_be_fitted():
    sample, _ = banded_sample()
    with pytest.raises(ModelError, match="too few defaults"):
        Scorecard.fit(Sample(sample.rows.head(100), ("a",)), Options())
    with pytest.raises(ModelError, match=r"perfect separation.*leak"):
        Scorecard.fit(
            Sample(sample.rows.with_columns(leak=pl.col("target") * 2), ("leak",)), Options()
        )
    with pytest.raises(ModelError, match="no feature tells defaults apart: tried noise"):
        Scorecard.fit(Sample(sample.rows, ("noise",)), Options())


def test_grades_meet_at_the_geometric_mean():
    found = grade_numbers(np.array([0, 0.0019, 0.0021, 0.9]), np.array([0.001, 0.004, 0.1]))
    assert found.tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(
    ("fit", "least"),
    [(Scorecard.fit, 0.87), (fit_tree, 0.8), (fit_forest, 0.87), (fit_boosting, 0.87)],
)
def test_cross_validated_auc_on_home_equity_loans(fit, least):
    rows = pl.read_csv(real_file("loans/hmeq.csv"), infer_schema_length=None)
    sample = Sample(rows.rename({"BAD": "target"}), tuple(rows.columns[1:]))
    held = out_of_sample(fit, sample, Options(), 5)
    area = auc(held["target"], held["predicted"]).value
    print(f"AUC {area:.4f}")
    assert area >= least


def firms(value, sigma, debt, rate):
    """Their equity as a call on the assets."""
    d = (np.log(value / debt) + rate + sigma**2 / 2) / sigma
    equity = value * ndtr(d) - debt * np.exp(-rate) * ndtr(d - sigma)
    return equity, sigma * value * ndtr(d) / equity


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(0.95, 50), st.floats(0.03, 0.9), st.floats(0, 0.1))
def test_assets_are_recovered_from_equity(value, sigma, rate):
    one = np.ones(1)
    found = implied_assets(*firms(value * one, sigma * one, one, rate), one, rate)
    assert (found.value[0], found.volatility[0]) == pytest.approx((value, sigma), rel=1e-7)


def test_distance_to_default_matches_simulated_assets():
    ends = 130 * np.exp(0.05 - 0.3**2 / 2 + 0.3 * np.random.default_rng(4).normal(size=10**6))
    distance = distance_to_default(Assets(np.array([130.0]), np.array([0.3])), 100, 0.05)
    simulated, ours = (ends < 100).mean(), ndtr(-distance[0])
    evidence(
        Row("PD from distance to default", "A million simulated firms", simulated, ours, 0.001)
    )


def test_merton_recovers_the_map_from_distance_to_pd():
    rng = np.random.default_rng(5)
    value, sigma = rng.uniform(1.1, 3, 20_000), rng.uniform(0.15, 0.5, 20_000)
    equity, volatility = firms(value, sigma, 1, 0.03)
    chance = expit(-0.5 - 0.9 * (np.log(value) + 0.03 - sigma**2 / 2) / sigma)
    rows = pl.DataFrame({"equity_value": equity, "equity_volatility": volatility, "debt": 1.0})
    sample = Sample(rows.with_columns(target=rng.random(20_000) < chance), ())
    model = Merton.fit(sample, Options())
    found = model.parameters()
    assert model.predict(rows.with_columns(equity_value=0)).min() >= model.predict(rows).max()
    assert found["coefficient.distance_to_default"] == pytest.approx(-0.9, abs=0.07)
    with pytest.raises(ModelError, match="the feature debt is missing"):
        Merton.fit(Sample(sample.rows.drop("debt"), ()), Options())
