import numpy as np
import polars as pl
import pytest
from scipy.special import expit, softmax

from creditcycle.errors import ModelError
from creditcycle.models.accounts.ead.prepayment import CompetingRisks
from creditcycle.models.accounts.ead.utilisation import Utilisation
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.learning.trees import fit_boosting, fit_forest
from tests.evidence import Row, evidence


def test_competing_risks_recover_their_coefficients():
    rng = np.random.default_rng(10)
    x = rng.normal(size=40_000)
    chances = softmax([0 * x, -3 + 0.8 * x, -2 - 0.5 * x, -1.5 + 0.2 * x], axis=0)
    outcome = (rng.random(40_000) > chances.cumsum(axis=0)).sum(axis=0)
    rows = {"x": x, "defaulted": outcome == 1, "target": outcome == 2}
    model = CompetingRisks.fit(
        Sample(pl.DataFrame(rows | {"overpaid": 0.1 * (outcome == 3)}), ("x",)), Options()
    )
    expected = [0.1, -3, 0.8, -2, -0.5, -1.5, 0.2]
    subject, ours = "Prepayment and default as competing risks", list(model.parameters().values())
    evidence(Row(subject, "The parameters of 40,000 simulated loans", expected, ours, 0.06))

    # Two constant hazards that give the same two chances in a year.
    row = pl.DataFrame({"x": [1.5]})
    found = {name: value[0] for name, value in model.chances(row).items()}
    prepaying = -np.log1p(-model.predict(row)[0])
    both = prepaying * (1 + found["default"] / found["prepayment"])
    assert prepaying / both * -np.expm1(-both) == pytest.approx(found["prepayment"])
    assert model.predict(row) < model.run_off(row) < model.predict(row) + 0.1


def lines(ead):
    rng = np.random.default_rng(11)
    x, limit = rng.normal(size=5000), rng.uniform(1000, 9000, 5000)
    balance = limit * rng.uniform(0.1, 0.4, 5000)
    found = ead(x, balance, limit, rng)
    rows = {"x": x, "balance": balance, "limit": limit, "ead": found, "target": found / limit}
    return Sample(pl.DataFrame(rows), ("x",))


def share(mean, rng):
    return rng.beta(20 * mean, 20 * (1 - mean))


@pytest.mark.parametrize(
    ("measure", "ead", "expected"),
    [
        ("ccf", lambda x, b, top, rng: b + (top - b) * share(expit(0.3 + x / 2), rng), [0.3, 0.5]),
        ("eadf", lambda x, b, top, rng: top * share(expit(1 + 0.3 * x), rng), [1, 0.3]),
        ("leq", lambda x, b, top, rng: b + top * rng.normal(0.3 + 0.05 * x, 0.08), [0.3, 0.05]),
        (
            "balance_ratio",
            lambda x, b, top, rng: b * rng.gamma(50, np.exp(0.5 + x / 10) / 50),
            [0.5, 0.1],
        ),
    ],
)
def test_each_measure_recovers_its_coefficients_and_the_exposure(measure, ead, expected):
    sample = lines(ead)
    model = Utilisation.fit(measure, sample, Options())
    assert list(model.parameters().values())[:2] == pytest.approx(expected, rel=0.07)
    assert model.predict(sample.rows).mean() == pytest.approx(sample.mean, abs=0.005)
    full = sample.rows.head(1).with_columns(balance="limit")
    assert model.predict(full)[0] == 1


def test_too_few_lines_are_named():
    sample = lines(lambda x, balance, limit, rng: limit)
    with pytest.raises(ModelError, match="too few defaults of revolving lines: 9"):
        Utilisation.fit("ccf", Sample(sample.rows.head(9), ("x",)), Options())


@pytest.mark.parametrize("learner", [fit_forest, fit_boosting])
def test_trees_recover_a_step_in_utilisation_at_default(learner):
    """Lines default at 50% or 90% of their limit. With 200 of 1,000 drawn, that is 300 or 700 of
    the 800 that are left."""
    sample = lines(lambda x, balance, limit, rng: limit * share(np.where(x > 0, 0.9, 0.5), rng))
    model = Utilisation.by_trees(learner, sample, Options())
    x = np.linspace(0.3, 1.5, 50)
    for sign, expected in ((-1, 300 / 800), (1, 700 / 800)):
        rows = pl.DataFrame({"x": sign * x}).with_columns(balance=200.0, limit=1000.0)
        assert model.ccf(rows).mean() == pytest.approx(expected, abs=0.02)
