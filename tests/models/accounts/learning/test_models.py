import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit

from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.design import Design
from creditcycle.models.accounts.learning.holdout import out_of_sample, out_of_time
from creditcycle.models.accounts.learning.linear import Glm
from creditcycle.models.accounts.learning.model import Model, Options, Sample, revive
from creditcycle.models.accounts.learning.tobit import Tobit
from creditcycle.models.accounts.learning.trees import Tree, fit_boosting, fit_forest, fit_tree


def logistic_sample(size=20_000, z_slope=0.0):
    rng = np.random.default_rng(1)
    x, region = rng.normal(600, 50, size), rng.choice(["north", "south"], size, p=[0.7, 0.3])
    z = rng.choice([-1.5, -0.5, 0.0, 0.5, 1.5], size)
    truth = expit(10 - 0.02 * x + 0.8 * (region == "south") + z_slope * z)
    rows = {"x": x, "region": region, "z": z, "truth": truth, "target": rng.random(size) < truth}
    return Sample(pl.DataFrame(rows), ("x", "region"))


def test_logit_recovers_its_coefficients():
    found = Glm.fit(logistic_sample()).parameters()
    assert found["coefficient.x"] == pytest.approx(-0.02, abs=0.0015)
    assert found["coefficient.region=south"] == pytest.approx(0.8, abs=0.12)


@pytest.mark.parametrize("fit", [fit_tree, fit_forest, fit_boosting])
def test_trees_learn_the_true_chance_and_survive_json(fit):
    sample = logistic_sample()
    model = fit(sample, Options())
    predicted = model.predict(sample.rows)
    assert np.abs(predicted - sample.rows["truth"].to_numpy()).mean() < 0.025
    again = revive(json.loads(model.model_dump_json()))
    assert np.array_equal(again.predict(sample.rows), predicted)
    assert again.predict(sample.rows[7])[0] == predicted[7]
    assert fit(sample, Options()).model_dump_json() == model.model_dump_json()


def test_stored_trees_predict_as_their_libraries_do(monkeypatch):
    import xgboost
    from sklearn.ensemble import RandomForestRegressor

    fitted, train, fit = [], xgboost.train, RandomForestRegressor.fit
    monkeypatch.setattr(xgboost, "train", lambda *a: fitted.append(train(*a)) or fitted[-1])
    monkeypatch.setattr(RandomForestRegressor, "fit", lambda *a: fitted.append(fit(*a)))
    sample = logistic_sample(3000)
    # Rounded, so that many values lie on a threshold.
    sample = Sample(sample.rows.with_columns(pl.col("x").round(1)), sample.features)
    boosting, forest = fit_boosting(sample, Options()), fit_forest(sample, Options())
    matrix = forest.design.matrix(sample.rows)
    theirs = fitted[0].predict(xgboost.DMatrix(matrix))
    assert boosting.predict(sample.rows) == pytest.approx(theirs, abs=1e-6)
    assert forest.predict(sample.rows) == pytest.approx(fitted[1].predict(matrix), abs=1e-12)


def test_a_stored_tree_cannot_loop():
    with pytest.raises(ValueError, match="before its children"):
        Tree(term=(0,), threshold=(0,), left=(0,), right=(0,), value=(0,))


def test_tobit_recovers_its_parameters_and_predicts_the_censored_mean():
    rng = np.random.default_rng(2)
    x = rng.uniform(0, 2, 20_000)
    y = rng.normal(-0.2 + 0.6 * x, 0.4).clip(0, 1)
    sample = Sample(pl.DataFrame({"x": x, "target": y}), ("x",))
    model = Tobit.fit(sample, 0.0, 1.0)
    expected = {"intercept": -0.2, "coefficient.x": 0.6, "sigma": 0.4}
    assert model.parameters() == pytest.approx(expected, abs=0.02)
    assert model.predict(sample.rows)[x < 0.3].mean() == pytest.approx(y[x < 0.3].mean(), abs=0.01)


@pytest.mark.parametrize("shift", ["logit", "proportional"])
def test_the_link_recovers_the_slope_on_the_cycle(shift):
    sample = logistic_sample(40_000, z_slope=-0.4)
    model = Linked.fit(Glm.fit(sample), sample, Options(shift=shift))
    rates = sample.rows.with_columns(p=model.predict(sample.rows)).drop("region")
    rates = rates.group_by("z").mean()
    assert rates["p"].to_numpy() == pytest.approx(rates["truth"].to_numpy(), abs=0.01)
    if shift == "logit":
        assert model.slope == pytest.approx(-0.4, abs=0.04)


class EvenChance(Model):
    def predict(self, rows):
        return np.full(rows.height, 0.5)

    def parameters(self):
        return {}


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1e-4, 0.9), st.floats(-3, 3), st.floats(0, 1), st.floats(-1, 0))
def test_an_uncertain_year_is_the_average_over_its_z(own, mean, variance, slope):
    from scipy.stats import norm

    model = Linked(accounts=EvenChance(), slope=slope)
    z = mean + variance**0.5 * norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    direct = expit(logit(own) + slope * z).mean()
    assert model.expected(np.array([own]), mean, variance)[0] == pytest.approx(direct, rel=2e-4)


def test_failures_name_their_cause():
    sample = logistic_sample(500)
    rows = sample.rows.with_columns(
        leak=pl.col("target") * 2.0,
        blank=pl.lit(None, pl.Float64),
        part=pl.col("target") * 1.0 - pl.col("x"),
    )
    with pytest.raises(ModelError, match=r"perfect separation.*leak"):
        Glm.fit(Sample(rows, ("x", "leak")))
    with pytest.raises(ModelError, match="perfect separation: x, part together"):
        Glm.fit(Sample(rows, ("x", "part")))
    with pytest.raises(ModelError, match="the feature blank is missing"):
        Glm.fit(Sample(rows, ("blank",)))
    with pytest.raises(ModelError, match="the feature region is missing"):
        Glm.fit(sample).predict(rows.drop("region"))
    with pytest.raises(ModelError, match="too few years with a cycle index"):
        Linked.fit(Glm.fit(sample), sample.where(pl.col("z") > 0), Options())


def test_a_design_marks_gaps_holds_the_range_and_drops_repeats():
    rows = pl.DataFrame({"a": [1.0, 2, 6, None], "b": [2.0, 4, 12, None], "c": [5.0] * 4})
    design = Design.learn(rows, ["a", "b", "c"])
    assert design.names == ["a", "a=(missing)"]
    assert design.matrix(pl.DataFrame({"a": [99.0, None]})).tolist() == [[6, 0], [2, 1]]


def test_nothing_held_out_is_seen_by_the_fit():
    rows = logistic_sample(600).rows.with_columns(
        loan_id=pl.int_range(600) // 3, outcome_month=pl.int_range(600) % 4
    )
    seen = []

    def fit(sample, options):
        seen.append(sample.rows)
        return Glm.fit(sample)

    sample = Sample(rows, ("x",))
    assert out_of_sample(fit, sample, Options(), 4).height == 600
    assert pl.concat(seen)["loan_id"].value_counts()["count"].unique().to_list() == [9]
    assert all(part["loan_id"].n_unique() == 150 for part in seen)
    assert set(out_of_time(fit, sample, Options(), 0.25)["outcome_month"]) == {3}
    assert seen[-1]["outcome_month"].max() == 2
