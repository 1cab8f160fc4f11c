from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from creditcycle.errors import ModelError
from creditcycle.models.scenarios.episodes import replayed
from creditcycle.models.scenarios.panel import without_logs
from creditcycle.models.scenarios.paths import build_scenario
from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.settings.scenarios import GENERATED_SCENARIOS, ScenarioSettings
from tests.models.scenarios.economies import NOW, economy, forecaster_of, history, quarterly, until

TODAY = forecaster_of(economy(unemployment_rate={NOW: 4}), slopes={"unemployment_change": -0.5})
FORECASTER = forecaster_of(history())
SLUMP = economy(gdp_growth=quarterly(NOW + 1, *[-4] * 4, *[0] * 4))


def supplied(future, forecaster=FORECASTER, **settings):
    return build_scenario(
        "s", ScenarioSettings(weight=1, source="x", **settings), future, forecaster
    )


def generated(forecaster=FORECASTER, kind="base", **settings):
    settings = ScenarioSettings(weight=1, generated=kind, **settings)
    return build_scenario("s", settings, None, forecaster)


def test_a_scenario_continues_history_and_only_its_full_years_count():
    future = economy(unemployment_rate=quarterly(NOW + 1, 5, 6, 7, 8, 8, 8, 8, 7, 1))
    unsure = replace(TODAY, satellite=replace(TODAY.satellite, residual_variance=1.7))
    scenario, _ = supplied(future, unsure)
    assert scenario.path.mean == pytest.approx([1.5 - 2, 1.5 + 0.5])
    assert scenario.path.variance.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("start", "message"),
    [(NOW + 5, "cannot give unemployment_change for 2025Q1"), (NOW + -2, "ends in 2025Q1")],
)
def test_a_late_or_spent_scenario_is_refused_not_shifted(start, message):
    with pytest.raises(ModelError, match=message):
        supplied(economy(unemployment_rate=quarterly(start, 5, 6, 7, 8)), TODAY)


def test_a_stale_scenario_keeps_its_dates_and_history_holds():
    scenario, _ = supplied(economy(unemployment_rate=quarterly(NOW + -1, 9, 9, 5, 5, 5, 6)), TODAY)
    assert scenario.path.mean == pytest.approx([1.5 - 0.5 * (6 - 4)])
    assert "starts in 2024Q3, before the reporting date" in scenario.warnings[0]


@pytest.mark.parametrize(("model", "curvature"), [("shrunk_var", 0.05), ("var", 0)])
def test_generated_scenarios_sit_at_their_percentiles_of_simulated_paths(model, curvature):
    """A path is placed on the tangent, which for a model in logs is a little off."""
    forecaster = forecaster_of(history(), model=model)
    forecast = forecaster.forecast(NOW + 12)
    draws = without_logs(forecast.simulate(40_000, seed=1), forecast.logged)
    spread, jobless = (
        draws[:, :, forecast.variables.index(n)] for n in ("bbb_spread", "unemployment_rate")
    )
    rise = jobless[:, -1] - FORECASTER.history.at("unemployment_rate", NOW)
    z = 1.5 - 0.8 * spread.mean(axis=1) - 0.5 * rise / 3
    cases = [
        ("downside", {}, 0.1),
        ("base", {}, 0.5),
        ("upside", {}, 0.9),
        ("downside", {"tail": 0.01}, 0.01),
    ]
    for kind, settings, share in cases:
        level = generated(forecaster, kind, **settings)[0].path.mean.mean()
        assert (z < level).mean() == pytest.approx(
            share, abs=4 * np.sqrt(share * (1 - share) / len(z)) + curvature * share * (1 - share)
        )


def test_the_default_weights_keep_the_mean_and_nearly_all_the_variance():
    weights = [GENERATED_SCENARIOS[name].weight for name in ("downside", "base", "upside")]
    points = norm.ppf([0.1, 0.5, 0.9])
    assert (points @ weights, points**2 @ weights) == pytest.approx((0, 0.985), abs=1e-3)


def test_a_downside_is_worse_every_year_and_carries_house_prices_along():
    (down, low), (base, middle) = generated(kind="downside"), generated()
    assert (down.path.mean < base.path.mean).all()
    assert low.at("house_price_index", NOW + 12) < middle.at("house_price_index", NOW + 12)


def test_a_lagging_history_is_bridged_and_a_stale_one_refused():
    scenario, future = generated(forecaster_of(history(NOW + -2)))
    assert (future.periods[0], len(scenario.path.mean)) == (NOW + -1, 3)
    with pytest.raises(ModelError, match="ends in 2023Q3, too long before 2024Q4"):
        generated(forecaster_of(history(NOW + -5)))
    with pytest.raises(ModelError, match="has 20 quarters, not 32"):
        generated(forecaster_of(history(quarters=20)))


@pytest.mark.parametrize("quarter", [NOW, NOW + 2])
def test_annual_history_generates_at_any_reporting_date(quarter):
    past = history()
    ends = past.periods[3::4]
    annual = Economy({}, {n: {e: past.year_mean(n, e) for e in ends} for n in past.indicators})
    down, base = (
        generated(forecaster_of(annual, quarter), k)[0].path for k in ("downside", "base")
    )
    assert len(base.mean) == 3
    assert (down.mean < base.mean).all()


def test_a_scenario_without_a_driver_is_refused_or_filled_in():
    with pytest.raises(ModelError, match=r"cannot give bbb_spread .* scenarios\.s\.fill"):
        supplied(SLUMP)
    scenario, future = supplied(SLUMP, fill=True)
    assert future.quarterly["gdp_growth"] == SLUMP.quarterly["gdp_growth"]
    assert scenario.path.mean[0] < generated(kind="downside")[0].path.mean[0]


def test_filling_bridges_a_late_start_and_says_so():
    late = economy(bbb_spread=quarterly(NOW + 3, *[4] * 6))
    scenario, future = supplied(late, fill=True)
    today = FORECASTER.history.at("bbb_spread", NOW)
    assert today < future.at("bbb_spread", NOW + 1) < future.at("bbb_spread", NOW + 2) < 4
    assert "the quarters from 2025Q1 are forecast" in scenario.warnings[0]


def test_filling_from_annual_values_keeps_them():
    _, future = supplied(economy(gdp_growth={2025: -4, 2026: 0}), fill=True)
    assert "gdp_growth" not in future.quarterly
    assert future.year_mean("bbb_spread", NOW + 4) == pytest.approx(
        supplied(SLUMP, fill=True)[1].year_mean("bbb_spread", NOW + 4), abs=0.1
    )


def test_shocks_by_hand():
    (base, before), shocks = generated(), {"bbb_spread": [2, 1], "house_price_index": -20}
    shocked, after = generated(shocks=shocks)
    assert shocked.path.mean - base.path.mean == pytest.approx([-1.6, -0.8, 0])
    prices = [path.at("house_price_index", NOW + 12) for path in (before, after)]
    assert prices[1] == pytest.approx(0.8 * prices[0])


def test_a_shock_to_the_spread_reaches_a_path_that_gives_yields():
    future = economy(bbb_yield={2025: 6}, treasury_10y={2025: 4})
    forecaster = forecaster_of(Economy({}, {}), slopes={"bbb_spread": -1})
    assert supplied(future, forecaster, shocks={"bbb_spread": 1})[0].path.mean == pytest.approx(
        [-1.5]
    )


def test_a_shock_to_no_driver_warns_unless_it_propagates():
    base, before = generated()
    assert "do not move Z" in generated(shocks={"gdp_growth": [-5]})[0].warnings[0]
    spread, future = generated(shocks={"gdp_growth": [-5]}, propagate=True)
    stated = economy(
        gdp_growth={q: v - 5 * (q.year == 2025) for q, v in before.quarterly["gdp_growth"].items()}
    )
    assert spread.path.mean == pytest.approx(supplied(stated, fill=True)[0].path.mean)
    assert spread.path.mean[0] < base.path.mean[0] - 0.5
    assert future.at("gdp_growth", NOW + 1) == pytest.approx(stated.at("gdp_growth", NOW + 1))


@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ({"gdp_groth": 1}, "scenario s: .*did you mean gdp_growth"),
        ({"gdp_growth": [1, 1, 1, 1]}, "beyond the path's end"),
        ({"house_price_index": -100}, "cannot fall by 100%"),
    ],
)
def test_a_shock_that_cannot_be_applied_is_refused(shocks, message):
    with pytest.raises(ModelError, match=message):
        generated(shocks=shocks)


def test_a_replay_by_hand():
    past = economy(
        gdp_growth=until(NOW, [1, -1, -2, -3, -4, 2]),
        unemployment_rate=until(NOW, [5, 6, 7, 8, 9, 4]),
        house_price_index=until(NOW, [100, 90, 80, 70, 60, 200]),
        inflation=until(NOW, [2, 2]),
    )
    path = replayed(past, NOW + -4, 1, NOW)
    assert path.periods == [NOW + ahead for ahead in (1, 2, 3, 4)]
    assert {name: list(series.values()) for name, series in path.quarterly.items()} == {
        "gdp_growth": [-1, -2, -3, -4],
        "unemployment_rate": [5, 6, 7, 8],
        "house_price_index": [180, 160, 140, 120],
    }
    with pytest.raises(ModelError, match="not over by 2024Q4"):
        replayed(past, NOW + -2, 1, NOW)


def test_a_replay_repeats_a_world_bank_growth_rate_and_stops_arrears_at_zero():
    growth = {"NY.GDP.PCAP.KD.ZG": {2008: 1, 2009: -3, 2024: 2}}
    past = economy(delinquency_rate={2008: 7, 2009: 4, 2024: 1}, **growth)
    assert replayed(past, Quarter(2009, 1), 1, NOW).annual == {
        "delinquency_rate": {NOW + 4: 0},
        "NY.GDP.PCAP.KD.ZG": {NOW + 4: -3},
    }


def test_a_spread_that_replayed_or_shocked_yields_take_below_zero_is_named():
    past = economy(
        bbb_yield={2008: 9, 2009: 6, 2024: 5}, treasury_10y={2008: 3, 2009: 3.5, 2024: 4}
    )
    forecaster = forecaster_of(past, slopes={"bbb_spread": -1})
    recovery, _ = supplied(replayed(past, Quarter(2009, 1), 1, NOW), forecaster)
    assert "takes bbb_spread below 0, to -2.5 in 2025Q4" in recovery.warnings[0]

    flat = economy(bbb_yield={2025: 5}, treasury_10y={2025: 4})
    assert not supplied(flat, forecaster, shocks={"treasury_10y": 1})[0].warnings
    assert "to -1 in" in supplied(flat, forecaster, shocks={"treasury_10y": 2})[0].warnings[0]


def test_annual_series_replay_only_onto_calendar_years():
    past = economy(gdp_growth={2009: -3, 2024: 2})
    assert replayed(past, Quarter(2009, 1), 1, NOW).annual == {"gdp_growth": {NOW + 4: -3}}
    with pytest.raises(ModelError, match="no series"):
        replayed(past, Quarter(2009, 1), 1, NOW + 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"z": [1], "generated": "base"}, "exactly one path"),
        ({"generated": "base", "tail": 0.05}, "tail only"),
        ({"generated": "base", "fill": True}, "fill only"),
        ({"z": [1], "shocks": {"gdp_growth": 1}}, "shocks only"),
        ({"source": "x", "propagate": True}, "propagate only"),
        ({"replay": "the crisis"}, "a year or a quarter"),
    ],
)
def test_keys_that_would_have_no_effect_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ScenarioSettings(weight=1, **settings)


@pytest.mark.parametrize("quarter", [NOW + ahead for ahead in range(4)], ids=str)
def test_a_shock_to_an_annual_path_has_its_full_size_at_any_reporting_date(quarter):
    slopes = {"gdp_growth": 0.3, "bbb_spread": -0.8, "unemployment_change": -0.5}
    past = history()
    ends = past.periods[3::4]
    annual = Economy({}, {n: {e: past.year_mean(n, e) for e in ends} for n in past.indicators})
    forecaster = forecaster_of(annual, quarter, slopes)

    def change(**settings):
        return generated(forecaster, **settings)[0].path.mean - generated(forecaster)[0].path.mean

    assert change(shocks={"gdp_growth": -2}) == pytest.approx([-0.6] * 3)
    assert change(shocks={"unemployment_rate": 2}) == pytest.approx([-1, 0, 0])
    every = {"gdp_growth": -2, "bbb_spread": 1, "unemployment_rate": 2}
    assert change(shocks=every, propagate=True) == pytest.approx([-2.4, -1.4, -1.4])

    base, moved = (
        generated(forecaster, shocks={"gdp_growth": size}, propagate=True)[1] for size in (0, -2)
    )
    response = moved.at("bbb_spread", quarter + 1) - base.at("bbb_spread", quarter + 1)
    years = {NOW + 4 * n: base.at("gdp_growth", NOW + 4 * n) - 2 for n in (1, 2, 3, 4)}
    given = forecaster.forecast(base.periods[-1]).given_values(Economy({}, {"gdp_growth": years}))
    expected = given.economy().at("bbb_spread", NOW + 4) - base.at("bbb_spread", NOW + 4)
    assert response == pytest.approx(expected)


def test_a_shock_to_the_spread_has_its_full_size_on_annual_yields_in_mid_year():
    future = economy(bbb_yield={2025: 6, 2026: 6}, treasury_10y={2025: 4, 2026: 4})
    past = economy(bbb_yield={2024: 6}, treasury_10y={2024: 4})
    forecaster = forecaster_of(past, NOW + 2, {"bbb_spread": -1, "bbb_spread_change": -0.5})
    assert supplied(future, forecaster, shocks={"bbb_spread": 1})[0].path.mean == pytest.approx(
        [-2]
    )
