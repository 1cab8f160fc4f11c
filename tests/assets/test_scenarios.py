"""The assets, on ESMA's cohorts and the Federal Reserve's history and scenarios."""

import numpy as np
import polars as pl
import pytest

from tests.models.scenarios.economies import history
from tests.reference import real_file
from tests.support import WORKED_LOANS, Bank, RejectedError

SCENARIOS = """\
scenarios:
  base: {weight: 1, source: Supervisory Baseline}
  wider: {weight: 0, source: Supervisory Baseline, shocks: {bbb_spread: 1}}
  severe: {weight: 0, source: Supervisory Severely Adverse}
"""
FIXED = """\
cycle: {matrix: approved.csv, rho: 0.08}
satellite: {coefficients: {intercept: -0.5, gdp_growth: 0.25}, residual_variance: 0.5}
"""


def real_bank(root, agency):
    bank = Bank(root)
    bank.settings(SCENARIOS + "satellite: {trials: 0}")
    bank.drop("migrations.csv", real_file(f"migrations/cerep_{agency}_migrations.csv"))
    bank.drop("defaults.csv", real_file(f"defaults/cerep_{agency}_defaults.csv"))
    for file in real_file("macro/fed").iterdir():
        bank.drop(f"{'macro' if 'Historic' in file.name else 'scenarios'}/{file.name}", file)
    bank.drop("loans.csv", WORKED_LOANS)
    return bank


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    return {name: real_bank(tmp_path_factory.mktemp(name), name) for name in ("sp", "moodys")}


def first_year(paths, column="z_mean"):
    return dict(paths.filter(year=1)["scenario", column].iter_rows())


@pytest.mark.parametrize("agency", ["sp", "moodys"])
def test_the_severely_adverse_scenario_is_as_bad_as_2009_or_worse(banks, agency):
    """On migrations. `make evidence` holds the default route to 2009's default rate."""
    bank = banks[agency]
    index = bank.table("belkin", "cycle_index").filter(period="2009Q4", segment="all")
    bank.settings(SCENARIOS + "satellite: {model: linear, index: belkin}\ncycle: {breaks: fit}")
    try:
        assert first_year(bank.table("scenario_paths"))["severe"] <= index["z"].item()
    finally:
        bank.settings(SCENARIOS + "satellite: {trials: 0}")


@pytest.mark.parametrize("agency", ["sp", "moodys"])
def test_the_selected_model_cuts_the_error_of_gdp_alone_by_a_fifth(banks, agency):
    rows = banks[agency].table("pd_backtest")
    squares = rows.group_by("model").agg((pl.col("predicted") - pl.col("observed")).pow(2).mean())
    mse = dict(squares.iter_rows())
    assert rows.height == 3 * 25
    assert np.sqrt(mse["selected"] / mse["gdp_only"]) <= 0.8


@pytest.mark.evidence
def test_each_printed_line_adopts_its_challenger_and_loss_rises_with_severity(banks):
    bank = banks["sp"]
    assert bank.compute("satellite_challengers").status == "passed"
    ranking = bank.table("satellite_challengers", "satellite_ranking")
    assert set(ranking["target"]) == {"z", "inertia", "log_optimism"}
    reviewed = bank.table("satellite_challengers", "satellite_projections").filter(target="z")
    lines = dict(ranking.filter(target="z").drop_nulls("settings")["model", "settings"].iter_rows())
    assert set(lines) == {"ridge", "linear", "additive", "xgboost", "svr", "ensemble"}
    summary = bank.compute("satellite_challengers").summaries
    lines["champion"] = next(text for text in summary.values() if isinstance(text, str)).split(
        "\n"
    )[-1]
    try:
        for model, line in lines.items():
            bank.settings(SCENARIOS + line.strip())
            z = first_year(bank.table("scenario_paths"))
            assert z == pytest.approx(first_year(reviewed.filter(model=model), "value"), abs=1e-12)
            losses = (
                bank.table("ecl", "ecl_by_scenario").group_by("scenario").agg(pl.sum("ifrs9_ecl"))
            )
            ranked = losses.sort("ifrs9_ecl", "scenario")["scenario"].to_list()
            assert ranked == ["base", "wider", "severe"]
            assert losses["ifrs9_ecl"].n_unique() == (3 if "bbb_spread" in line else 2), line
    finally:
        bank.settings(SCENARIOS + "satellite: {trials: 0}")


def test_approved_coefficients_need_no_history_at_all(worked_example):
    worked_example.settings(FIXED + "scenarios: {s: {weight: 1, source: Slump}}")
    worked_example.drop(
        "scenarios.csv", "scenario,period,gdp_growth\nSlump,2025,-4\nSlump,2026,2\n"
    )
    paths = worked_example.table("scenario_paths")
    assert paths["z_mean", "z_variance"].rows() == [(-1.5, 0.5), (0.0, 0.5)]


def test_an_unbooked_scenario_that_costs_the_satellite_a_driver_is_flagged(tmp_path):
    bank = real_bank(tmp_path, "moodys")
    bank.drop("scenarios/own.csv", "scenario,period,gdp_growth\nSlump,2025,-4\n")
    bank.settings(SCENARIOS + "  own: {weight: 0, source: Slump}")
    assert "does without bbb_spread, because scenario own" in bank.warnings("satellite")


def test_without_scenarios_three_are_generated_if_there_is_macro_history(worked_example):
    worked_example.settings(FIXED)
    with pytest.raises(RejectedError, match=r"at least one scenario.*there is no macro history"):
        worked_example.compute("scenario_paths")
    worked_example.drop("macro.csv", history().to_frame())
    paths = worked_example.table("scenario_paths")
    assert first_year(paths, "weight") == {"base": 0.4, "upside": 0.3, "downside": 0.3}
    z = first_year(paths)
    assert z["downside"] < z["base"] < z["upside"]
    macro = worked_example.table("scenario_paths", "scenario_macro")
    assert macro.filter(indicator="house_price_index").height == 3 * 12


def test_a_global_var_generates_scenarios_and_is_reviewed_beside_the_others(worked_example):
    home, noise = history().to_frame(), np.random.default_rng(1).normal(0, 1, 160)
    abroad = home.filter(indicator="gdp_growth").with_columns(pl.col("value") + pl.Series(noise))
    countries = {"FIN": home, "SWE": abroad}
    rows = pl.concat(f.with_columns(country=pl.lit(country)) for country, f in countries.items())
    worked_example.drop("macro.csv", rows)
    worked_example.settings(
        FIXED + "macro: {country: Finland}\n"
        "forecast: {model: gvar, simulations: 100, trade_weights: {FI: {SE: 1}, SE: {FI: 1}}}"
    )
    receipt = worked_example.compute("macro_models")
    assert receipt.status == "passed", receipt.message
    fans = worked_example.table("macro_models", "macro_forecasts")
    assert set(fans["model"]) == {"shrunk_var", "var", "vecm", "gvar"}
    base = worked_example.table("scenario_paths", "scenario_macro").filter(scenario="base")
    assert base["value"].to_list() == pytest.approx(fans.filter(model="gvar")["median"].to_list())
    responses = worked_example.table("macro_models", "impulse_responses")
    spillover = responses.filter(shock="SWE:gdp_growth", indicator="gdp_growth", quarters_later=0)
    assert spillover["response"].item() > 1
