from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from creditcycle.schema.allowance import IFRS9_ECL
from creditcycle.schema.table import Table
from tests.evidence import INDEPENDENT, Row, evidence
from tests.reference import SP
from tests.support import LOAN_HEADER, WORKED_SETTINGS

MEASURES = ("stage", "ecl_12m", "ecl_lifetime", "ifrs9_ecl", "cecl_ecl")


def by_loan(rows, *columns):
    return {row[0]: row[1:] for row in rows.select("loan_id", *columns).iter_rows()}


def test_the_four_reference_loans_to_the_cent(worked_example):
    found = by_loan(worked_example.table("ecl"), *MEASURES)
    expected = {
        "A": (1, 1380.05, 4216.55, 1380.05, 4828.28),
        "B": (2, 8133.66, 17154.60, 17154.60, 18779.83),
        "C": (1, 581.51, 1456.33, 581.51, 946.85),
        "D": (3, 60000.00, 60000.00, 60000.00, 60000.00),
    }
    assert found == expected
    subject = "Loan {}: stage, 12-month, lifetime, IFRS 9 and CECL"
    evidence(*(Row(subject.format(n), INDEPENDENT, expected[n], found[n]) for n in expected))


def test_half_a_cent_goes_up():
    amounts = pl.DataFrame({"ifrs9_ecl": [1.005, 0.45 * 100.1, 2.674999, 123456789012.345]})
    stored = Table("t", "", (IFRS9_ECL,)).conform(amounts)["ifrs9_ecl"].to_list()
    assert stored == [Decimal(text) for text in ("1.01", "45.05", "2.67", "123456789012.35")]


def test_backstops_at_their_boundaries(worked_example):
    tails = {
        "30": "30,,,", "31": "31,,,", "90": "90,,,", "91": "91,,,",
        "forborne": "0,yes,,", "both": "0,yes,yes,", "flagged": "0,,,yes",
    }  # fmt: skip
    rows = [f"{name},BBB,100,0,2030-01-01,bullet,0.5,{tail}" for name, tail in tails.items()]
    header = f"{LOAN_HEADER},days_past_due,forborne,watchlist,defaulted"
    worked_example.drop(
        "loans.csv", "\n".join([header, *rows, "rated,D,100,0,2030-01-01,bullet,0.5,0,,,"])
    )
    assert by_loan(worked_example.table("stages"), "stage", "stage_reason") == {
        "30": (1, "performing; not compared with origination"),
        "31": (2, "more than 30 days past due"),
        "90": (2, "more than 30 days past due"),
        "91": (3, "more than 90 days past due"),
        "forborne": (2, "forborne"),
        "both": (2, "forborne; on the watchlist"),
        "flagged": (3, "flagged as defaulted"),
        "rated": (3, "rated in default"),
    }
    assert (
        "origination date and grade, to test for an increase in risk: 5"
        in worked_example.warnings("stages")
    )


def test_origination_curve_is_the_published_one_else_the_long_run(worked_example):
    header = f"{LOAN_HEADER},origination_date,origination_rating"
    tape = [
        f"{day},B,100,0,2025-12-31,bullet,0.5,{day},B"
        for day in ("2022-12-31", "2023-12-31", "2024-10-01")
    ]
    worked_example.drop("loans.csv", "\n".join([header, *tape[:2]]), "2023Q4")
    worked_example.drop("creditcycle.yaml", "scenarios: {boom: {weight: 1, z: [3, 3]}}", "2023Q4")
    worked_example.drop("loans.csv", "\n".join([header, *tape]))
    worked_example.drop("creditcycle.yaml", "scenarios: {flat: {weight: 1, z: [0], z_variance: 1}}")
    for quarter in ("2023Q4", "2024Q4"):
        worked_example.close(quarter)

    stages = worked_example.sql("from stages where quarter = '2024Q4'")
    assert stages["origination_curve"].to_list() == ["long_run", "2023Q4", "2024Q4"]
    assert stages["stage"].to_list() == [1, 2, 1]
    assert "long-run curve" in stages["stage_reason"][0]
    assert stages["annual_pd"].to_list() == pytest.approx([0.0393] * 3)
    survival = [np.linalg.matrix_power(SP[:, :-1], years)[5].sum() for years in (2, 3)]
    boom = worked_example.sql(
        "from pd_curves where quarter = '2023Q4' and rating = 'B' and year = 2"
    )
    expected = [1 - survival[1] / survival[0], boom["conditional_pd"].item()]
    assert stages["origination_annual_pd"][:2].to_list() == pytest.approx(expected)


def test_stage_3_with_floor_collateral_index_and_cancellable_commitment(worked_example):
    settings = WORKED_SETTINGS.replace("z: [-2,", "collateral_index: [0.76], z: [-2,")
    worked_example.settings(settings + "ecl: {lgd_floor: 0.1}")
    worked_example.drop(
        "loans.csv",
        f"{LOAN_HEADER},collateral_value,undrawn,ccf,cancellable\n"
        "covered,D,1000,0,2030-01-01,bullet,0.5,5000,,,\n"
        "indexed,D,1000,0,2030-01-01,bullet,0.5,500,,,\n"
        "line,D,1000,0,2030-01-01,revolving,0.5,,400,0.5,true\n",
    )
    # After a month the adverse index is 0.98: 0.6 × 250 + 0.4 × 255.
    assert by_loan(worked_example.table("ecl"), "ead", "ifrs9_ecl", "cecl_ecl") == {
        "covered": (1000, 100, 100),
        "indexed": (1000, 252, 252),
        "line": (1200, 600, 500),
    }


def test_a_scenario_of_weight_0_is_measured_but_not_booked(worked_example):
    booked = worked_example.table("ecl")
    worked_example.settings(WORKED_SETTINGS + "  doom: {weight: 0, z: [-4, -4]}\n")
    assert worked_example.table("ecl").equals(booked)
    losses = worked_example.table("ecl", "ecl_by_scenario").filter(loan_id="A")
    assert losses.sort("ifrs9_ecl")["scenario"].to_list() == ["base", "adverse", "doom"]


def test_curves_reach_the_longest_term_and_overdue_maturity_is_flagged(worked_example):
    worked_example.drop(
        "loans.csv",
        f"{LOAN_HEADER}\nlong,A,1,0,2065-01-31,bullet,1\npast,BB,100000,0,2020-01-31,revolving,1\n",
    )
    assert worked_example.table("pd_curves")["year"].max() == 41
    assert "past its maturity" in worked_example.warnings("stages")
    first_year = worked_example.table("pd_curves").filter(rating="BB", year=1)["cumulative_pd"]
    one_month = 1 - (1 - first_year.to_numpy()) ** (1 / 12)
    expected = round(100_000 * one_month @ [0.4, 0.6], 2)
    assert by_loan(worked_example.table("ecl"), "ecl_lifetime")["past"] == (expected,)
