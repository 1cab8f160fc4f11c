"""Each model as champion, from the settings to the curves."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from creditcycle.models.cycle.conditional import conditional_matrix
from tests.reference import GRADES, SP
from tests.simulation import simulated_counts, standardised
from tests.support import WORKED_LOANS, WORKED_SETTINGS, RejectedError, matrix_csv

SCENARIO = "scenarios: {bad: {weight: 1, z: [-2]}}\n"
FIXED = SCENARIO + "cycle: {matrix: approved.csv, model: %s}\n"
SLOPES = (
    "{inertia_intercept: 5.32, inertia_slope: 0.2, log_optimism_intercept: -0.9, "
    "log_optimism_slope: %s}"
)
CUMULATIVE_TABLE = "rating,horizon_years,default_rate\nB,1,0.04\nB,2,0.07\nB,3,0.09\n"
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

    bank.settings(
        "cycle: {model: vasicek, matrix: approved.csv}\n"
        "segments: {Cards: {matrix: approved.csv, rho: 0.04}}\n"
        "scenarios: {bad: {weight: 1, source: Slump}}"
    )
    assert first_year_pd(bank, "Cards") == pytest.approx(shifted(0.04, -2), abs=1e-9)

    bank.settings(
        "cycle: {model: vasicek, matrix: approved.csv}\n"
        "vasicek: {rho: 0.1, intercept: 0, coefficients: {unemployment_change: -1}}\n"
        "scenarios: {bad: {weight: 1, source: Slump}}"
    )
    with pytest.raises(RejectedError, match="bad cannot give unemployment_change for 2025Q1 to"):
        bank.compute("survival_curves")


def test_fixed_vasicek_follows_a_macro_scenario_without_any_history(worked_example):
    worked_example.drop("scenarios.csv", "scenario,period,gdp_growth\nSlump,2025,-2\nSlump,2026,2")
    worked_example.drop("defaults.csv", "period,rating,default_rate\n2022,B,0.05")
    worked_example.settings(
        "cycle: {model: vasicek, matrix: approved.csv}\n"
        "vasicek: {rho: 0.1, intercept: -1, coefficients: {gdp_growth: 0.5}}\n"
        "satellite: {coefficients: {intercept: 0, gdp_growth: 0.25}, residual_variance: 0.5}\n"
        "scenarios: {bad: {weight: 1, source: Slump}}"
    )
    assert first_year_pd(worked_example) == pytest.approx(shifted(0.1, -2), abs=1e-14)


def test_history_that_is_not_what_the_settings_assume_is_named(bank):
    counts = simulated_counts(0.1, GROWTH[:6], 2000, seed=0)
    counts[GROWTH[:6].argmin()] *= np.triu(np.ones((7, 8)))
    rows = [
        (YEARS[year], GRADES[start], (*GRADES, "D")[end], count)
        for (year, start, end), count in np.ndenumerate(counts)
    ]
    columns = ["period", "from_rating", "to_rating", "count"]
    bank.drop("migrations.csv", pl.DataFrame(rows, columns, orient="row"))
    bank.write("approved.csv", matrix_csv(conditional_matrix(SP, 0.1, -2, 1)))
    bank.settings(
        "cycle: {model: two_parameter, matrix: approved.csv, rho: 0.01, exclude: [1995Q2, 2030]}"
    )
    warnings = bank.warnings("belkin")
    assert "no cohort ends in 1995Q2" in warnings
    assert "against the fixed matrix, Z averages" in warnings
    assert "at the fixed ρ, Z has a deviation of" in warnings
    assert "2030" not in warnings
    assert f"leaves out {YEARS[GROWTH[:6].argmin()]}Q4." in bank.warnings("two_parameter")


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

    bank.settings("vasicek: {rho: 0.2, intercept: -1, coefficients: {gdp_growth: 0.5}}")
    assert bank.table("vasicek", "cycle_index")["z"].to_numpy() == pytest.approx(0.5 * GROWTH - 1)
    assert parameters(bank, "vasicek")["rho"] == 0.2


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


def test_the_champion_shifts_each_years_own_matrix(worked_example):
    worked_example.drop("defaults.csv", CUMULATIVE_TABLE)
    worked_example.settings(
        "cycle: {matrix: approved.csv, rho: 0.08}\nterm_structure: {}\nreversion_years: 0\n"
        "scenarios: {bad: {weight: 1, z: [-2, -1]}}"
    )
    rows = worked_example.table("term_structure", "term_matrices")
    term = rows["probability"].to_numpy().reshape(3, 7, 8)
    assert np.abs(term[2] - SP).max() > 0.01
    curves = worked_example.table("survival_curves").filter(year=5)
    shifts = [
        conditional_matrix(matrix, 0.08, z) for matrix, z in zip(term, (-2, -1), strict=False)
    ]
    for basis, first in (("long_run", term[:2]), ("ifrs9", shifts)):
        product = np.linalg.multi_dot([matrix[:, :-1] for matrix in (*first, *[term[2]] * 3)])
        assert curves.filter(basis=basis)["survival"].to_numpy() == pytest.approx(product.sum(1))


def test_the_model_risk_range_is_each_models_own_close(worked_example):
    others = f"vasicek: {{rho: 0.3}}\ntwo_parameter: {SLOPES % 0.8}\n"
    header, *_ = WORKED_LOANS.read_text().splitlines()
    # Under ρ = 0.3 its PD has doubled since origination; under 0.08 it has not.
    loan = {"loan_id": "E", "rating": "BB", "balance": 1e5, "interest_rate": 0.05, "lgd": 0.4}
    loan |= {"maturity_date": "2026-12-31", "repayment": "bullet", "origination_rating": "BB"}
    loan["origination_date"] = "2024-06-30"
    row = ",".join(str(loan.get(column, "")) for column in header.split(","))
    worked_example.drop("loans.csv", f"{WORKED_LOANS.read_text()}{row}\n")
    worked_example.settings(WORKED_SETTINGS + others)
    assert worked_example.compute("model_risk").status == "passed"
    risk = worked_example.table("model_risk")
    assert risk["model"].unique().len() == 4
    assert risk.filter(model="belkin").drop("model").equals(risk[:3].drop("model"))
    assert risk.filter(model="vasicek", stage=2)["restaged"].item() == 1

    worked_example.settings(
        WORKED_SETTINGS.replace("cycle: {", "cycle: {model: vasicek, ") + others
    )
    columns = ("stage", "loans", "ifrs9_ecl", "cecl_ecl")
    closed = worked_example.table("allowance").select(columns)
    assert risk.filter(model="vasicek").select(columns).rows() == closed.rows()


def test_a_segment_can_be_fitted_on_its_group_of_sectors(bank):
    add_history(bank, {"Building": 0.2, "Property": 0.16, "Utilities": 0.02})
    bank.settings("vasicek: {sector_groups: 2}\nsegments: {Property: {}}")
    assert (
        "Property is fitted on the group of Building, Property" in bank.compute("vasicek").notices
    )
    rows = bank.table("vasicek_sectors", "model_parameters").filter(name="rho")
    by_sector = rows.filter(model="vasicek_sector")["value"].to_list()
    assert by_sector == pytest.approx([0.2, 0.16, 0.02], rel=0.15)
    grouped = rows.filter(model="vasicek_group", segment="Building")["value"].item()
    assert parameters(bank, "vasicek", "Property")["rho"] == grouped
    assert by_sector[1] < grouped < by_sector[0]


def test_vasicek_at_belkins_rho_gives_the_worked_example(worked_example):
    settings = WORKED_SETTINGS.replace("cycle: {", "cycle: {model: vasicek, ")
    worked_example.settings(settings + "segments: {Cards: {matrix: approved.csv}}")
    (notice,) = worked_example.compute("model_risk").notices
    assert notice.startswith("two_parameter is not in the range")
    assert worked_example.table("model_risk")["ifrs9_ecl"].to_list() == [1961.56, 17154.6, 6e4] * 3
    assert "no loan is in Cards" in worked_example.warnings("pd_curves")


def test_one_cycle_model_alone_is_not_shown_as_a_range(worked_example):
    (headline,) = worked_example.compute("model_risk").headlines
    assert "no other cycle model" in headline
