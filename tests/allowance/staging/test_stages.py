import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from creditcycle.allowance.staging.stages import stage_loans
from creditcycle.errors import ModelError
from creditcycle.schema.allowance import STAGES
from tests.allowance.books import FLAT, NOW, book, loan, month_end
from tests.reference import SP

A_YEAR_AGO = dt.date(2023, 12, 31)


def staged(*loans, staging=None, **files):
    return stage_loans(book(*loans, projection=FLAT, settings={"staging": staging or {}}, **files))


def seasoned(name, then, now, months=12, **columns):
    made = {"origination_date": A_YEAR_AGO, "origination_rating": then}
    return loan(name, months, rating=now, **made, **columns)


def annual_pd(grade, start, years):
    survival = [np.linalg.matrix_power(SP[:, :-1], n)[grade].sum() for n in (start, start + years)]
    return 1 - (survival[1] / survival[0]) ** (1 / years)


def test_each_loan_takes_the_first_threshold_of_its_segment_and_band():
    # A year ahead: BBB 0.18%, BB 0.72%, B 3.93%. Expected a year ago: A 0.08%, BBB 0.25%, BB 1.12%.
    thresholds = [
        {"segment": "retail", "relative": 5},
        {"up_to_pd": 0.005, "absolute": 0.0005},
        {"up_to_pd": 0.035, "absolute": 0.0075},
    ]
    loans = [
        seasoned("low", "A", "BBB"),
        seasoned("middle", "BBB", "BB"),
        seasoned("high", "BB", "B"),
        seasoned("retail", "BB", "B", segment="retail"),
    ]
    found = staged(*loans, staging={"thresholds": thresholds})
    assert found["stage"].to_list() == [2, 1, 2, 1]
    assert found["stage_reason"][0].startswith("significant increase in risk by threshold 2 (")
    assert found["stage_reason"][2].startswith("significant increase in risk (")
    by_origination = staged(
        *loans, staging={"thresholds": thresholds, "bands_by": "origination_pd"}
    )
    assert by_origination["stage"].to_list() == [2, 2, 2, 1]


@pytest.mark.parametrize(("horizon", "years"), [("lifetime", 5), ("twelve_months", 1)])
def test_the_horizon_of_the_test(horizon, years):
    found = staged(seasoned("L", "BBB", "B", months=60), staging={"pd_horizon": horizon})
    expected = (annual_pd(5, 0, years), annual_pd(3, 1, years))
    assert found.select("annual_pd", "origination_annual_pd").row(0) == pytest.approx(expected)


def test_a_pd_at_origination_stands_for_a_rating():
    as_pd = seasoned("pd", None, None, pd_12m=SP[5, -1], origination_pd_12m=SP[3, -1])
    found = staged(as_pd, seasoned("rated", "BBB", "B")).drop("loan_id")
    assert found.row(0) == pytest.approx(found.row(1))


@pytest.mark.parametrize("exemption", [{"low_risk_grade": "BBB"}, {"low_risk_pd": 0.002}])
def test_low_credit_risk_exempts_from_the_pd_test_only(exemption):
    loans = [
        seasoned("exempt", "AAA", "BBB"),
        seasoned("late", "AAA", "BBB", days_past_due=31),
        seasoned("risky", "AAA", "BB"),
    ]
    assert staged(*loans, staging={"absolute_threshold": 0})["stage"].to_list() == [2, 2, 2]
    found = staged(*loans, staging={"absolute_threshold": 0, **exemption})
    assert found["stage"].to_list() == [1, 2, 2]
    assert "low credit risk" in found["stage_reason"][0]


def test_an_unknown_low_risk_grade_is_refused():
    with pytest.raises(ModelError, match="low_risk_grade is 'Baa'"):
        staged(loan(), staging={"low_risk_grade": "Baa"})


@pytest.mark.parametrize(
    ("staging", "arrears", "expected"),
    [
        ({}, {0: 120, 1: 0}, "31"),
        ({"cure_months": 3, "probation_months": 6}, {0: 120, 1: 0, 2: 0, 3: 0, 4: 0}, "33221"),
        ({"probation_months": 3}, {0: 45, 1: 0, 2: 45, 3: 0, 4: 0}, "22221"),
        # The clock runs on through quarters that were never closed.
        ({"cure_months": 6}, {0: 120, 2: 0, 3: 0}, "331"),
        ({"cure_months": 2, "probation_months": 6}, {0: 120, 3: 0, 4: 0}, "321"),
    ],
)
def test_cure_and_probation_across_quarters(staging, arrears, expected):
    previous, stages = STAGES.empty(), ""
    for ahead, days in arrears.items():
        inputs = book(loan(days_past_due=days), quarter=NOW + ahead, settings={"staging": staging})
        previous = stage_loans(replace(inputs, previous_stages=previous))
        stage, reason = previous.select("stage", "stage_reason").row(0)
        stages += str(stage)
        if not days and stage > 1:
            assert reason == {2: "on probation", 3: "curing after default"}[stage]
    assert stages == expected


@pytest.mark.parametrize(("days", "override", "next_stage"), [(120, 1, 1), (120, 2, 2), (45, 1, 1)])
def test_a_rule_that_is_rebutted_starts_no_wait(days, override, next_stage):
    waits = {"staging": {"cure_months": 3, "probation_months": 3}}
    rebuttal = [{"loan_id": "L", "stage": override, "reason": "a payment was misposted"}]
    before = stage_loans(book(loan(days_past_due=days), settings=waits, stage_overrides=rebuttal))
    paid = replace(book(loan(), quarter=NOW + 1, settings=waits), previous_stages=before)
    assert stage_loans(paid)["stage"].item() == next_stage


@pytest.mark.parametrize(
    ("share", "expected"), [(None, "31311131"), (0, "33331131"), (0.2, "33311131")]
)
def test_default_spreads_across_an_obligors_loans(share, expected):
    loans = [
        loan("a1", obligor_id="a", defaulted=True, balance=100.0, currency="GBP"),
        loan("a2", obligor_id="a", balance=800.0),
        loan("b1", obligor_id="b", rating="D", balance=199.0),
        loan("b2", obligor_id="b", balance=801.0),
        loan("rebutted", obligor_id="c", days_past_due=95),
        loan("c2", obligor_id="c"),
        loan("nobody's", defaulted=True),
        loan("nobody else's"),
    ]
    found = staged(
        *loans,
        staging={"obligor_default_share": share},
        fx_rates=[{"currency": "GBP", "rate": 2.0}],
        stage_overrides=[{"loan_id": "rebutted", "stage": 1, "reason": "a payment was misposted"}],
    )
    assert "".join(map(str, found["stage"])) == expected
    assert found["stage_reason"][4] == (
        "overridden: a payment was misposted; by the rules: more than 90 days past due"
    )
    assert (found["stage_reason"][1] == "another loan of the obligor is in default") == (
        share is not None
    )


def test_a_new_loan_skips_even_a_test_on_the_level_of_its_pd():
    loans = [loan("new", rating="CCC", origination_date=month_end(-2)), loan("old", rating="CCC")]
    assert staged(*loans, staging={"thresholds": [{"level": 0.1}]})["stage"].to_list() == [1, 2]
