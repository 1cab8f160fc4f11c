from collections import Counter

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.models.cycle.folds import blocked_folds, rolling_folds
from creditcycle.models.scenarios.backward import select_backward
from creditcycle.models.scenarios.diagnostics import residual_tests, stationarity
from creditcycle.models.scenarios.forms import MEMBERS, fit_additive, fit_form, fit_linear
from creditcycle.models.scenarios.satellite import objection_to
from creditcycle.models.scenarios.tuning import held_out_error, tuned
from creditcycle.settings.satellite import SatelliteSettings
from tests.models.scenarios.economies import sample_of

RNG = np.random.default_rng(8)
X, NOISE = RNG.uniform(-2, 2, (80, 3)), RNG.standard_normal(80)
TRUTH = 0.6 * X[:, 0] - np.exp(0.8 * X[:, 1])
CURVED = sample_of(X[:, :2], TRUTH + 0.2 * NOISE)
FORMS = {m: fit_form(CURVED, SatelliteSettings(model=m)) for m in (*MEMBERS, "ensemble")}


@given(st.sets(st.integers(0, 200), min_size=8, max_size=60), st.integers(2, 60))
def test_no_fold_learns_from_a_period_that_overlaps_those_it_predicts(quarters, count):
    ends = np.array(sorted(quarters))
    blocks = list(blocked_folds(ends, count))
    assert (np.sum([test for _, test in blocks], axis=0) == 1).all()
    for train, test in blocks:
        assert (np.abs(ends[train][:, None] - ends[test]) >= 4).all()
    for train, test in rolling_folds(ends):
        assert (ends[train] <= ends[test].min() - 4).all()


def test_backward_selection_finds_the_true_terms():
    z = X[:, 0] - X[:, 1] + 0.2 * X[:, 0] * X[:, 1] + 0.2 * NOISE
    names, pairs = select_backward(sample_of(X, z))
    assert (names, pairs) == (["gdp_growth", "bbb_spread"], [("gdp_growth", "bbb_spread")])
    plain = sm.OLS(z, np.column_stack([np.ones(80), X[:, :2], X[:, 0] * X[:, 1]])).fit()
    assert fit_linear(sample_of(X[:, :2], z), pairs)(X[:, :2]) == pytest.approx(plain.fittedvalues)


def test_a_significant_product_still_goes_if_it_turns_the_model_around():
    z = X[:, 0] - X[:, 1] + 0.8 * X[:, 0] * X[:, 1] + 0.2 * NOISE
    assert select_backward(sample_of(X[:, :2], z)) == (["gdp_growth", "bbb_spread"], [])


def test_splines_follow_a_curve_and_stiffen_into_the_regression_line():
    line = sm.OLS(CURVED.target, sm.add_constant(CURVED.values)).fit()
    stiff, far = fit_additive(CURVED, 1e9), np.array([[-9.0, 9.0]])
    assert stiff(far) == pytest.approx(line.predict([1, -9, 9]), rel=1e-5)
    assert stiff.gcv == pytest.approx(line.ssr / 80 / (1 - 3 / 80) ** 2, rel=1e-5)
    assert np.std(FORMS["additive"](CURVED.values) - TRUTH) < 0.2 * np.std(
        line.fittedvalues - TRUTH
    )


@pytest.mark.parametrize("model", FORMS)
@given(
    growth=st.floats(-20, 20), spread=st.floats(-20, 20), worse=st.tuples(*[st.floats(0, 9)] * 2)
)
def test_a_worse_economy_never_raises_z_under_an_eligible_form(model, growth, spread, worse):
    now, then = FORMS[model](np.array([[growth, spread], [growth - worse[0], spread + worse[1]]]))
    assert then <= now + 1e-6


@pytest.mark.parametrize(
    "settings", [{"model": "xgboost"}, {"model": "svr", "svr": {"gamma": 0.1}}]
)
def test_trees_and_kernels_continue_beyond_the_data_at_the_regressions_slope(settings):
    slope = sm.OLS(CURVED.target, sm.add_constant(CURVED.values)).fit().params[2]
    z = fit_form(CURVED, SatelliteSettings(**settings))(np.array([[0.0, 3], [0, 5]]))
    assert z[1] - z[0] == pytest.approx(2 * slope)


def test_every_form_learns_and_the_ensemble_is_their_mean():
    fitted = {model: form(CURVED.values) for model, form in FORMS.items()}
    assert all(objection_to(form, CURVED) is None for form in FORMS.values())
    assert min(np.corrcoef(z, TRUTH)[0, 1] for z in fitted.values()) > 0.9
    assert fitted["ensemble"] == pytest.approx(np.mean([fitted[m] for m in MEMBERS], axis=0))


@pytest.mark.parametrize("model", ["xgboost", "svr"])
def test_bayesian_search_is_seeded_and_never_ends_worse_than_its_grid(model):
    grid, further, again = (
        tuned(CURVED, SatelliteSettings(model=model, trials=trials)) for trials in (0, 6, 6)
    )
    assert further == again
    assert held_out_error(CURVED, further) <= held_out_error(CURVED, grid) < CURVED.target.var() / 4
    assert objection_to(fit_form(CURVED, further), CURVED) is None


def test_the_diagnostics_tell_noise_from_what_is_not():
    def concerns(tests):
        return {test.test for test in tests if test.concern}

    level = np.linspace(0, 3, 80)
    alarms = Counter()
    for noise in np.random.default_rng(0).standard_normal((60, 80)):
        alarms.update(concerns([*stationarity("x", noise), *residual_tests("x", noise, level)]))
    # At 5%, 3 false alarms in 60 are expected, and 10 would have a chance below 0.1%.
    assert max(alarms.values()) < 10
    assert concerns(stationarity("x", (NOISE + 0.3).cumsum())) == {"adf", "kpss"}
    assert "ljung_box" in concerns(residual_tests("x", NOISE.cumsum(), level))
    assert {"breusch_pagan", "jarque_bera"} <= concerns(
        residual_tests("x", NOISE * level**2, level)
    )
