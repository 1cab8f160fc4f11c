"""A static balance sheet, and loans that hold a grade years on under a term structure."""

import numpy as np
import polars as pl
import pytest

from creditcycle.allowance.stress.ageing import balances_after, renewed
from tests.allowance.books import FLAT, book, loan, month_end
from tests.reference import GRADES, SP, real_file
from tests.support import LOAN_HEADER

NEUTRAL = """\
cycle: {matrix: approved.csv, rho: 0.08}
scenarios: {base: {weight: 1, z: [0], z_variance: 1}}
"""


def test_a_static_book_keeps_its_size_and_defaults_beyond_its_maturity(worked_example):
    bank = worked_example
    bank.settings(NEUTRAL)
    bank.drop("loans.csv", f"{LOAN_HEADER}\nL,B,1000000,0,2025-12-31,linear,0.5")
    years = bank.table("static_projection")
    total = years.select(pl.sum_horizontal("^stage_._balance$")).to_series()
    assert total.to_list() == pytest.approx([1e6] * 4, abs=0.02)

    position, lost = np.eye(7)[GRADES.index("B")], 0
    for row in years[1:].iter_rows(named=True):
        defaulted, position = 1e6 * position @ SP[:, -1], position @ SP[:, :-1]
        assert row["defaulted_ead"] == pytest.approx(defaulted, abs=0.01)
        lost += defaulted / 2
        surviving = (1 - SP[:, -1:]) ** (np.arange(13) / 12)
        ahead = -np.diff(surviving) @ (1 - np.arange(12) / 12)
        assert row["ifrs9_ecl"] == pytest.approx(lost + 5e5 * position @ ahead, abs=0.02)
    assert bank.table("stress_projection")["defaulted_ead"][2] == 0


def test_a_static_book_keeps_its_months_of_interest_only():
    inputs = book(loan(months=36, repayment="linear", interest_only_until=month_end(12)))
    later = renewed(inputs, 1, FLAT)
    assert [balances_after(later, years).item() for years in (1, 2)] == pytest.approx([1000, 500])


@pytest.fixture
def calibrated(worked_example):
    table = pl.read_csv(real_file("defaults/sp_cumulative_default_rates_1981_2024.csv"))
    worked_example.drop("defaults.csv", table.with_columns(pl.exclude("rating").cast(str) + "%"))
    worked_example.settings(NEUTRAL + "stress: {years: 5}\nreversion_years: 5\n")
    header = f"{LOAN_HEADER},origination_date,origination_rating"
    rows = [f"{then},B,1000000,0,2030-12-31,bullet,1,2018-12-31,{then}" for then in ("B", "BBB")]
    worked_example.drop("loans.csv", "\n".join([header, *rows]))
    return worked_example


def test_an_unchanged_grade_is_no_increase_in_risk(calibrated):
    assert calibrated.table("stages")["stage"].to_list() == [1, 2]
    unchanged = calibrated.table("stages").row(0, named=True)
    assert unchanged["origination_annual_pd"] == pytest.approx(unchanged["annual_pd"])
    calibrated.add_settings("term_structure: {afresh: false}")
    assert calibrated.table("stages")["stage"].to_list() == [2, 2]


def test_a_grade_held_in_a_later_year_has_its_one_year_pd(calibrated):
    pds = calibrated.table("stressed_pds").filter(year=5)["pit_pd"]
    assert pds.to_list() == pytest.approx(SP[:, -1])

    # In year 5 each loan has one year left, so its allowance is its grade's one-year PD.
    last = calibrated.table("stress_projection").row(5, named=True)
    mix = calibrated.table("stress_projection", "stress_grade_mix").filter(year=5)["balance"]
    assert last["ifrs9_ecl"] == pytest.approx(mix.to_numpy() @ [*SP[:, -1], 1], abs=0.1)
    curve = calibrated.table("pd_curves").filter(rating="B", year=5)["cumulative_pd"].item()
    assert mix.to_numpy() == pytest.approx(
        [*(2e6 * (1 - curve) * _survivors()), 2e6 * curve], abs=0.1
    )


def _survivors():
    position = np.linalg.matrix_power(SP[:, :-1], 5)[GRADES.index("B")]
    return position / position.sum()
