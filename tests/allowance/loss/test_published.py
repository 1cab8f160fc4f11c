"""Figures published by Bellini (2019) and in IFRS 9's illustrative examples."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pytest

from creditcycle.allowance.ledger.capital import capital_ratios, irb_loans
from creditcycle.allowance.loss.measure import measure
from creditcycle.settings.capital import CapitalSettings
from tests.allowance.books import (
    FLAT,
    book,
    close,
    curve,
    curves,
    loan,
    measured,
    month_end,
    overlay,
)
from tests.evidence import BY_HAND, Row, evidence

ABC = curves({"A": (0.3, [0]), "B": (0.5, [0]), "C": (0.2, [0])})
ABC_PDS = {"A": [0.01, 0.02], "B": [0.04, 0.055], "C": [0.07, 0.11]}


def three_scenarios(staging, lgds, eads):
    rows = [
        row
        for (name, pds), lgd, ead in zip(ABC_PDS.items(), lgds, eads, strict=True)
        for row in curve(scenario=name, cumulative_pd=pds, lgd=lgd, ead=ead)
    ]
    found = measured(loan(), projection=ABC, settings={"staging": staging}, loan_curves=rows)
    return found.row(0, named=True)


def test_example_1_2_1():
    low, high = (
        three_scenarios({"thresholds": [{"level": level}]}, [0.4, 0.5, 0.6], [900, 980, 1000])
        for level in (0.06, 0.05)
    )
    assert (low["stage"], high["stage"]) == (1, 2)
    ecl = [low["ifrs9_ecl"], high["ifrs9_ecl"]]
    subject = "ECL in stages 1 and 2; the book prints 28.835 as 28.84"
    evidence(Row(subject, "Bellini, Example 1.2.1", [19.28, 28.835], ecl))


def test_staging_options_a_b_and_c():
    def ecl(option, level):
        staging = {"scenarios": option, "thresholds": [{"level": level}]}
        found = three_scenarios(staging, [0.6] * 3, [1000] * 3)
        assert ("stage 2 under C" in found["stage_reason"]) == (option == "each")
        return found["ifrs9_ecl"]

    # Between the most likely PD of 5.50% and the weighted 5.55%, a and b part ways.
    assert [ecl("weighted", 0.0552), ecl("most_likely", 0.0552)] == pytest.approx([33.30, 22.20])
    ours = [ecl(option, 0.06) for option in ("weighted", "most_likely", "each")]
    source = "Bellini, Examples 6.3.3 and 6.3.4"
    evidence(Row("ECL under staging options a, b and c", source, [22.20, 22.20, 27.00], ours))


def test_example_6_3_1():
    marginal_pd = {
        "base": [[2.25, 2.18, 2.11, 2.05], [5.60, 5.24, 4.91, 4.60], [8.93, 8.06, 7.29, 6.60],
                 [1.13, 1.10, 1.08, 1.06], [0.56, 0.55, 0.55, 0.54]],
        "up": [[1.96, 1.88, 1.80, 1.75], [4.90, 4.56, 4.24, 4.01], [7.84, 7.08, 6.39, 5.86],
               [0.98, 0.95, 0.92, 0.90], [0.49, 0.48, 0.46, 0.46]],
        "down": [[2.56, 2.59, 2.77, 2.22], [6.34, 6.17, 6.31, 4.86], [10.06, 9.38, 9.16, 6.80],
                 [1.28, 1.32, 1.43, 1.16], [0.64, 0.66, 0.73, 0.59]],
    }  # fmt: skip
    lgd = {
        "base": [20.00, 19.35, 18.77, 18.21],
        "up": [18.50, 17.29, 16.20, 15.20],
        "down": [22.73, 21.99, 21.33, 20.69],
    }
    loans, rows, years = [], [], (12, 24, 36, 48)
    for number, balance in enumerate([80.0, 500.0, 60.0, 40.0, 20.0]):
        name = f"ID{number + 1}"
        loans.append(loan(name, 48, balance=balance, repayment="linear", payment_months=12))
        for scenario, pds in marginal_pd.items():
            cumulative, severity = np.cumsum(pds[number]) / 100, np.array(lgd[scenario]) / 100
            rows += curve(name, scenario, years, cumulative_pd=cumulative, lgd=severity)
    projection = curves({"base": (0.5, [0]), "up": (0.2, [0]), "down": (0.3, [0])})
    found = measure(book(*loans, projection=projection, loan_curves=rows))
    ours = [*found.losses.lifetime.sum(axis=0), found.loans["ecl_lifetime"].sum()]
    subject = "Lifetime ECL in three scenarios and weighted, from rounded inputs"
    evidence(Row(subject, "Bellini, Example 6.3.1", [16.23, 12.69, 21.50, 17.10], ours, 0.02))


def history(cohort, balance, losses):
    return [
        {"pool": "all", "cohort": str(cohort), "balance": balance, "year": year, "loss": loss}
        for year, loss in enumerate(losses, start=1)
    ]


def test_loss_rate_example_1_3_1():
    pool = {"method": "loss_rate", "adjustments": {"real estate": 0.001, "unemployment": 0.0005}}
    found = measured(
        loan(balance=3000.0),
        settings={"cecl": {"pools": {"all": pool}}},
        loss_history=history(2010, 1500.0, [3.6, 3.4, 3.2, 3.0, 2.8, 2.5, 2.3, 1.7, 0, 0]),
    )
    ours = found.select("cecl_ecl", "cecl_qualitative").row(0)
    evidence(
        Row(
            "CECL by loss rate, and its qualitative part",
            "Bellini, Example 1.3.1",
            [49.50, 4.50],
            ours,
        )
    )


def test_vintage_example_1_3_2():
    lent = [20_000.0, 21_000.0, 22_500.0, 23_000.0, 24_000.0, 24_500.0, 25_000.0, 25_000.0]
    percent = [[0.25, 0.6, 0.65, 0.15], [0.2, 0.6, 0.7, 0.25], [0.2, 0.55, 0.75, 0.15],
               [0.25, 0.55, 0.75, 0.15], [0.25, 0.6, 0.75], [0.25, 0.6], [0.4], []]  # fmt: skip
    rows, loans = [], []
    for year, amount, rates in zip(range(2017, 2025), lent, percent, strict=True):
        rows += history(year, amount, [amount * rate / 100 for rate in rates])
        if left := 4 - len(rates):
            made = {"origination_date": dt.date(year, 12, 31), "original_balance": amount}
            loans.append(loan(str(year), 12 * left, balance=amount * left / 4, **made))
    settings = {"cecl": {"pools": {"all": {"method": "vintage"}}}}
    found = measured(*loans, settings=settings, loss_history=rows)["cecl_ecl"]
    published, ours = [36.00, 220.50, 375.00, 437.50, 1069.00], [*found, found.sum()]
    evidence(Row("CECL of four vintages, and in all", "Bellini, Example 1.3.2", published, ours))


def test_cash_flows_table_1_6():
    flows = [
        {"loan_id": "L", "outcome": str(a), "probability": p, "date": month_end(12), "amount": a}
        for a, p in ((1100.0, 0.8), (900.0, 0.18), (0.0, 0.02))
    ]
    settings = {"cecl": {"pools": {"all": {"method": "discounted_cash_flow"}}}}
    plain, discounted = (
        measured(loan(months=12, **terms), settings=settings, cash_flows=flows)["cecl_ecl"].item()
        for terms in ({"balance": 1100.0, "eir": 0.0}, {"balance": 1000.0, "eir": 0.1})
    )
    subject, source = "CECL by cash flows", "Bellini, Table 1.6"
    why = "The table does not discount, and we do: 58 / 1.1"
    evidence(
        Row(f"{subject}, undiscounted", source, 58.00, plain),
        Row(f"{subject}, at the loan's 10%", BY_HAND, 58 / 1.1, discounted),
        Row(f"{subject}, at the loan's 10%", source, 58.00, discounted, 0.005, why),
    )


def test_provision_matrix_of_illustrative_example_12():
    owed = {0: 15e6, 30: 7.5e6, 31: 4e6, 90: 2.5e6, 91: 1e6}
    loans = [
        loan(str(days), 1, rating=None, lgd=None, balance=amount, days_past_due=days)
        for days, amount in owed.items()
    ]
    matrix = {0: 0.003, 1: 0.016, 31: 0.036, 61: 0.066, 91: 0.106}
    found = measured(*loans, settings={"ecl": {"provision_matrix": {"all": matrix}}})
    ours = [found["ifrs9_ecl"].sum(), found["cecl_ecl"].sum()]
    source = "IFRS 9, Illustrative Example 12, second-hand"
    evidence(Row("Provision matrix, under IFRS 9 and CECL", source, [580_000] * 2, ours, 1e-6))
    assert found["stage"].to_list() == [2, 2, 2, 2, 3]


def test_illustrative_examples_8_and_9():
    rates = {"x": 0.00375, "y": 0.00225}
    by_rate = {
        "loss_rates": {name: {"twelve_month": r, "lifetime": r} for name, r in rates.items()}
    }
    found = measured(
        loan(months=12, balance=1e6, lgd=0.25),
        loan("X", balance=200_000.0, segment="x"),
        loan("Y", balance=300_000.0, segment="y"),
        loan_curves=curve(months=[12], cumulative_pd=0.005),
        settings={"ecl": by_rate},
    )["ifrs9_ecl"].to_list()
    source = "IFRS 9, Illustrative Examples 8 and 9, second-hand"
    evidence(
        Row("12-month ECL by a PD, and by two loss rates", source, [1250, 750, 675], found, 1e-6)
    )


def test_irb_risk_weights_of_table_1_10():
    loans = [
        loan(f"{segment} {pd}", 60, segment=segment, rating=None, pd_12m=pd, balance=1e6, lgd=0.4)
        for segment in ("sme", "corporate")
        for pd in (0.005, 0.02, 0.03)
    ]
    settings = CapitalSettings(cet1=0, segments={"sme": {"turnover": 10}})
    rwa = irb_loans(close(book(*loans)), settings)["rwa"]
    published, ours = [0.75, 1.10, 1.18, 0.93, 1.38, 1.50], [float(r) / 1e6 for r in rwa]
    evidence(Row("IRB RWA of six loans, millions", "Bellini, Table 1.10", published, ours, 0.005))


def bank_of_example_1_4_2(defaulted_lgd, overlays):
    """Performing: an expected loss of 10 against provisions of 9. Defaulted: 25 against 22."""
    inputs = book(
        loan("performing", 12, pd_12m=0.4, balance=100.0, lgd=0.25),
        loan("defaulted", rating="D", balance=100.0, lgd=defaulted_lgd),
        projection=FLAT,
        loan_curves=curve("performing", months=[12], cumulative_pd=0.36),
    )
    settings = CapitalSettings(cet1=8.5, tier_2=5.5, segments={"all": {"downturn_lgd": 0.25}})
    rows = irb_loans(close(inputs, overlays), settings)
    return rows, rows["expected_loss"] - rows["provisions"], settings


def test_shortfall_and_ratios_of_examples_1_4_2_and_1_4_3():
    _, shortfall, settings = bank_of_example_1_4_2(0.25, [overlay(-3, stage=3)])
    assert shortfall.to_list() == [1, 3]
    ratios = capital_ratios(Decimal(80), shortfall.sum(), settings)
    assert ratios["capital"].to_list() == [Decimal("4.5"), Decimal("4.5"), 10]
    percent = (100 * ratios["ratio"]).to_list()
    evidence(
        Row("Shortfall of provisions", "Bellini, Example 1.4.2", 4, shortfall.sum()),
        Row(
            "CET 1, tier 1 and total ratios, %",
            "Bellini, Example 1.4.3",
            [5.625, 5.625, 12.5],
            percent,
        ),
    )


def test_a_best_estimate_below_the_downturn_loss_of_table_1_15():
    rows, shortfall, _ = bank_of_example_1_4_2(0.22, [])
    ours = [shortfall.sum(), rows["rwa"][1]]
    evidence(Row("Shortfall, and RWA in default", "Bellini, Table 1.15", [1, 37.5], ours))
