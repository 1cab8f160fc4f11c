from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.allowance.ledger.capital import capital_ratios, capital_requirement
from creditcycle.allowance.ledger.overlays import expired_overlays
from creditcycle.allowance.loan_curves import supplied
from creditcycle.allowance.loss.collateral import macro_paths
from creditcycle.allowance.loss.gaps import idle_cash_flows, unused
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.money import apportion
from creditcycle.errors import InputError, ModelError
from creditcycle.models.scenarios.series import Economy
from creditcycle.settings.capital import AssetClassSettings, CapitalSettings
from tests.allowance.books import (
    CURVES,
    FLAT,
    NOW,
    book,
    close,
    curve,
    curves,
    loan,
    measured,
    month_end,
    overlay,
    rows_of,
)
from tests.reference import SP

LOSSES = ("ecl_12m", "ecl_lifetime", "cecl_ecl")
# 1% in each of two years.
STEADY = curve(cumulative_pd=[0.01, 0.02])


def losses(*loans, **inputs):
    return measured(*loans, **inputs).select(LOSSES).to_numpy()


def pool(**keys):
    return {"cecl": {"pools": {"all": keys}}}


def test_a_schedule_a_balloon_and_an_interest_only_period_agree_by_hand():
    payments = [(12, 400.0), (24, 600.0)]
    schedule = [{"loan_id": "L", "date": month_end(m), "principal": p} for m, p in payments]
    scheduled = losses(loan(), loan_curves=STEADY, schedules=schedule)
    assert scheduled[0] == pytest.approx([5, 8, 8])
    yearly = {"repayment": "linear", "payment_months": 12}
    assert losses(loan(balloon=200.0, **yearly), loan_curves=STEADY) == pytest.approx(scheduled)
    deferred = loan(interest_only_until=month_end(12), **yearly)
    assert losses(deferred, loan_curves=STEADY)[0] == pytest.approx([5, 10, 10])


def test_behavioural_life_replaces_the_term_under_ifrs_9_only():
    line = loan(months=12, repayment="revolving", behavioural_life_months=24)
    assert losses(line, loan_curves=STEADY)[0] == pytest.approx([5, 10, 5])


@pytest.mark.parametrize(
    ("columns", "extra", "expected"),
    [
        ({"undrawn": 400.0, "ccf": 0.5}, [], (6, 1, 12, 2)),
        ({"undrawn": 400.0, "ccf": 0.5, "cancellable": True}, [], (6, 1, 10, 0)),
        (
            {"undrawn": 400.0, "ccf": 1.0, "balance": 0.0, "instrument": "guarantee"},
            [],
            (2, 2, 4, 4),
        ),
        (
            {"undrawn": 400.0, "ccf": 0.5, "cancellable": True},
            curve(months=[13, 25], ead=1400),
            (7, 2, 10, 0),
        ),
    ],
)
def test_the_undrawn_allowance_is_shown_apart(columns, extra, expected):
    found = measured(loan(**columns), loan_curves=STEADY + extra)
    shown = found.select("ifrs9_ecl", "ifrs9_undrawn", "cecl_ecl", "cecl_undrawn")
    assert shown.row(0) == pytest.approx(expected)


@given(st.floats(0, 1), st.sampled_from(["long_run", "point_in_time"]))
def test_a_loans_own_12_month_pd_is_met_exactly(pd, basis):
    found = measured(
        loan(rating=None, pd_12m=pd),
        projection=FLAT if basis == "long_run" else CURVES,
        settings={"ecl": {"pd_12m_basis": basis}},
    )
    assert found["ecl_12m"].item() == pytest.approx(500 * pd, abs=1e-6)


def test_a_pd_between_two_grades_feels_the_scenarios_as_they_do():
    halfway = loan("pd", rating="AAA", pd_12m=SP[4:6, -1].mean())
    found = losses(halfway, loan("BB"), loan("B", rating="B"))
    assert found[0] == pytest.approx(found[1:].mean(axis=0))


def test_supplied_curves_equal_to_the_grades_change_nothing_in_any_batch(monkeypatch):
    monkeypatch.setattr(supplied, "BATCH_LOANS", 2)
    grades = {f"L{n}": n for n in (6, 2, 5, 3, 4)}
    loans = [loan(name, 30, rating=CURVES.ifrs9.keys[n][1], eir=0.1) for name, n in grades.items()]
    rows = [
        row
        for name in ("L4", "L6", "L5")
        for scenario, yearly in zip(CURVES.ifrs9.scenarios, CURVES.ifrs9.yearly, strict=True)
        for row in curve(name, scenario, (12, 24, 36), cumulative_pd=1 - yearly[grades[name], 1:4])
    ]
    assert losses(*loans, loan_curves=rows[::-1])[:, :2] == pytest.approx(losses(*loans)[:, :2])


def test_a_scenarios_own_curve_outranks_the_general_one_and_replaces_collateral():
    rows = curve(lgd=0.2) + curve(scenario="adverse", lgd=0.7)
    found = measured(loan(rating="D", collateral_value=5000.0), loan_curves=rows)
    assert found["ifrs9_ecl"].item() == pytest.approx(0.6 * 200 + 0.4 * 700)


def test_other_scenarios_take_the_most_likely_supplied_curve():
    rows = curve(scenario="base", lgd=0.2) + curve(scenario="adverse", lgd=0.7)
    inputs = book(loan(rating="D"), loan_curves=rows, projection=curves({"shock": (1.0, [-3])}))
    assert measure(supplied.extended_to(inputs, CURVES.ifrs9)).amounts["ifrs9"].item() == 200


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"loan_curves": curve(scenario="bas", lgd=0.2)}, "line 2, scenario.*did you mean base"),
        ({"loan_curves": curve(scenario="base", ead=5)}, "ead under each of base, adverse"),
        (
            {"settings": pool(method="warm")},
            "needs rows of loss_history in the drop, or a loss_rate",
        ),
        (
            {
                "settings": pool(method="vintage"),
                "loss_history": [
                    {"pool": "all", "cohort": "1", "balance": 9, "year": 1, "loss": 1}
                ],
            },
            "loans.csv, line 2, origination_date: is empty",
        ),
    ],
)
def test_what_cannot_be_measured_is_named(inputs, message):
    with pytest.raises((InputError, ModelError), match=message):
        measured(loan(), **inputs)


def test_what_nothing_uses_is_named():
    flows = [{"loan_id": "L", "date": month_end(1), "amount": 1.0}]
    settings = {"ecl": {"collateral": {"mortgages": {}}}}
    found = measure(book(loan(segment="mortgage"), cash_flows=flows, settings=settings))
    inputs = found.inputs
    misspelt, idle = unused(
        inputs.loans, inputs.policy, inputs.loss_history, idle_cash_flows(found)
    )
    assert "did you mean mortgage?" in misspelt
    assert "such as L, are not used" in idle


def test_collateral_is_sold_later_at_the_scenarios_house_prices():
    def prices(levels):
        return Economy({"hpi": {NOW + ahead: level for ahead, level in levels.items()}}, {})

    futures = {"base": prices({}), "adverse": prices({4: 160.0, 5: 130.0})}
    paths, warnings = macro_paths("hpi", prices({-1: 999.0, 0: 200.0}), futures, NOW)
    assert warnings == ["scenario base has no hpi, so collateral ignores it there"]
    secured = {"rating": "D", "collateral_value": 1100.0, "haircut": 0.2, "eir": 0.1}
    inputs = book(
        loan(segment="home", **secured),
        loan("other", **secured),
        settings={"ecl": {"collateral": {"home": {"index": "hpi", "months_to_sale": 12}}}},
    )
    found = measure(replace(inputs, collateral_paths=paths)).losses
    # Sold in month 13, at 150 against 200: 880 × 0.75, discounted a year unless under CECL.
    assert found.lifetime == pytest.approx(0.5 * (1000 - np.array([[800, 600], [880, 880]])))
    assert found.cecl[0] == pytest.approx(0.5 * (1000 - np.array([880, 660])))


def test_individual_assessment_discounts_each_outcome_and_caps_it_at_the_exposure():
    flows = [
        {"loan_id": "L", "outcome": o, "probability": p, "date": month_end(m), "amount": a}
        for o, p, m, a in (
            ("sale", 0.75, 12, 220.0),
            ("sale", 0.75, 24, 484.0),
            ("cure", 0.25, 12, 2e3),
        )
    ]
    assessed = losses(loan(defaulted=True, eir=0.1), cash_flows=flows)
    assert assessed[0] == pytest.approx([0.75 * (1000 - 200 - 400)] * 3)
    assert losses(loan(), cash_flows=flows) == pytest.approx(losses(loan()))


def test_a_poci_loan_books_only_the_change_since_purchase_and_never_reaches_stage_1():
    bought = {"poci": True, "initial_ecl": 300.0, "eir": 0.0}
    found = measured(loan("worse", rating="D", **bought), loan(**bought), loan_curves=STEADY)
    shown = found.select("stage", "gross_carrying_amount", "ifrs9_ecl", "cecl_ecl").to_numpy()
    assert shown == pytest.approx(np.array([[3, 700, 200, 500], [2, 700, -290, 10]]))


def test_discounted_cash_flow_is_the_balance_less_the_value_of_expected_payments():
    rate, hazard, lgd = 0.01, 1 - 0.9 ** (1 / 12), 0.5
    instalment = 1000 * rate / (1 - (1 + rate) ** -24)
    owed, alive, value = 1000.0, 1.0, 0.0
    for month in range(1, 25):
        on_default = owed * rate + (1 - lgd) * owed
        value += alive * (hazard * on_default + (1 - hazard) * instalment) / (1 + rate) ** month
        owed, alive = owed * (1 + rate) - instalment, alive * (1 - hazard)
    found = measured(
        loan(repayment="annuity", interest_rate=0.12),
        loan_curves=curve(cumulative_pd=[0.1, 0.19]),
        settings=pool(method="discounted_cash_flow"),
    )
    assert found["cecl_ecl"].item() == pytest.approx(1000 - value)


@pytest.mark.parametrize(("reversion", "second_year"), [(0, 1), (1, 2), (3, 2.5)])
def test_warm_with_immediate_and_straight_line_reversion(reversion, second_year):
    settings = pool(method="warm", loss_rate=0.01, forecast_multiplier=3)
    settings["cecl"] |= {"supportable_years": 1, "reversion_years": reversion}
    found = measured(
        loan(repayment="linear", payment_months=12), loan("D", rating="D"), settings=settings
    )
    assert found["cecl_ecl"].to_list() == pytest.approx([0.01 * (3000 + 500 * second_year), 500])
    assert found["cecl_method"].to_list() == ["warm", "pd_lgd"]


def test_warm_takes_its_yearly_rate_from_the_cohorts_first_years():
    history = [
        {"pool": "all", "cohort": cohort, "balance": balance, "year": year, "loss": loss}
        for cohort, balance, year, loss in (("a", 100, 1, 1), ("a", 100, 2, 50), ("b", 300, 1, 7))
    ]
    found = measured(loan(), settings=pool(method="warm"), loss_history=history)
    assert found["cecl_ecl"].item() == pytest.approx(8 / 400 * 2 * 1000)


@pytest.mark.parametrize(
    ("method", "expected"), [("ageing", [100, 500, 800, 800]), ("roll_rate", [20, 200, 400, 500])]
)
def test_pools_by_arrears(method, expected):
    loans = [loan(str(days), days_past_due=days) for days in (29, 30, 60)]
    settings = pool(method=method, rates={60: 0.8, 0: 0.1, 30: 0.5})
    found = measured(*loans, loan("D", rating="D"), settings=settings)
    assert found["cecl_ecl"].to_list() == pytest.approx(expected)


def test_a_receivable_whose_obligor_defaults_takes_the_rate_of_default():
    loans = [loan(str(days), obligor_id="x", days_past_due=days) for days in (0, 200)]
    settings = {
        "staging": {"obligor_default_share": 0},
        "ecl": {"provision_matrix": {"all": {0: 0.01, 91: 0.4, 181: 0.9}}},
    }
    assert measured(*loans, settings=settings)["ifrs9_ecl"].to_list() == pytest.approx([400, 900])


def test_an_adjustment_cannot_take_the_allowance_below_zero():
    found = measured(loan(), loan_curves=STEADY, settings=pool(adjustments={"optimism": -0.5}))
    assert found.select("cecl_ecl", "cecl_qualitative").row(0) == pytest.approx((0, -10))


@given(st.integers(-(10**16), 10**16), st.lists(st.floats(1e-3, 1e12), min_size=1, max_size=30))
def test_apportioned_cents_add_up_and_stay_near_their_shares(cents, weights):
    shares = apportion(cents, np.array(weights))
    assert sum(shares.tolist()) == cents
    assert shares == pytest.approx(cents * np.array(weights) / sum(weights), rel=1e-12, abs=2)


def test_overlays_are_spread_to_the_cent_and_kept_apart():
    loans = [loan(name, rating="D", segment="farms") for name in "cab"] + [loan("d", rating="D")]
    overlays = [
        overlay(100, "drought", segment="farms"),
        overlay(-40, "insured", basis="cecl", loan_id="d"),
        overlay(1e6, "old", expiry=month_end(-1)),
    ]
    booked = close(book(*loans), overlays).booked.cast({pl.Decimal: pl.Float64})
    assert booked["ifrs9_overlay"].to_list() == [33.33, 33.34, 33.33, 0]
    assert booked["cecl_ecl"].to_list() == [533.33, 533.34, 533.33, 460]
    assert booked["cecl_modelled"].to_list() == [500] * 4
    expired = expired_overlays(rows_of("overlays", overlays), NOW)
    assert expired == ["old of risk expired on 2024-11-30 and is not booked"]


@pytest.mark.parametrize(
    ("lgds", "row", "expected"),
    [
        ((1, 0.99, 0.1, 0.3), overlay(110), [0, 10, 25, 75]),
        ((0, 0.01, 0.1, 0.3), overlay(-110, allocation="ead"), [0, -10, -50, -50]),
    ],
)
def test_what_a_loan_has_no_room_for_goes_to_the_others(lgds, row, expected):
    loans = [loan(str(n), rating="D", lgd=float(lgd)) for n, lgd in enumerate(lgds)]
    assert close(book(*loans), [row]).booked["ifrs9_overlay"].to_list() == expected


def test_an_overlay_keeps_to_each_standards_own_exposure():
    bought = loan("bought", rating="D", lgd=0.9, poci=True, initial_ecl=400.0, eir=0.0)
    line = loan("line", balance=0.0, undrawn=1000.0, ccf=1.0, cancellable=True)
    booked = close(book(bought, line), [overlay(80, allocation="ead")]).booked
    assert booked.select("ifrs9_overlay", "cecl_overlay").rows() == [(40, 80), (40, 0)]
    with pytest.raises(InputError, match=r"at most 100\.00"):
        close(book(bought), [overlay(101, basis="ifrs9")])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (overlay(1, stage=2), "line 2, overlay_id: found 'O', expected a loan in stage 2"),
        (overlay(-500.01), "a decrease of at most 500.00, which takes its loans' ifrs9 loss to 0"),
        (overlay(500.01), "an increase of at most 500.00, which takes .* to their exposure"),
    ],
)
def test_an_overlay_that_cannot_be_allocated_is_refused(row, message):
    with pytest.raises(InputError, match=message):
        close(book(loan(rating="D")), [row])


@pytest.mark.parametrize(
    ("asset_class", "rho"),
    [("mortgage", 0.15), ("revolving_retail", 0.04), ("other_retail", 0.03 + 0.13 * np.exp(-0.35))],
)
def test_retail_capital_is_the_unexpected_loss_at_99_9_percent(asset_class, rho):
    from statistics import NormalDist

    normal = NormalDist()
    stressed = normal.cdf((normal.inv_cdf(0.01) + rho**0.5 * 3.0902323) / (1 - rho) ** 0.5)
    kind = AssetClassSettings(asset_class=asset_class)
    found = capital_requirement(np.array([0.01]), np.array([0.45]), np.array([20.0]), kind)
    assert found.item() == pytest.approx(0.45 * (stressed - 0.01))


@pytest.mark.parametrize(("excess", "counted"), [(4, 4), (50, 6)])
def test_an_excess_of_provisions_is_tier_2_up_to_its_cap(excess, counted):
    ratios = capital_ratios(
        Decimal(1000), Decimal(-excess), CapitalSettings(cet1=80, other_rwa=600)
    )
    assert ratios["adjustment"].to_list() == [0, 0, counted]
    assert ratios["ratio"][2] == pytest.approx((80 + counted) / 1600)
