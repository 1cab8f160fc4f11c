"""Histories on which a close once failed, or booked a wrong number that looked right."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from creditcycle.periods import Quarter
from evidence.real_history import bank_with, book_at
from tests.reference import real_file
from tests.support import LOAN_HEADER, RejectedError

SMALL = "scale: [A, B]\nscenarios: {base: {weight: 1, z: [0]}}\n"


def first_z(bank):
    return bank.table("scenario_paths")["z_mean"][0]


def test_no_default_driver_costs_the_fit_its_recessions(bank):
    bank.with_case("history/satellite-sample-cut")
    assert "unemployment_change is left out: it would cost the fit 2013Q4 to" in "".join(
        bank.compute("satellite").notices
    )
    # Shrunk, it falls a little short of least squares; without the recessions it was −0.84.
    assert -2.02 < first_z(bank) < -1.5
    bank.add_settings("satellite: {model: linear, index: belkin}")
    assert first_z(bank) == pytest.approx(-2.02, abs=0.005)
    assert bank.table("ecl")["ifrs9_ecl"].sum() == pytest.approx(52_462, abs=1)


def test_a_named_driver_that_shortens_the_history_says_so(bank):
    bank.with_case("history/satellite-sample-cut")
    bank.add_settings("satellite: {drivers: [gdp_growth, unemployment_change]}")
    assert "lacks unemployment_change for 2013Q4 to" in bank.warnings("satellite")


def test_a_last_year_that_the_macro_history_lacks_is_bridged_and_named(bank):
    bank.with_case("history/year-end-driver-dropped")
    assert "unemployment_change" in bank.compute("satellite").highlights["drivers"]
    assert "history lacks unemployment_rate in 2024Q4" in bank.warnings("scenario_paths")
    path = bank.table("scenario_paths", "scenario_macro")
    assert path.filter(period="2024", indicator="unemployment_rate")["value"].item() == 9.6


def test_a_crisis_quarter_closes_on_paths_that_revert(bank):
    bank.with_case("history/crisis-quarter-no-scenarios")
    assert bank.table("ecl")["ifrs9_ecl"].sum() > 0
    base = bank.table("scenario_paths", "scenario_macro").filter(scenario="base")["value"]
    assert base.is_sorted(descending=True)
    assert 1 < base[-1] < base[0] < 6


def test_a_fixed_matrix_is_used_as_given_and_a_fitted_one_keeps_its_order(bank):
    bank.with_case("history/lifetime-pd-out-of-order")
    assert bank.table("ecl")["cecl_ecl"].to_list() == pytest.approx([1698, 386], abs=1)
    assert "gives AAA a PD of" in bank.warnings("long_run_matrix")

    counts = pl.read_csv(bank.root / "matrix.csv").with_columns(pl.exclude("from_rating") * 10_000)
    bank.drop("migrations.csv", counts.with_columns(pl.col(pl.Float64).round(), period=2024))
    bank.settings("scale: [AAA, AA, CCC]\ncycle: {rho: 0.05}\nscenarios: {s: {weight: 1, z: [-2]}}")
    curves = bank.table("pd_curves").pivot("rating", index="year", values="cumulative_pd")
    assert (np.diff(curves["AAA", "AA", "CCC"].to_numpy(), axis=1) >= 0).all()


def with_migrations(bank, defaults, withdrawn, settings=""):
    bank.settings(SMALL + "cycle: {rho: 0.1}\n" + settings)
    rows = f"2024,A,900,50,0,50\n2024,B,50,700,{defaults},{withdrawn}"
    bank.drop("migrations.csv", f"period,from_rating,A,B,D,NR\n{rows}")
    return bank


def test_a_history_without_defaults_needs_a_low_default_method(bank):
    with pytest.raises(RejectedError, match=r"has 0 defaults.*default table.*low_default"):
        with_migrations(bank, 0, 250).compute("long_run_matrix")
    with_migrations(bank, 0, 250, "low_default: {all: {method: pluto_tasche}}")
    worst = bank.table("long_run_matrix").filter(from_rating="B", to_rating="D")
    assert worst["probability"].item() == pytest.approx(1 - 0.25 ** (1 / 750))


def test_withdrawals_that_hide_defaults_are_named_on_the_first_screen(bank):
    with_migrations(bank, 10, 240)
    bank.drop("loans.csv", f"{LOAN_HEADER}\nL,B,100,0.05,2026-12-31,bullet,0.5")
    said = "B has 240 withdrawals but 10 defaults"
    assert said in bank.run().err.rpartition("published")[2]
    page = (bank.root / "reports/2024Q4/report.html").read_text()
    assert page.index(said) < page.index("IFRS 9 allowance")
    bank.drop("defaults.csv", "period,rating,obligors,defaults\n2024,B,1000,100")
    assert not bank.compute("transitions").headlines


def yearly(bank, z, broken=None):
    """Defaults follow Z at ρ = 0.09, and migrations half of it."""
    rows = []
    for year, own in enumerate(z, 2025 - len(z)):
        lost = 1e4 * norm.cdf((norm.ppf([0.005, 0.05]) - 0.3 * own) / 0.91**0.5)
        down, up = 1e4 * norm.cdf(norm.ppf(0.05) + np.array([-0.15, 0.15]) * own)
        down += 6000 * (year == broken)
        rows += [(year, "A", 1e4 - down - lost[0], down, lost[0])]
        rows += [(year, "B", up, 1e4 - up - lost[1], lost[1])]
    header = ["period", "from_rating", "A", "B", "D"]
    bank.drop("migrations.csv", pl.DataFrame(rows, header, orient="row"))


Z = np.random.default_rng(8).normal(0, 1, 16)


@pytest.mark.parametrize("index", ["defaults", "belkin"])
def test_a_population_break_is_not_fitted_as_a_recession(bank, index):
    best = 2025 - len(Z) + int(Z.argmax())
    yearly(bank, Z, broken=best)
    bank.settings(SMALL + f"cycle: {{rho: 0.09}}\nsatellite: {{index: {index}}}")
    measured = bank.table("belkin", "cycle_index")
    assert measured.sort("z")["period"][0] == f"{best}Q4"
    booked = bank.table("booked_index", "cycle_index")
    if index == "belkin":
        assert f"{best}Q4" not in booked["period"]
    else:
        assert np.corrcoef(booked["z"], Z)[0, 1] > 0.9999


@pytest.mark.parametrize(("signal", "warns"), [(0, True), (1, False)])
def test_a_satellite_without_skill_is_a_headline(bank, signal, warns):
    yearly(bank, Z)
    noise = np.random.default_rng(1).normal(0, 0.3, len(Z))
    noise -= np.polyval(np.polyfit(Z, noise, 1), Z)
    growth = 2 + signal * Z + noise
    bank.drop("macro.csv", pl.DataFrame({"period": range(2009, 2025), "gdp_growth": growth}))
    bank.drop("scenarios.csv", "scenario,period,gdp_growth\nSlump,2025,-1")
    bank.settings("scale: [A, B]\nscenarios: {slump: {weight: 1, source: Slump}}")
    assert ("no skill out of sample" in "".join(bank.compute("satellite").headlines)) == warns


def test_a_year_that_the_default_table_lacks_is_not_taken_for_a_boom(tmp_path):
    bank = bank_with(tmp_path, "S&P", "Federal Reserve")
    bank.drop("loans.csv", book_at(Quarter(2024, 4)))
    table = pl.read_csv(real_file("defaults/cerep_sp_defaults.csv"))
    bank.drop("defaults.csv", table.filter(pl.col("year") < 2024), "2007Q1")
    assert (
        "defaults in 2024Q4, which the default table lacks"
        in bank.compute("transitions").headlines[0]
    )
    assert "the history of Z ends in 2023Q4" in bank.warnings("satellite")
    late = bank.table("ecl")["ifrs9_ecl"].sum()
    bank.settings("cycle: {exclude: [2024Q4]}")
    assert late == pytest.approx(bank.table("ecl")["ifrs9_ecl"].sum(), rel=0.05)


def test_a_short_history_of_z_is_not_blamed_on_the_macro_data(bank):
    yearly(bank, Z[:4])
    bank.drop("macro.csv", pl.DataFrame({"period": range(2009, 2025), "gdp_growth": Z}))
    bank.settings("scale: [A, B]")
    with pytest.raises(RejectedError, match=r"the history of Z has 4 period\(s\)"):
        bank.compute("scenario_paths")
