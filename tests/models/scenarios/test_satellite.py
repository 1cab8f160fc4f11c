import numpy as np
import pytest
import statsmodels.api as sm

from creditcycle.errors import ModelError
from creditcycle.models.scenarios.selection import (
    SatelliteInputs,
    choose_satellite,
    restore_satellite,
)
from creditcycle.periods import Quarter
from creditcycle.settings.satellite import SatelliteSettings
from tests.evidence import Row, evidence
from tests.models.scenarios.economies import NOW, economy

YEARS = [Quarter(year, 4) for year in range(2000, 2025)]
GROWTH, SPREAD, NOISE = np.random.default_rng(11).standard_normal((3, 25))
Z = 0.5 * GROWTH - 0.7 * SPREAD + 0.3 * NOISE
BOTH = ["gdp_growth", "bbb_spread"]


def inputs(z=Z, futures=None, spread=SPREAD, **settings):
    series = {"gdp_growth": GROWTH, "bbb_spread": spread, "oil": NOISE}
    history = economy(**{name: dict(enumerate(values, 2000)) for name, values in series.items()})
    index = dict(zip(YEARS, z, strict=True))
    chosen = SatelliteSettings(**{"model": "linear"} | settings)
    return SatelliteInputs(index, history, futures or {}, NOW, chosen)


def test_fit_and_out_of_sample_variance_agree_with_statsmodels():
    model, _ = choose_satellite(inputs())
    ols = sm.OLS(Z, sm.add_constant(np.column_stack([GROWTH, SPREAD]))).fit()
    assert model.slopes == pytest.approx(ols.params[1:])
    source, left_out = "statsmodels' OLS", ols.get_influence().resid_press.var(ddof=1)
    quality = [model.to_parameters()["r_squared"], model.residual_variance]
    evidence(
        Row(
            "Satellite: intercept and slopes", source, ols.params, list(model.coefficients.values())
        ),
        Row("Satellite: R², and variance out of sample", source, [ols.rsquared, left_out], quality),
    )


def test_a_wrong_sign_is_dropped_by_default_and_refused_if_asked_for():
    z = -0.5 * GROWTH - 0.7 * SPREAD
    model, left_out = choose_satellite(inputs(z))
    assert model.names == ["bbb_spread"]
    assert left_out["gdp_growth"] == "its fitted sign is wrong"
    with pytest.raises(ModelError, match="sign of gdp_growth is wrong"):
        choose_satellite(inputs(z, drivers=["Real GDP growth"]))


def test_default_drivers_are_those_that_the_scenarios_supply():
    model, left_out = choose_satellite(inputs(futures={"mild": economy(gdp_growth={2025: 1})}))
    assert model.names == ["gdp_growth"]
    assert "scenario mild does not give it" in left_out["bbb_spread"]


def test_of_two_close_drivers_the_less_relevant_goes():
    spread = -GROWTH + 0.3 * SPREAD
    model, left_out = choose_satellite(inputs(-spread + 0.1 * GROWTH, spread=spread))
    assert model.names == ["bbb_spread"]
    assert left_out["gdp_growth"].startswith("its correlation with bbb_spread is 0.9")


def test_the_settings_can_add_a_sign_but_not_reverse_one():
    assert choose_satellite(inputs(drivers=[*BOTH, "oil"]))[0].coefficients["oil"] > 0
    with pytest.raises(ModelError, match="sign of oil is wrong"):
        choose_satellite(inputs(drivers=[*BOTH, "oil"], signs={"oil": "negative"}))
    with pytest.raises(ModelError, match="cannot reverse"):
        choose_satellite(inputs(drivers=BOTH, signs={"bbb_spread": "positive"}))


def test_approved_coefficients_are_used_as_given_unless_their_sign_is_wrong():
    def approved(slope):
        coefficients = {"bbb_spread": slope, "intercept": 1.5}
        return choose_satellite(inputs(coefficients=coefficients, residual_variance=0.3))[0]

    path = approved(-0.8).path(np.array([[1.0], [5.0]]))
    assert path.mean == pytest.approx([0.7, -2.5])
    assert path.variance.tolist() == [0.3, 0.3]
    with pytest.raises(ModelError, match="bbb_spread the wrong sign"):
        approved(0.8)


@pytest.mark.parametrize("model", ["linear", "additive", "xgboost", "svr", "ensemble"])
def test_a_restored_champion_is_the_published_one_to_the_bit(model):
    champion, _ = choose_satellite(inputs(model=model))
    restored = restore_satellite(inputs(model=model), champion.to_parameters())
    assert restored.to_parameters() == champion.to_parameters()


@pytest.mark.parametrize(
    ("z", "settings"),
    [
        (GROWTH - 0.8 * GROWTH**2 - SPREAD, {"model": "additive", "additive": {"smoothing": 0.1}}),
        (GROWTH - 0.8 * GROWTH**2 - SPREAD, {"model": "svr", "svr": {"gamma": 1, "cost": 10}}),
        (GROWTH - SPREAD + 2 * GROWTH * SPREAD, {"interactions": [BOTH]}),
    ],
)
def test_a_form_that_turns_around_somewhere_is_refused(z, settings):
    with pytest.raises(ModelError, match="a worse economy would lower the loss"):
        choose_satellite(inputs(z, drivers=BOTH, **settings))


def test_trees_that_their_constraints_leave_flat_are_refused():
    with pytest.raises(ModelError, match="does not respond"):
        choose_satellite(inputs(SPREAD, drivers=["bbb_spread"], model="xgboost"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coefficients": {"intercept": 0, "oil": 1}}, "residual_variance beside"),
        ({"coefficients": {"oil": 1}, "residual_variance": 0}, "for the intercept"),
        ({"coefficients": {"intercept": 0, "oil": 1}, "model": "svr"}, "without model"),
        ({"drivers": ["oil"], "interactions": [BOTH]}, "two different drivers"),
        ({"drivers": BOTH, "interactions": [BOTH], "model": "svr"}, "only in a linear"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SatelliteSettings(**settings)


def test_without_a_known_driver_the_series_that_there_are_are_named():
    history = economy(BIP=dict(enumerate(GROWTH, 2000)))
    with pytest.raises(ModelError, match=r"macro\.series; the macro history has BIP"):
        choose_satellite(SatelliteInputs(inputs().index, history, {}, NOW, SatelliteSettings()))
