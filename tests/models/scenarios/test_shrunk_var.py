from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.errors import ModelError
from creditcycle.models.scenarios.drivers import sign_of
from creditcycle.models.scenarios.macro_model import largest_root
from creditcycle.models.scenarios.panel import Panel
from creditcycle.models.scenarios.shrunk_var import fit_shrunk_var
from tests.models.scenarios.economies import NOW, economy, forecaster_of, history, until

NAMES = ("gdp_growth", "unemployment_rate", "bbb_spread")


def wandering(seed, drift):
    """Random walks, which least squares often finds explosive."""
    steps = np.random.default_rng(seed).normal(drift, 0.1, (60, 3)).cumsum(axis=0)
    series = (10 * steps[:, 0], 5 * np.exp(steps[:, 1]), 1.5 * np.exp(steps[:, 2]))
    return economy(**{name: until(NOW, own) for name, own in zip(NAMES, series, strict=True)})


@given(st.integers(0, 10_000), st.floats(-0.03, 0.03), st.integers(1, 2))
def test_any_history_gives_a_stable_model_that_returns_to_its_mean(seed, drift, lags):
    panel = Panel.of(wandering(seed, drift), NAMES, 1, ()).in_logs()
    model = fit_shrunk_var(panel, lags)
    assert largest_root(model.coefficients) <= 0.97 + 1e-9
    resting = np.linalg.solve(np.eye(3) - model.coefficients.sum(axis=0), model.intercept)
    assert resting == pytest.approx(panel.values.mean(axis=0))
    signs = np.array([sign_of(name) for name in NAMES])
    assert (model.coefficients * np.outer(signs, signs) * (1 - np.eye(3)) >= -1e-12).all()
    assert not model.coefficients[:, 2, :2].any()


@given(st.integers(0, 10_000), st.sampled_from([0.0001, 0.5, 0.9999]))
def test_rates_stay_positive_however_far_the_tail(seed, percentile):
    path = forecaster_of(wandering(seed, -0.02)).generated(percentile)
    assert min(min(path.quarterly[name].values()) for name in NAMES[1:]) > 0


def test_a_spread_follows_the_ar1_of_its_logarithm():
    past = history()
    logs = np.log(list(past.quarterly["bbb_spread"].values()))
    base = forecaster_of(past, exclude=()).generated(0.5).quarterly["bbb_spread"]
    logs, gaps = logs[1:], logs[1:] - logs[1:].mean()  # House prices cost the first quarter.
    root = gaps[1:] @ gaps[:-1] / (gaps[:-1] @ gaps[:-1])
    expected = np.exp(logs.mean() + root ** np.arange(1, 13) * gaps[-1])
    assert list(base.values()) == pytest.approx(expected)


def test_a_base_path_far_outside_history_is_replaced_whatever_the_model():
    falling = 8 - 0.13 * np.arange(60) + np.random.default_rng(2).normal(0, 0.02, 60)
    past, slopes = economy(bbb_spread=until(NOW, falling)), {"bbb_spread": -1}
    unguarded = forecaster_of(past, slopes=slopes, model="var", base_margin=None)
    assert min(unguarded.generated(0.5).quarterly["bbb_spread"].values()) == 0
    guarded = forecaster_of(past, slopes=slopes, model="var")
    assert "far outside history" in guarded.choice.warnings[0]
    assert min(guarded.generated(0.5).quarterly["bbb_spread"].values()) > falling.min()


def test_a_forecast_from_an_excluded_quarter_starts_from_growth_that_the_fit_saw():
    past = history()

    def base(growth):
        crash = past.quarterly["gdp_growth"] | {NOW: growth}
        own = replace(past, quarterly=past.quarterly | {"gdp_growth": crash})
        return forecaster_of(own, exclude=(str(NOW),)).generated(0.5).quarterly["gdp_growth"]

    assert base(-30) == base(-60)


def test_a_propagated_shock_is_in_points_and_cannot_pass_zero():
    forecaster = forecaster_of(history())
    base = forecaster.generated(0.5)
    moved = forecaster.shocked(base, {"bbb_spread": 1.0}, propagate=True)
    assert moved.at("bbb_spread", NOW + 4) == pytest.approx(base.at("bbb_spread", NOW + 4) + 1)
    assert 0 < moved.at("unemployment_rate", NOW + 4) - base.at("unemployment_rate", NOW + 4) < 3
    with pytest.raises(ModelError, match="takes bbb_spread to 0"):
        forecaster.shocked(base, {"bbb_spread": -9.0}, propagate=True)
