"""Stressed PDs and the book's projection, against hand calculations."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from tests.allowance.stress.banks import FIXED, ONE_BULLET, shifted
from tests.reference import GRADES, SP
from tests.support import LOAN_HEADER

BB = GRADES.index("BB")
BAD = "scenarios: {bad: {weight: 1, z: [-2, -1]}}\nreversion_years: 0\n"


def test_pds_on_the_three_bases(worked_example):
    worked_example.settings(FIXED + BAD + "cycle_index: {alpha: 0.5}")
    pds = worked_example.table("stressed_pds").filter(year=1)
    hybrid = norm.cdf((norm.ppf(SP[:, -1]) + np.sqrt(0.08) * 0.5 * 2) / np.sqrt(1 - 0.08 * 0.25))
    assert pds["ttc_pd"].to_numpy() == pytest.approx(SP[:, -1])
    assert pds["hybrid_pd"].to_numpy() == pytest.approx(hybrid)
    assert pds["pit_pd"].to_numpy() == pytest.approx(shifted(-2)[:, -1])
    matrices = worked_example.table("stressed_pds", "stressed_matrices").filter(basis="pit")
    booked = worked_example.table("survival_curves", "scenario_matrices")
    assert matrices.drop("basis").equals(booked)

    worked_example.settings(FIXED + BAD)
    assert worked_example.table("stressed_pds")["hybrid_pd"].is_null().all()
    assert "cycle_index.alpha" in worked_example.compute("stressed_pds").notices[0]


def test_one_loan_by_hand(worked_example):
    worked_example.settings(
        FIXED + BAD + "staging: {thresholds: [{level: 0.15}], pd_horizon: twelve_months}"
    )
    header, loan = ONE_BULLET.split()
    worked_example.drop("loans.csv", f"{header},origination_date\n{loan},2024-12-01\n")
    years = worked_example.table("stress_projection")
    mix = worked_example.table("stress_projection", "stress_grade_mix")

    first, second = 1e6 * shifted(-2)[BB], shifted(-1)
    assert mix.filter(year=1)["balance"].to_numpy() == pytest.approx(first, abs=0.01)
    assert years["defaulted_ead"][:3].to_list() == pytest.approx(
        [0, first[-1], first[:-1] @ second[:, -1]], abs=0.011
    )
    # Only CCC then has a 12-month PD above 15%, and it has four years left.
    survival = second[-1, :-1] @ np.linalg.matrix_power(SP[:, :-1], 3).sum(axis=1)
    allowance = 0.5 * (first[:-2] @ second[:-1, -1] + first[-2] * (1 - survival) + first[-1])
    after = years.row(1, named=True)
    assert after["stage_2_balance"] == pytest.approx(first[-2], abs=0.01)
    assert after["ifrs9_ecl"] == pytest.approx(allowance, abs=0.01)
    assert after["ifrs9_charge"] == pytest.approx(allowance - 0.5 * first[-1], abs=0.011)


def test_a_foreseen_scenario_costs_nothing_more_under_cecl(worked_example):
    """An undiscounted lifetime allowance already holds every later default, whatever the loan.

    Losses here change only at year ends, so the timing of defaults within a year plays no part.
    """
    worked_example.settings(
        FIXED + "scenarios: {bad: {weight: 1, z: [-2, -1], collateral_index: [0.8]}}\n"
        "segments: {small: {matrix: approved.csv, rho: 0.2}}\n"
        "cecl: {supportable_years: 2, reversion_years: 2}\nstress: {years: 5}"
    )
    usual = {
        "rating": "BB",
        "balance": 1e6,
        "interest_rate": 0.06,
        "maturity_date": "2031-12-31",
        "payment_months": 12,
        "repayment": "annuity",
        "lgd": 0.5,
        "currency": "EUR",
    }
    loans = {
        "segmented": {"segment": "small"},
        "secured": {"repayment": "linear", "collateral_value": 6e5, "haircut": 0.1},
        "balloon": {"balloon": 3e5, "interest_only_until": "2026-12-31", "currency": "USD"},
        "line": {"repayment": "revolving", "undrawn": 5e5, "ccf": 0.5},
        "short": {"maturity_date": "2026-12-31"},
        "between": {"rating": None, "pd_12m": 0.02},
        "below": {"rating": None, "pd_12m": 0.0},
        "beyond": {"rating": None, "pd_12m": 0.6},
        "scheduled": {},
        "curved": {},
        "defaulted": {"rating": "D"},
    }
    rows = [{"loan_id": name} | usual | own for name, own in loans.items()]
    worked_example.drop("loans.csv", pl.DataFrame(rows))
    worked_example.drop("fx_rates.csv", "currency,rate\nEUR,1\nUSD,0.9\n")
    worked_example.drop(
        "schedules.csv",
        "loan_id,date,principal\nscheduled,2025-12-31,400000\nscheduled,2031-12-31,600000\n",
    )
    worked_example.drop(
        "loan_curves.csv", "loan_id,month,lgd,ead\ncurved,24,0.3,900000\ncurved,84,0.7,500000\n"
    )
    years = worked_example.table("stress_projection")
    assert years["default_loss"][1:].min() > 1e4
    assert years["cecl_charge"].abs().max() <= 0.05


def test_prepaid_and_closed_loans_leave_the_book(worked_example):
    worked_example.settings(FIXED + BAD)
    worked_example.drop(
        "loans.csv",
        f"{LOAN_HEADER},prepayment_rate,behavioural_life_months\n"
        "P,BB,1000,0,2029-12-31,bullet,0.5,0.2,\nR,BB,500,0,2025-01-31,revolving,0.5,,24\n",
    )
    mix = worked_example.table("stress_projection", "stress_grade_mix").filter(rating="BB")
    first, second = shifted(-2)[BB, :-1], shifted(-1)[:, BB]
    expected = [1500, (800 + 500) * first[BB], 640 * first @ second]
    assert mix["balance"][:3].to_list() == pytest.approx(expected, abs=0.005)


def test_loans_that_follow_no_grade_are_held_and_counted(worked_example):
    worked_example.settings(FIXED + BAD + "ecl: {provision_matrix: {trade: {0: 0.01}}}")
    worked_example.drop("loans.csv", f"{LOAN_HEADER},segment\nT,,500,0,2025-02-01,bullet,1,trade\n")
    assert worked_example.table("stress_projection")["ifrs9_ecl"].to_list() == [5] * 4
    assert "1 loan(s) keep today's balance" in worked_example.warnings("stress_projection")
