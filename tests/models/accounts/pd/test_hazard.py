import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from creditcycle.models.accounts.catalogue import MODELS, Definition
from creditcycle.models.accounts.learning.cycle_link import Linked
from creditcycle.models.accounts.learning.driver_effect import DriverEffect, DriverTerm
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.modelled_book import ModelledBook
from creditcycle.models.accounts.outlook import Outlook
from creditcycle.models.accounts.pd.lifetime import Fading
from creditcycle.models.accounts.pd.settling import Settling
from creditcycle.models.cycle.yearly_matrices import CyclePath


def steps_sample(rows, features, drivers):
    rows = rows.with_columns(loan_id=pl.int_range(pl.len()), year=1, weight=1.0)
    return Sample(rows, features, drivers, rows)


def test_it_recovers_the_hazard_from_intervals_of_any_length_and_guards_signs():
    rng, size = np.random.default_rng(1), 60_000
    year, months, ltv = (
        rng.integers(10, size=size),
        rng.choice([1, 3, 3, 12], size),
        rng.uniform(0.3, 1.5, size),
    )
    jobless, prices = rng.normal(size=(2, 10))[:, year]
    # Rising prices raise defaults here, which no model may believe.
    score = -3 + ltv + norm.cdf(np.log(ltv) / 0.2) + 0.3 * jobless + 0.05 * prices
    hazard = np.exp(score)
    rows = {"ltv": ltv, "months": months, "outcome_month": 12 * year}
    rows |= {"driver jobless": jobless, "driver prices": prices}
    rows = pl.DataFrame(rows).with_columns(target=1.0 * (rng.exponential(12 / hazard) < months))
    model = MODELS["pd"]["panel_glm"](
        steps_sample(rows, ("ltv",), {"jobless": -1, "prices": 1}), Options()
    )
    assert (model.drivers.names, model.held) == (["jobless"], ("prices",))
    assert np.abs(model.predict(rows) / -np.expm1(-hazard) - 1).mean() < 0.07
    assert model.slope < 0


def test_negative_equity_that_is_new_weighs_more_than_old():
    rng, size = np.random.default_rng(2), 60_000
    year, ltv = rng.integers(10, size=size), rng.uniform(0.5, 1.5, size)
    growth = np.linspace(-25, 20, 10)[year]
    now, before = (norm.cdf(np.log(own) / 0.2) for own in (ltv, ltv * (1 + growth / 100)))
    defaults = rng.exponential(np.exp(2.5 - 0.5 * now - 2 * (now - before))) < 1
    rows = {"ltv": ltv, "months": 12, "outcome_month": 12 * year, "driver prices": growth}
    sample = steps_sample(pl.DataFrame(rows | {"target": 1.0 * defaults}), ("ltv",), {"prices": 1})
    model = MODELS["pd"]["panel_glm"](sample, Options(price_driver="prices"))
    assert model.accounts.newly_under_water == pytest.approx(2, abs=0.3)

    # At an LTV of 1, a year after prices fell by a fifth; and once the path is over.
    growth = Outlook(CyclePath(np.empty(0), np.empty(0)), 0, "s", {"prices": np.full(4, -20.0)})
    growth, one = growth.growth("prices", np.array([11, 12])), np.ones((1, 1))
    fresh, old = model.accounts.log_hazard(sample.rows[:1], np.arange(2), one, one, growth)[0]
    assert fresh - old == pytest.approx(model.accounts.newly_under_water * 0.3677, rel=1e-3)


def test_drivers_act_directly_and_a_shock_through_z_until_they_revert():
    effect = DriverEffect(level=0.1, terms=(DriverTerm(name="u", centre=5, scale=2, slope=3),))
    model = Linked(accounts=constant(0.1), level=0.2, slope=-0.5, drivers=effect)
    path = CyclePath(np.array([-3.0]), np.array([0.4]))
    outlook = Outlook(path, 1, "s", {"u": np.array([5.0, 5, 5, 7])}, np.full(4, -2.0))
    mean, deviation = outlook.shifts(model, np.array([0, 11, 12, 24]))
    last = 0.1 + 3 * np.arcsinh(1) + 0.5
    assert mean == pytest.approx([0.6, last, (last + 0.2) / 2, 0.2])
    assert deviation == pytest.approx([0, 0, 0.5 * 0.75**0.5, 0.5])
    assert Outlook(path, 1).shifts(model, np.array([0]))[0] == pytest.approx([1.7])


def constant(chance):
    rows = pl.DataFrame({"target": [chance] * 5})
    return MODELS["lgd"]["lookup"](Sample(rows, ()), Options()).accounts


@pytest.mark.parametrize(("third_year", "stated"), [(-2.0, None), (-5.0, None), (-2.0, 0.05)])
def test_a_curve_settles_to_its_long_run_hazard_whatever_year_3_was(third_year, stated):
    fading = Fading(one_year=constant(0.02), levels=(0, 0, third_year), persistence=(1, 1, 0))
    model, rows = (
        Linked(accounts=fading),
        pl.DataFrame({"year": [1, 2, 3], "target": 0.0, "weight": 1.0}),
    )
    settling = Settling.fit(model, Sample(rows, ()), Options(long_run_hazard=stated))
    stored = Definition(model=model, features={}, in_default={}, projected=True, settling=settling)
    assert stored.parameters()["long_run_hazard"] == pytest.approx(stated or 0.02)
    loans = pl.DataFrame({"loan_id": "a", "segment": "s", "balance": 1.0, "collateral_value": 0.0})
    models = pl.DataFrame({"segment": "s", "purpose": "pd", "definition": stored.model_dump_json()})
    states = pl.DataFrame({"loan_id": "a", "moment": "reporting", "features": "{}"})
    long_run = Outlook(CyclePath(np.empty(0), np.empty(0)), 0)
    yearly = ModelledBook.of(loans, models, states).survival(np.arange(1), [long_run], 240)[
        0, 0, ::12
    ]
    hazards = 1 - yearly[1:] / yearly[:-1]
    assert hazards[2] == pytest.approx(1 / (1 + np.exp(-third_year)))
    assert hazards[5:] == pytest.approx(stated or 0.02)


def test_roll_rates_by_hand_and_through_the_cycle():
    """Of the current 10% fall behind and 10% leave; of those behind, half default and half cure."""
    current = [(0, 0, None, 0)] * 80 + [(0, 15, None, 0)] * 10 + [(0, 0, "prepaid", 0)] * 10
    moves = current + [(15, 45, None, 1), (15, 0, None, 0)] * 20
    rows = pl.DataFrame(
        moves,
        ["days_past_due", "days at end", "exit", "target"],
        orient="row",
        infer_schema_length=None,
    )
    sample = steps_sample(rows.with_columns(months=1, outcome_month=0), (), {})
    model = MODELS["pd"]["roll_rate"](sample, Options(min_events=5, default_days=30, z_slope=-0.5))
    chain = model.accounts
    assert np.array(chain.rates) == pytest.approx(np.array([[0.8, 0.1, 0, 0.1], [0.5, 0, 0.5, 0]]))
    # d0 = 0.8·d0 + 0.1·d1, and d1 = 0.5 + 0.5·d0.
    assert chain.followed(chain.matrices(np.zeros(300)))[1][:, -1] == pytest.approx([1 / 3, 2 / 3])
    assert chain.matrices(np.log([2.0]))[0, 0] == pytest.approx(np.array([0.8, 0.2, 0, 0.1]) / 1.1)
    bad, good = model.predict(pl.DataFrame({"days_past_due": 0, "year": 1, "z": [-1.0, 1.0]}))
    assert bad > 1.5 * good
