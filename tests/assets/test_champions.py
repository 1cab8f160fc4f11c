"""Each model as champion, from the settings to the curves."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from tests.reference import GRADES, SP
from tests.simulation import simulated_counts, standardised
from tests.support import RejectedError, matrix_csv

SCENARIO = "scenarios: {bad: {weight: 1, z: [-2]}}\n"
FIXED = SCENARIO + "cycle: {matrix: approved.csv, model: %s}\n"
SLOPES = (
    "{inertia_intercept: 5.32, inertia_slope: 0.2, log_optimism_intercept: -0.9, "
    "log_optimism_slope: %s}"
)
YEARS = range(1995, 2025)
GROWTH = standardised(np.random.default_rng(3).standard_normal(len(YEARS)))


def first_year_pd(bank, segment="all", scenario="bad"):
    rows = bank.table("survival_curves").filter(
        basis="ifrs9", scenario=scenario, segment=segment, year=1
    )
    return 1 - rows["survival"].to_numpy()


def shifted(rho, z, long_run=SP[:, -1]):
    return norm.cdf((norm.ppf(long_run) - np.sqrt(rho) * z) / np.sqrt(1 - np.array(rho)))


def parameters(bank, model, segment="all"):
    rows = bank.table(model, "model_parameters").filter(segment=segment)
    return dict(rows.select("name", "value").iter_rows())


def add_history(bank, rho_by_sector, growth=GROWTH):
    """Each sector's cycle is GROWTH; the macro history is 2 + 1.5 × ``growth``."""
    rows = [
        (YEARS[year], GRADES[start], (*GRADES, "D")[end], count, sector)
        for seed, (sector, rho) in enumerate(rho_by_sector.items())
        for (year, start, end), count in np.ndenumerate(simulated_counts(rho, GROWTH, 2000, seed))
    ]
    columns = ["period", "from_rating", "to_rating", "count", "sector"]
    bank.drop("migrations.csv", pl.DataFrame(rows, columns, orient="row"))
    bank.drop("macro.csv", pl.DataFrame({"period": YEARS, "gdp_growth": 2 + 1.5 * growth}))


def test_fixed_vasicek_shifts_each_grade_by_its_own_rho(worked_example):
    rho = np.linspace(0.24, 0.12, 7)
    listed = ", ".join(f"{grade}: {value}" for grade, value in zip(GRADES, rho, strict=True))
    worked_example.settings(FIXED % "vasicek" + f"vasicek: {{rho: {{{listed}}}}}")
    assert first_year_pd(worked_example) == pytest.approx(shifted(rho, -2), abs=1e-14)


def test_vasicek_at_belkins_rho_gives_the_worked_example(worked_example):
    settings = (worked_example.root / "creditcycle.yaml").read_text()
    worked_example.settings(settings.replace("cycle: {", "cycle: {model: vasicek, "))
    assert worked_example.table("ecl")["ifrs9_ecl"].to_list() == [1380.05, 17154.60, 581.51, 60000]


def test_fixed_two_parameter_reaches_sharpes_stressed_matrix(worked_example):
    # At Z = −2 these give an inertia of 4.32 and an optimism of 0.055.
    slopes = (SLOPES % ((-0.9 - np.log(0.055)) / 2)).replace("slope: 0.2,", "slope: 0.5,")
    worked_example.settings(FIXED % "two_parameter" + f"two_parameter: {slopes}")
    expected = [0, 0.0714, 0.3084, 1.1945, 2.8922, 15.4938, 58.8559]
    assert 100 * first_year_pd(worked_example) == pytest.approx(expected, abs=5e-5)


def test_two_parameter_runs_from_a_fixed_rho_alone_and_says_so(worked_example):
    worked_example.settings(
        "cycle: {model: two_parameter, matrix: approved.csv, rho: 0.08}\n" + SCENARIO
    )
    assert (first_year_pd(worked_example)[1:] > SP[1:, -1]).all()
    assert "those that a ρ of 0.08 implies" in worked_example.warnings("two_parameter")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("two_parameter}\ntwo_parameter: " + SLOPES % -0.5, "a worse economy would lower the loss"),
        ("two_parameter}", "or fix two_parameter"),
        ("vasicek}", "or fix vasicek.rho"),
        ("vasicek}\nvasicek: {rho: {AAA: 0.1}}", "must name exactly the grades"),
    ],
)
def test_unusable_champions_are_refused(worked_example, settings, message):
    worked_example.settings(f"{SCENARIO}cycle: {{matrix: approved.csv, model: {settings}")
    with pytest.raises(RejectedError, match=message):
        worked_example.compute("survival_curves")


def test_a_macro_scenario_gives_vasicek_its_own_factor(bank):
    add_history(bank, {"Trade": 0.1})
    bank.write("approved.csv", matrix_csv())
    bank.drop("scenarios.csv", "scenario,period,gdp_growth\nSlump,2025,-1\nSlump,2026,2\n")
    bank.settings(
        "cycle: {model: vasicek, matrix: approved.csv}\n"
        "scenarios: {bad: {weight: 1, source: Slump}}"
    )
    rho = parameters(bank, "vasicek")["rho"]
    assert rho == pytest.approx(0.1, rel=0.1)
    path = bank.table("survival_curves", "champion_paths")
    assert path["mean"].to_list() == pytest.approx([-2, 0], abs=1e-9)
    assert path["variance"].to_list() == [0, 0]
    assert first_year_pd(bank) == pytest.approx(shifted(rho, -2), abs=1e-9)


def test_a_scenario_must_carry_the_factors_indicators(bank):
    add_history(bank, {"Trade": 0.1})
    both = {"period": YEARS, "gdp_growth": GROWTH, "orders": GROWTH + 0.1 * np.roll(GROWTH, 1)}
    bank.drop("macro.csv", pl.DataFrame(both))
    bank.drop("scenarios.csv", "scenario,period,gdp_growth\nSlump,2025,-1\n")
    bank.settings(
        "cycle: {model: vasicek}\nvasicek: {indicators: [orders]}\n"
        "scenarios: {bad: {weight: 1, source: Slump}}"
    )
    with pytest.raises(RejectedError, match="scenario bad cannot give orders for 2025Q1 to 2025Q4"):
        bank.compute("survival_curves")


def test_growth_that_raises_defaults_is_a_warning_until_vasicek_is_champion(bank):
    add_history(bank, {"Trade": 0.1}, growth=-GROWTH)
    assert "wrong sign on gdp_growth" in bank.warnings("vasicek")
    bank.settings("cycle: {model: vasicek}")
    with pytest.raises(RejectedError, match="a worse economy would lower the loss"):
        bank.compute("vasicek")


def test_vasicek_fits_from_a_default_table_alone(bank):
    counts = simulated_counts(0.1, GROWTH, 2000, seed=0)
    rows = [
        (YEARS[year], GRADES[grade], 2000, defaults)
        for (year, grade), defaults in np.ndenumerate(counts[:, :, -1])
    ]
    columns = ["period", "rating", "obligors", "defaults"]
    bank.drop("defaults.csv", pl.DataFrame(rows, columns, orient="row"))
    bank.drop("macro.csv", pl.DataFrame({"period": YEARS, "gdp_growth": GROWTH}))
    fitted = parameters(bank, "vasicek")
    assert fitted["rho"] == pytest.approx(0.1, rel=0.1)
    assert fitted["ttc_pd.CCC"] == pytest.approx(SP[-1, -1], rel=0.03)


def test_each_segment_gets_its_own_champion_and_parameters(bank):
    add_history(bank, {"Trade": 0.15, "Utilities": 0.03, "Services": 0.08})
    bank.write("approved.csv", matrix_csv())
    bank.settings(
        f"{SCENARIO}segments:\n  Trade: {{model: vasicek, matrix: approved.csv}}\n"
        "  Utilities: {matrix: approved.csv}\n  Services: {model: two_parameter}\n"
        "  Cards: {matrix: approved.csv, rho: 0.04}\n  Leases: {matrix: approved.csv}"
    )
    rho = {
        "Trade": parameters(bank, "vasicek", "Trade")["rho"],
        "Utilities": parameters(bank, "belkin", "Utilities")["rho"],
        "Cards": 0.04,
        "Leases": parameters(bank, "belkin")["rho"],
    }
    assert [rho["Trade"], rho["Utilities"]] == pytest.approx([0.15, 0.03], rel=0.1)
    for segment, value in rho.items():
        assert first_year_pd(bank, segment) == pytest.approx(shifted(value, -2), abs=1e-12)
    own = parameters(bank, "two_parameter", "Services")
    inertia = own["inertia_intercept"] - 2 * own["inertia_slope"]
    optimism = np.exp(own["log_optimism_intercept"] - 2 * own["log_optimism_slope"])
    stays = bank.table("long_run_matrix").filter(segment="Services", to_rating="CCC")[-1]
    worst = (1 - stays["probability"].item() * inertia / own["inertia"]) / (1 + optimism)
    assert first_year_pd(bank, "Services")[-1] == pytest.approx(worst, abs=1e-12)
    champions = bank.table("survival_curves", "champion_paths").select("segment", "model")
    assert dict(champions.iter_rows()) == dict.fromkeys(["all", *rho], "belkin") | {
        "Trade": "vasicek",
        "Services": "two_parameter",
    }
