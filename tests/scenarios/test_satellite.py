import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm

from creditcycle.errors import ModelError
from creditcycle.periods import Quarter
from creditcycle.scenarios.drivers import DEFAULT_DRIVERS, driver_values
from creditcycle.scenarios.paths import macro_scenario
from creditcycle.scenarios.satellite import Satellite, fit_satellite
from creditcycle.scenarios.selection import choose_satellite
from creditcycle.scenarios.series import Economy, chosen_country
from creditcycle.settings.scenarios import SatelliteSettings

NOW = Quarter(2024, 4)
YEARS = [Quarter(year, 4) for year in range(2000, 2025)]
RNG = np.random.default_rng(11)
GROWTH, SPREAD, NOISE = RNG.standard_normal((3, 25))


def economy(**series):
    rows = [(str(p), name, float(v)) for name, values in series.items() for p, v in values.items()]
    return Economy.from_frame(pl.DataFrame(rows, ["period", "indicator", "value"], orient="row"))


def quarterly(first, *values):
    return {first + step: value for step, value in enumerate(values)}


HISTORY = economy(
    gdp_growth=dict(enumerate(GROWTH, 2000)), bbb_spread=dict(enumerate(SPREAD, 2000))
)


def test_drivers_by_hand_from_mixed_frequencies():
    months = {
        f"{year}-{m}": level + int(m)
        for year, level in ((2023, 0), (2024, 2))
        for m in (10, 11, 12)
    }
    mixed = economy(
        gdp_growth=quarterly(Quarter(2024, 1), 1, 2, 3, 6),
        bbb_yield=quarterly(Quarter(2024, 1), 5, 6, 7, 8),
        treasury_10y={2024: 4},
        unemployment_rate=months,
    )
    values = driver_values(DEFAULT_DRIVERS, mixed, [NOW, NOW + -1])
    assert values[0] == pytest.approx([3, 2.5, 2])
    assert np.isnan(values[1]).all()


def test_fit_and_out_of_sample_variance_agree_with_statsmodels():
    z = 0.5 * GROWTH - 0.7 * SPREAD + 0.3 * NOISE
    model = fit_satellite(dict(zip(YEARS, z, strict=True)), HISTORY, DEFAULT_DRIVERS[:2])
    ols = sm.OLS(z, sm.add_constant(np.column_stack([GROWTH, SPREAD]))).fit()
    assert [model.intercept, *model.coefficients.values()] == pytest.approx(ols.params)
    assert model.r_squared == pytest.approx(ols.rsquared)
    assert model.residual_variance == pytest.approx(ols.get_influence().resid_press.var(ddof=1))


def test_a_wrong_sign_is_dropped_by_default_and_refused_if_asked_for():
    index = dict(zip(YEARS, -0.5 * GROWTH - 0.7 * SPREAD, strict=True))
    model, left_out = choose_satellite(index, HISTORY, {}, NOW, SatelliteSettings())
    assert list(model.coefficients) == ["bbb_spread"]
    assert left_out["gdp_growth"] == "its fitted sign is wrong"
    with pytest.raises(ModelError, match="sign of gdp_growth is wrong"):
        choose_satellite(index, HISTORY, {}, NOW, SatelliteSettings(drivers=["Real GDP growth"]))


def test_default_drivers_are_those_that_the_scenarios_supply():
    index = dict(zip(YEARS, 0.5 * GROWTH - 0.7 * SPREAD, strict=True))
    futures = {"mild": economy(gdp_growth={2025: 1})}
    model, left_out = choose_satellite(index, HISTORY, futures, NOW, SatelliteSettings())
    assert list(model.coefficients) == ["gdp_growth"]
    assert "scenario mild does not give it" in left_out["bbb_spread"]


MODEL = Satellite(
    0.2, {"unemployment_change": -0.5}, 1.7, {"unemployment_change": (-1, 2)}, 0.5, 20
)
TODAY = economy(unemployment_rate={NOW: 4})


def test_a_scenario_continues_history_and_only_its_full_years_count():
    future = economy(unemployment_rate=quarterly(NOW + 1, 5, 6, 7, 8, 8, 8, 8, 7, 1))
    scenario = macro_scenario("s", 1, future, TODAY, MODEL, NOW)
    assert scenario.path.mean == pytest.approx([0.2 - 2, 0.2 + 0.5])
    assert scenario.path.variance.tolist() == [1, 1]
    assert "takes unemployment_change to 4, outside" in scenario.warnings[0]


@pytest.mark.parametrize(
    ("start", "message"),
    [(NOW + 5, "cannot give unemployment_change for 2025Q1"), (NOW + -2, "ends in 2025Q1")],
)
def test_a_late_or_spent_scenario_is_refused_not_shifted(start, message):
    future = economy(unemployment_rate=quarterly(start, 5, 6, 7, 8))
    with pytest.raises(ModelError, match=message):
        macro_scenario("s", 1, future, TODAY, MODEL, NOW)


def test_several_countries_need_a_choice():
    with pytest.raises(ModelError, match=r"macro\.country"):
        chosen_country(pl.DataFrame({"country": ["FI", "SE"]}), None)
