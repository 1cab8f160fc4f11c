"""Reverse stress, fed forward through the close."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from creditcycle.allowance.stress.book import Totals
from creditcycle.allowance.stress.reverse import Solution, Target, _mildest
from creditcycle.errors import ModelError
from tests.allowance.stress.banks import FIXED, ONE_BULLET, SATELLITE, allowance, book, with_macro
from tests.models.scenarios.economies import forecaster_of, history
from tests.reference import GRADES, SP

BASE = "scenarios: {base: {weight: 1, generated: base}}\n"
HOMES = "ecl: {collateral: {homes: {index: house_price_index}}}\n"
VASICEK = """\
cycle: {matrix: approved.csv, model: vasicek}
vasicek: {rho: 0.1, intercept: -1.2, coefficients: {gdp_growth: 0.5}}
stress: {reverse_basis: cecl}
"""


@pytest.mark.parametrize(
    ("champion", "basis"), [(FIXED, "ifrs9"), (VASICEK, "cecl")], ids=["belkin", "vasicek"]
)
def test_fed_forward_each_answer_returns_its_target(worked_example, champion, basis):
    bank, models = with_macro(worked_example), champion + SATELLITE + HOMES
    bank.settings(models + BASE)
    bank.drop("loans.csv", book())
    target = 1.5 * allowance(bank, basis)
    notices = "\n".join(bank.compute("reverse_stress").notices)
    reached = dict(bank.table("reverse_stress")["kind", "reached"].iter_rows())
    z = bank.table("reverse_stress", "reverse_stress_paths").filter(kind="z")["z"].to_list()
    path = bank.table("reverse_stress", "reverse_stress_macro").drop("increase")

    bank.drop("scenarios.csv", path.with_columns(scenario=pl.lit("Found")))
    for kind, keys in (("z", f"z: {z}"), ("macro", "source: Found")):
        bank.settings(models + f"scenarios: {{found: {{weight: 1, {keys}}}}}")
        assert allowance(bank, basis) == reached[kind]
        if basis == "cecl":
            assert reached[kind] == pytest.approx(target, rel=1e-6)
        else:
            # Here the target lies within the jump of a few loans into stage 2.
            assert f"passes it by {reached[kind] - target:,.2f}" in notices
    milder = [value + 1e-5 for value in z]
    bank.settings(models + f"scenarios: {{milder: {{weight: 1, z: {milder}}}}}")
    assert allowance(bank, basis) < target <= min(reached.values())


def test_a_sample_chooses_the_direction_and_the_whole_book_the_distance(
    worked_example, monkeypatch
):
    bank, models = with_macro(worked_example), FIXED + SATELLITE + HOMES
    bank.drop("loans.csv", book())
    bank.settings(models + BASE + "stress: {reverse_basis: cecl}")
    exact = bank.table("reverse_stress").filter(kind="macro").row(0, named=True)

    monkeypatch.setattr("creditcycle_assets.review.reverse_stress._GUIDING_LOANS", 60)
    # Another setting, so that the asset runs again.
    bank.settings(models + BASE + "stress: {reverse_basis: cecl, weight_step: 0.2}")
    assert "a sample of 60 loans" in bank.compute("reverse_stress").notices[0]
    guided = bank.table("reverse_stress").filter(kind="macro").row(0, named=True)
    assert guided["deviations"] == pytest.approx(exact["deviations"], rel=0.01)
    assert guided["reached"] == pytest.approx(exact["target"], rel=1e-6)
    path = bank.table("reverse_stress", "reverse_stress_macro").drop("increase")
    bank.drop("scenarios.csv", path.with_columns(scenario=pl.lit("Found")))
    bank.settings(models + "scenarios: {found: {weight: 1, source: Found}}")
    assert allowance(bank, "cecl") == guided["reached"]


def test_a_path_far_outside_history_is_called_incredible(worked_example):
    bank = with_macro(worked_example)
    bank.settings(FIXED + SATELLITE + BASE + "stress: {reverse_shares: [0.2, 20]}")
    bank.drop("loans.csv", ONE_BULLET)
    (headline,) = bank.compute("reverse_stress").headlines
    paths = bank.table("reverse_stress", "reverse_stress_macro").filter(indicator="bbb_spread")
    assert f"credible scenario, as it takes bbb_spread to {paths['value'].max():.3g}" in headline
    assert "no credible scenario" in bank.warnings("reverse_stress")


def test_one_loan_has_answers_in_closed_form(worked_example):
    """Its 12-month loss depends on the first year's Z alone, which is linear in the shocks."""
    bank = with_macro(worked_example)
    stress = "forecast: {model: var}\nstress: {reverse_shares: [], reverse_amounts: [4000]}"
    bank.settings(FIXED + SATELLITE + BASE + stress)
    bank.drop("loans.csv", ONE_BULLET)
    needed, long_run = (
        norm.ppf((allowance(bank) + 4000) / 5e5),
        norm.ppf(SP[GRADES.index("BB"), -1]),
    )
    certain, expected = (
        (long_run - needed * np.sqrt(0.92 + 0.08 * variance)) / np.sqrt(0.08)
        for variance in (0, 0.4)
    )
    drivers, slopes = forecaster_of(history(), model="var").drivers, np.array([-0.8, -0.5])
    deviation = np.sqrt(slopes @ drivers.covariance[:2, :2] @ slopes)
    distance = (1.5 + slopes @ drivers.mean[0] - expected) / deviation
    found = bank.table("reverse_stress")["deviations"].to_list()
    assert found == pytest.approx([-certain, distance], abs=1e-4)


def test_a_rise_that_nothing_gives_is_a_warning_and_not_a_row(worked_example):
    worked_example.settings(
        FIXED + "scenarios: {s: {weight: 1, z: [0]}}\nstress: {reverse_amounts: [1e9]}"
    )
    assert worked_example.table("reverse_stress")["increase"].max() < 1e9
    assert "there is no Z for an allowance of 1,000," in worked_example.warnings("reverse_stress")


@given(st.floats(-9, 9), st.integers(0, 10**6), st.integers(-12 * 10**6, 12 * 10**6))
def test_the_search_stops_just_past_the_target_even_at_a_jump(cliff, jump, cents):
    def total(severity):
        return round(1e6 * severity) + jump * (severity > cliff)

    def solution(severity):
        return Solution(severity, None, Totals(total(severity), 0, 0))

    target = Target("ifrs9", cents)
    if total(-10) > cents + target.tolerance or total(10) < cents:
        with pytest.raises(ModelError, match="even"):
            _mildest(solution, target, 10)
    else:
        severity = _mildest(solution, target, 10).deviations
        assert total(severity) >= cents > total(severity - 1e-4)
