"""Each sensitivity is what the close gives after the same change in its settings."""

import numpy as np
import pytest

from tests.allowance.stress.banks import FIXED, SATELLITE, allowance, book, with_macro
from tests.models.scenarios.economies import history

SCENARIOS = """\
scenarios:
  base: {{weight: {base}, generated: base, {shock}}}
  bad: {{weight: {bad}, z: [-2, -1], z_shock: {z}}}
"""


def scenarios(base=0.6, shock="", z=0):
    return SCENARIOS.format(base=base, bad=round(1 - base, 9), shock=shock, z=z)


def test_each_row_agrees_with_a_close(worked_example):
    bank, models = with_macro(worked_example), FIXED + SATELLITE
    bank.settings(models + scenarios())
    bank.drop("loans.csv", book(100))
    rows = bank.table("ecl_sensitivities")
    spreads = list(history().quarterly["bbb_spread"].values())
    deviation = np.convolve(spreads, np.full(4, 0.25), "valid").std(ddof=1)
    closes = {
        ("booked", 0): models + scenarios(),
        ("bbb_spread", deviation): models
        + scenarios(shock=f"shocks: {{bbb_spread: {deviation}}}", z=-0.8 * deviation),
        ("z", -1): models + scenarios(shock="z_shock: -1", z=-1),
        ("bad", 0.1): models + scenarios(base=0.5),
        ("rho", 0.25): models.replace("0.08", "0.1") + scenarios(),
    }
    assert rows.height == 1 + 2 * 2 + 2 + 2 * 2 + 2
    for (name, change), settings in closes.items():
        bank.settings(settings)
        own = rows.filter(np.isclose(rows["change"], change), name=name).row(named=True)
        assert own["ifrs9_ecl"] == allowance(bank)
        assert own["cecl_ecl"] == allowance(bank, "cecl")


def test_the_verdict_says_from_what_to_what_a_weight_moves(worked_example):
    bank = worked_example
    bank.settings(FIXED + "scenarios: {base: {weight: 0.9, z: [0]}, bad: {weight: 0.1, z: [-4]}}")
    (headline,) = bank.compute("ecl_sensitivities").headlines
    assert headline.endswith(", with bad weighted 100%, not 10%.")


def test_a_vasicek_champion_responds_to_its_own_indicators(worked_example):
    models = SATELLITE + (
        "cycle: {matrix: approved.csv, model: vasicek}\n"
        "vasicek: {rho: 0.1, intercept: -1.2, coefficients: {gdp_growth: 0.5}}\n"
    )
    scenario = "scenarios: {base: {weight: 1, generated: base, z_shock: %r}}"
    bank = with_macro(worked_example)
    bank.settings(models + scenario % 0)
    drivers = bank.table("ecl_sensitivities").filter(kind="driver")
    assert drivers["name"].to_list() == ["gdp_growth"] * 2
    assert drivers["ifrs9_change"][0] > 0
    bank.settings(models + scenario % (0.5 * drivers["change"][0]))
    assert allowance(bank) == pytest.approx(drivers["ifrs9_ecl"][0], abs=0.001)


def test_a_driver_without_a_deviation_moves_by_one_unit_and_says_so(worked_example):
    bank = worked_example
    bank.settings(FIXED + SATELLITE + "scenarios: {bad: {weight: 1, z: [-2]}}")
    bank.drop("macro.csv", history().to_frame().with_columns(value=0.1))
    drivers = bank.table("ecl_sensitivities").filter(kind="driver")
    assert drivers["change"].to_list() == [-1, 1, -1, 1]
    assert "deviation of bbb_spread, unemp" in bank.compute("ecl_sensitivities").notices[0]
