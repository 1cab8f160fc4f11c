import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR, VECM, AutoReg

from creditcycle.models.scenarios.autoregression import best_lags, fit_var, fit_vecm
from creditcycle.models.scenarios.global_var import fit_global_var
from creditcycle.models.scenarios.macro_tables import fan, simulated_z, track_record
from creditcycle.models.scenarios.panel import QUARTERLY, Panel
from creditcycle.settings.forecast import ForecastSettings
from tests.evidence import Row, evidence
from tests.models.scenarios.economies import NOW, economy, forecaster_of, history, simulated, until

NOISE = np.random.default_rng(3).standard_normal((1049, 3))
SLOPES = [[0.5, 0.2], [-0.3, 0.6]]
PAIR = simulated([1, 2], SLOPES, NOISE[:249, :2] @ [[1, 0.5], [0, 1]])


def panel_of(values, names=("a", "b", "c"), exclude=()):
    series = {name: until(NOW, column) for name, column in zip(names, values.T, strict=False)}
    return Panel.of(economy(**series), list(series), QUARTERLY, exclude)


MODEL = fit_var(panel_of(PAIR), 2)


def test_forecasts_their_errors_and_responses_agree_with_statsmodels():
    forecast, fit = MODEL.forecast(NOW + 8), VAR(PAIR).fit(2)
    assert forecast.mean == pytest.approx(fit.forecast(PAIR, 8))
    assert forecast.deviation**2 == pytest.approx(np.diagonal(fit.mse(8), axis1=1, axis2=2))
    assert MODEL.fitted() == pytest.approx(fit.fittedvalues)
    # For the variable that is ordered first, the generalised response is Cholesky's.
    assert MODEL.impulse_responses(9)[:, :, 0] == pytest.approx(fit.orth_ma_rep(8)[:, :, 0])
    lower = fit.forecast_interval(PAIR, 8, alpha=0.2)[1]
    assert fan(forecast)["lower"].to_numpy() == pytest.approx(lower.T.ravel())
    source, last = "statsmodels' VAR", fit.forecast(PAIR, 8)[-1]
    evidence(
        Row("VAR: two forecasts, 8 quarters ahead", source, last, forecast.mean[-1]),
        Row(
            "VAR: their variances", source, np.diagonal(fit.mse(8)[-1]), forecast.deviation[-1] ** 2
        ),
    )


def test_the_true_number_of_lags_is_found():
    series = [0.0, 0.0]
    for shock in NOISE[:400, 0]:
        series.append(0.2 * series[-1] + 0.6 * series[-2] + shock)
    single = np.array(series)[:, None]
    assert (best_lags(panel_of(PAIR)), best_lags(panel_of(single))) == (1, 2)
    expected = AutoReg(single[:, 0], 2).fit().forecast(4)
    assert fit_var(panel_of(single)).forecast(NOW + 4).mean[:, 0] == pytest.approx(expected)


def test_a_price_index_is_forecast_by_compounding_its_growth():
    prices = np.column_stack([PAIR[:, 0], np.exp(PAIR[:, 1].cumsum() / 100)])
    model = fit_var(panel_of(prices, ("a", "stock_index")), 1)
    growth = VAR(PAIR[1:]).fit(1).forecast(PAIR, 6)[:, 1]
    path = model.forecast(NOW + 6).economy().quarterly["stock_index"]
    assert list(path.values()) == pytest.approx(prices[-1, 1] * np.exp(growth.cumsum() / 100))


@pytest.mark.parametrize("fit", [fit_var, fit_vecm])
def test_an_excluded_period_has_no_influence(fit):
    wild = PAIR.copy()
    wild[-19] = [-40, 90]
    calm, shaken = (fit(panel_of(values, exclude=["2020Q2"])) for values in (PAIR, wild))
    assert shaken.coefficients == pytest.approx(calm.coefficients)
    assert shaken.covariance == pytest.approx(calm.covariance)


@given(st.floats(-10, 10))
def test_a_condition_moves_the_other_variable_by_its_regression(surprise):
    free = MODEL.forecast(NOW + 1)
    known = free.given_values(economy(a={NOW + 1: free.mean[0, 0] + surprise}))
    (aa, ab), (_, bb) = MODEL.covariance
    assert (known.mean - free.mean)[0] == pytest.approx([surprise, surprise * ab / aa], abs=1e-9)
    assert known.deviation[0] ** 2 == pytest.approx([0, bb - ab**2 / aa], abs=1e-9)


def test_conditional_forecasts_match_a_kalman_smoother():
    from statsmodels.tsa.statespace.varmax import VARMAX

    model, future = fit_var(panel_of(PAIR), 1), np.full((4, 2), np.nan)
    future[1:, 0] = [-3, 0, 6]
    root = np.linalg.cholesky(model.covariance)[np.tril_indices(2)]
    smoothed = VARMAX(np.vstack([PAIR, future]), order=(1, 0)).smooth(
        [*model.intercept, *model.coefficients.ravel(), *root]
    )
    known = model.forecast(NOW + 4).given_values(economy(a=until(NOW + 4, future[1:, 0])))
    assert known.mean == pytest.approx(smoothed.smoothed_state.T[-4:])


def test_a_vecm_finds_the_common_trend_and_forecasts_as_statsmodels_does():
    trend = (0.2 + NOISE[:300, 0]).cumsum()
    values = np.column_stack([trend + NOISE[:300, 1], 2 * trend + NOISE[:300, 2]])
    model = fit_vecm(panel_of(values), 2)
    expected = VECM(values, k_ar_diff=1, coint_rank=1, deterministic="co").fit().predict(8)
    assert (model.rank, model.largest_root) == (1, pytest.approx(1))
    assert model.forecast(NOW + 8).mean == pytest.approx(expected)


def test_a_vecm_of_rank_0_is_a_var_of_differences():
    walks = PAIR.cumsum(axis=0)
    steps = VAR(PAIR[1:]).fit(1).forecast(PAIR, 4)
    forecast = fit_vecm(panel_of(walks), 2, rank=0).forecast(NOW + 4)
    assert forecast.mean == pytest.approx(walks[-1] + steps.cumsum(axis=0))


def test_a_global_var_recovers_how_a_large_economy_pulls_a_small_one():
    # Finland = 1 + 0.3·its lag + 0.8·its partners now; they follow only their own past.
    large = simulated([0, 0], [[0.7, 0], [0, 0.2]], np.vstack([NOISE[:, 1:], np.zeros((50, 2))]))
    foreign, home = large[:1000] @ [0.75, 0.25], [0.0]
    for abroad, shock in zip(foreign[1:], NOISE[:, 0], strict=False):
        home.append(1 + 0.3 * home[-1] + 0.8 * abroad + 0.2 * shock)
    panel = panel_of(np.column_stack([home, large[:1000]]), ("g", "DEU:g", "SWE:g"))
    weights = {"FIN": {"DEU": 0.75, "SWE": 0.25}, "DEU": {"SWE": 1}, "SWE": {"DEU": 1}}
    model = fit_global_var(panel, "FIN", weights)
    expected = [[0.3, 0.8 * 0.75 * 0.7, 0.8 * 0.25 * 0.2], [0, 0.7, 0], [0, 0, 0.2]]
    assert model.coefficients[0] == pytest.approx(np.array(expected), abs=0.06)
    assert model.covariance[0, 1:] == pytest.approx([0.6, 0.2], abs=0.06)
    assert model.forecast(NOW + 1).economy().indicators == {"g"}


def test_the_drivers_covariance_is_that_of_simulated_paths():
    forecaster = forecaster_of(history(), simulations=1500)
    drivers = forecaster.drivers
    paths = drivers.macro.simulate(1500, seed=2)
    values = np.array(
        [forecaster.driver_values(drivers.macro.economy(p), 3).ravel() for p in paths]
    )
    scale = np.outer(*[values.std(axis=0)] * 2)
    assert drivers.covariance / scale == pytest.approx(np.cov(values.T) / scale, abs=0.1)
    first = forecaster.satellite.slopes @ drivers.covariance[:2, :2] @ forecaster.satellite.slopes
    z = simulated_z(forecaster).row(0, named=True)
    assert z["p90"] - z["p10"] == pytest.approx(2 * 1.2816 * np.sqrt(first), rel=0.1)


def test_a_var_of_a_mean_reverting_series_beats_forecasting_no_change():
    growth = track_record(forecaster_of(history()), "var").filter(indicator="gdp_growth")
    assert growth["rmse"].item() < growth["rmse_of_no_change"].item()


def test_an_explosive_model_gives_way_to_one_that_reverts():
    growth = 1.1 ** np.arange(60) + NOISE[:60, 0]
    forecaster = forecaster_of(
        economy(gdp_growth=until(NOW, growth)), slopes={"gdp_growth": 1}, model="var", exclude=()
    )
    replaced, stabilised = forecaster.choice.warnings
    assert "the var gives way to the shrunk_var: it is explosive" in replaced
    assert "is made to revert" in stabilised
    expected = growth.mean() + 0.9 ** np.arange(1, 13) * (growth[-1] - growth.mean())
    assert list(forecaster.generated(0.5).quarterly["gdp_growth"].values()) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({}, "trade_weights beside"),
        ({"FI": {"SE": 0.9}, "SE": {"FI": 1}}, "sum to 1 for FIN"),
        ({"FI": {"SE": 1}}, "of its own for SWE"),
        ({"FI": {"Finland": 1}}, "not its own partner"),
    ],
)
def test_trade_weights_must_describe_a_closed_world(weights, message):
    with pytest.raises(ValueError, match=message):
        ForecastSettings(model="gvar", trade_weights=weights)
