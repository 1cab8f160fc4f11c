"""Collateral items, accretion, gross amounts and CECL's own view, against hand calculations."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.allowance.loss.collateral import given_paths
from creditcycle.allowance.loss.measure import measure
from tests.allowance.books import FLAT, book, curve, loan, measured, month_end
from tests.support import LOAN_HEADER


def in_default(name, balance, **columns):
    return loan(name, rating="D", balance=float(balance), **{"lgd": 1.0} | columns)


def item(name, loan_id, value, **columns):
    return {"collateral_id": name, "loan_id": loan_id, "value": float(value), **columns}


def losses(*loans, column="ifrs9_ecl", **inputs):
    return pytest.approx(measured(*loans, **inputs)[column].to_list())


def test_an_item_goes_to_prior_claims_then_by_rank_then_by_exposure():
    loans = in_default("first", 300), in_default("small", 100), in_default("large", 300)
    house = {"haircut": 0.2, "prior_claims": 300.0}
    items = [
        item("H", own["loan_id"], 1000, rank=min(n, 2), **house) for n, own in enumerate(loans, 1)
    ]
    # 800 less 300 less 300 leaves 200 for the second rank.
    assert losses(*loans, collateral=items) == [0, 50, 150]


def test_prices_move_property_before_prior_claims_and_leave_cash_and_guarantees():
    items = [
        item("H", "L", 1000, type="property", prior_claims=400.0),
        item("cash", "L", 200, type="financial"),
        item("G", "L", 50, type="guarantee"),
    ]
    inputs = book(in_default("L", 1000, collateral_value=999.0), collateral=items, projection=FLAT)
    halved = given_paths({"flat": [0.5]}).with_columns(month=pl.lit(1, pl.Int64))
    assert measure(inputs).amounts["ifrs9"].item() == 150
    assert measure(replace(inputs, collateral_paths=halved)).amounts["ifrs9"].item() == 650


def test_a_guarantee_adds_to_the_tapes_collateral_as_long_as_its_guarantor_survives():
    def loss(rating):
        guarantee = item("G", "L", 500, type="guarantee", guarantor_rating=rating)
        own, settings = (
            in_default("L", 1000, collateral_value=100.0),
            {"ecl": {"collateral": {"all": {"months_to_sale": 11}}}},
        )
        return losses(own, collateral=[guarantee], projection=FLAT, settings=settings)

    worst_pd = FLAT.ifrs9.weighted_cumulative_pd("all", 1)["CCC"][0]
    assert (loss(None), loss("D"), loss("CCC")) == ([400], [900], [400 + 500 * worst_pd])


def test_an_item_in_another_currency_is_converted():
    rates = [{"currency": "EUR", "rate": 1.0}, {"currency": "USD", "rate": 0.5}]
    loans = in_default("E", 100, currency="EUR"), in_default("U", 200, currency="USD")
    items = [item("H", name, 200, currency="USD") for name in "EU"]
    assert losses(*loans, collateral=items, fx_rates=rates) == [50, 50]


@given(
    st.lists(st.tuples(st.integers(0, 1000), st.integers(1, 3)), min_size=1, max_size=6),
    st.integers(0, 4000),
)
def test_an_item_is_never_counted_twice_nor_left_unused(claims, value):
    loans = [in_default(str(n), balance) for n, (balance, _) in enumerate(claims)]
    items = [item("H", str(n), value, rank=rank) for n, (_, rank) in enumerate(claims)]
    unsecured = max(sum(balance for balance, _ in claims) - value, 0)
    assert measured(*loans, collateral=items)["ifrs9_ecl"].sum() == pytest.approx(
        unsecured, abs=1e-6
    )


def test_interest_accretes_until_each_payment_which_also_settles_what_had_accrued():
    owed = [1100 * 1.1 ** (t / 12) for t in range(1, 7)] + [
        1000 * 1.1 ** (t / 12) for t in range(1, 25)
    ]
    terms = {"months": 30, "eir": 0.1, "payment_months": 24, "accrued_interest": 100.0}
    twin = curve("twin", months=range(1, 31), ead=np.array(owed))
    found = measured(loan(**terms), loan("twin", **terms), loan_curves=twin)["ecl_lifetime"]
    assert found[0] == pytest.approx(found[1])

    yearly = loan(eir=0.1, payment_months=12)
    assert losses(yearly, column="ead") == [1000]
    assert losses(yearly, column="ead", settings={"ecl": {"accretion": "always"}}) == [
        1000 * 1.1 ** (1 / 12)
    ]


def test_cecl_can_leave_accrued_interest_out():
    own = in_default("L", 1000, accrued_interest=80.0, unamortised_fees=-15.0)
    found = measured(own, settings={"cecl": {"accrued_interest": "excluded"}})
    assert found.select("ifrs9_ecl", "cecl_ecl").row(0) == (1065, 985)


@pytest.mark.parametrize("nonaccrual", [True, False])
@pytest.mark.parametrize("pool", [{}, {"method": "ageing", "rates": {0: 0.01, 61: 0.2, 91: 0.5}}])
def test_no_staging_setting_moves_cecl_where_nonaccrual_is_given(nonaccrual, pool):
    own, cecl = loan(days_past_due=45, nonaccrual=nonaccrual), {"pools": {"all": pool}}
    strict = {"cecl": cecl, "staging": {"stage_3_days_past_due": 30}}
    usual = measured(own, settings={"cecl": cecl})["cecl_ecl"].to_list()
    assert losses(own, column="cecl_ecl", settings=strict) == usual
    assert (usual == [500]) == nonaccrual


def test_an_outcome_that_only_costs_loses_the_exposure_and_no_more():
    costs = [{"loan_id": "L", "date": month_end(12), "amount": -50.0}]
    assert losses(in_default("L", 1000), cash_flows=costs) == [1000]


@pytest.mark.parametrize(("rate", "months"), [(1.2, 6), (40.0, 1200)])
def test_an_annuity_at_a_very_high_rate(rate, months):
    left = 1 + rate / 12
    owed = [(1 - left ** (t - months)) / (1 - left**-months) for t in range(months)]
    own = loan(months=months, repayment="annuity", interest_rate=rate)
    pool = {"cecl": {"pools": {"all": {"method": "warm", "loss_rate": 0.001}}}}
    assert losses(own, column="cecl_ecl", settings=pool) == [sum(owed) / 12]


def test_credit_balances_and_overdrawn_limits_are_measured_at_0_and_counted(bank):
    rows = ["a,1200,,1500", "b,-3.1E-10,,", "c,-12.50,,100", "d,0,-5,", "e,0,0,100"]
    tape = "".join(f"\n{row},B,120%,2027-06-30,annuity,0.4,1" for row in rows)
    bank.drop(
        "loans.csv",
        "loan_id,balance,undrawn,limit" + LOAN_HEADER[7:].replace(",balance", "") + ",ccf" + tape,
    )
    found = bank.table("loans").select("balance", "undrawn", "interest_rate").rows()
    assert found == [(1200, 300, 1.2), (0, 0, 1.2), (0, 100, 1.2), (0, 0, 1.2), (0, 0, 1.2)]
    assert "2 credit balance(s) are measured at 0, the first on line 3" in bank.warnings("loans")
    assert "1 negative undrawn amount(s) are measured at 0, the first on line 5" in bank.warnings(
        "loans"
    )

    bank.drop(
        "account_history.csv",
        "loan_id,date,balance,days_past_due,interest_rate\na,2024-12-31,-4,0,120%",
    )
    assert bank.table("account_history").select("balance", "interest_rate").row(0) == (0, 1.2)
    assert "1 credit balance(s)" in bank.warnings("account_history")
