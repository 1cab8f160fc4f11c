"""Two closes half a year apart, with every kind of input, from the drops to `explain`."""

import re
import shutil
from decimal import Decimal

import pytest

from tests.support import LOAN_HEADER, WORKED_SETTINGS, Bank, RejectedError

SETTINGS = """\
staging: {cure_months: 6}
ecl:
  provision_matrix: {trade: {0: 0.01, 31: 0.1}}
cecl:
  pools: {cars: {method: loss_rate}}
capital: {cet1: 500}
"""
HEADER = (
    "loan_id,rating,balance,interest_rate,maturity_date,repayment,lgd,segment,currency,"
    "days_past_due,undrawn,ccf,instrument,poci,initial_ecl,eir\n"
)
STAYING = """\
plain,BB,1000,0.05,2029-12-31,annuity,0.5,,EUR,,,,,,,
car,B,2000,0,2026-12-31,bullet,0.5,cars,EUR,,,,,,,
invoice,,300,0,2025-01-31,bullet,,trade,EUR,40,,,,,,
surety,B,0,0,2026-12-31,bullet,0.5,,EUR,,1000,1,guarantee,,,
bought,D,1000,0,2026-12-31,bullet,0.25,,EUR,,,,,true,400,0
dollars,D,100,0,2026-12-31,bullet,0.5,,USD,,,,,,,
"""
BOTH = {"loss_history.csv": "pool,cohort,balance,year,loss\ncars,2020,100,1,3\n"}
DROPS = {
    "2024Q2": {
        "loans.csv": f"{HEADER}{STAYING}cures,B,400,0,2026-12-31,bullet,0.5,,EUR,100,,,,,,\n"
        "lost,D,200,0,2026-12-31,bullet,0.5,,EUR,,,,,,,\n",
        "fx_rates.csv": "currency,rate\nEUR,1\nUSD,0.8\n",
        "overlays.csv": "overlay_id,amount,reason,owner,expiry\nold,3,strike,Risk,2025-12-31\n",
    },
    "2024Q4": {
        "creditcycle.yaml": "scenarios: {slump: {weight: 1, z: [-2, -2]}}\n",
        "loans.csv": f"{HEADER}{STAYING}cures,B,400,0,2026-12-31,bullet,0.5,,EUR,0,,,,,,\n",
        "fx_rates.csv": "currency,rate\nEUR,1\nUSD,0.9\n",
        "write_offs.csv": "loan_id,amount\nlost,120\n",
        "overlays.csv": "overlay_id,amount,reason,owner,expiry,loan_id\n"
        "new,10,[red]floods,Risk,2025-12-31,plain\n",
        "stage_overrides.csv": "loan_id,stage,reason\nplain,2,lost its licence\n",
        "schedules.csv": "loan_id,date,principal\ncar,2025-12-31,500\ncar,2026-12-31,1500\n",
        "loan_curves.csv": "loan_id,month,cumulative_pd\nsurety,12,0.1\nsurety,24,0.2\n",
        "cash_flows.csv": "loan_id,date,amount\nbought,2025-12-31,700\n",
    },
}


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("bank")).with_worked_example()
    bank.settings(WORKED_SETTINGS + SETTINGS)
    for quarter, files in DROPS.items():
        for name, text in (files | BOTH).items():
            bank.drop(name, text, quarter)
    for quarter in DROPS:
        bank.close(quarter)
    return bank


def pairs(bank, columns, rest):
    rows = bank.sql(f"select {columns} from {rest} and quarter = '2024Q4' group by all")
    return {row[0]: row[1] if len(row) == 2 else row[1:] for row in rows.iter_rows()}


def test_each_method_gives_its_figure_by_hand(closed):
    booked = pairs(closed, "loan_id, stage, ifrs9_ecl, ifrs9_undrawn", "ecl where loan_id <> 'car'")
    assert booked.pop("plain")[0] == 2
    assert booked == {
        "invoice": (2, 30, 0),
        "surety": (1, 50, 50),
        "bought": (3, -100, 0),
        "dollars": (3, 45, 0),
        "cures": (3, 200, 0),
    }
    assert pairs(closed, "loan_id, cecl_ecl", "ecl where segment = 'cars'") == {"car": 60}


def test_the_movement_spans_the_gap_and_says_so(closed):
    where = (
        "movements where measure = 'ifrs9' and stage = 3 and amount <> 0 and approach = 'general'"
    )
    causes = pairs(closed, "cause, sum(amount)", where)
    # The write-off uses the loan's 100 and its share of the overlay. The rest is charged directly.
    held = closed.sql("select ifrs9_ecl from ecl where loan_id = 'lost'").item()
    assert (100 < held < 103, causes.pop("write_offs")) == (True, -held)
    assert causes.pop("opening") + causes.pop("overlays") == pytest.approx(240 + held)
    assert causes == {"currency": 5, "closing": 245}
    total = pairs(closed, "cause, sum(amount)", "allowance_movement where true")
    assert total["scenarios_and_weights"] > 0 == total["model_and_settings"]
    warnings = closed.sql("from quality_results where not passed")["detail"].str.join("\n").item()
    assert "starts from 2024Q2" in warnings
    assert "old has not expired" in warnings


def test_the_journal_keeps_write_offs_and_currency_out_of_the_charge(closed):
    lines = pairs(closed, "account, sum(debit - credit)", "journal_entries where basis = 'ifrs9'")
    total = pairs(closed, "cause, sum(amount)", "allowance_movement where true")
    assert (lines["gross loans"], lines["exchange differences"]) == (-120, 5)
    assert lines["impairment expense"] == pytest.approx(total["closing"] - total["opening"] + 115)
    held = "select sum(credit - debit) from journal_entries where account like 'provision%'"
    assert closed.sql(f"{held} and basis = 'ifrs9'").item() == 50


def test_the_disclosures_and_capital(closed):
    quality = pairs(closed, "approach, sum(gross_carrying_amount)", "credit_quality where true")
    assert quality == {"general": 3490, "simplified": 300, "poci": 600}
    assert pairs(closed, "vintage, sum(balance)", "cecl_by_vintage where true") == {"unknown": 4790}
    alone = pairs(closed, "scenario, ifrs9_ecl, ifrs9_restaged", "allowance_by_scenario where true")
    modelled = pairs(closed, "1, sum(ifrs9_modelled)", "ecl where true")[1]
    assert alone == {"slump": (modelled, modelled)}
    in_default = pairs(
        closed, "defaulted, sum(expected_loss), sum(shortfall)", "irb_capital where true"
    )
    assert in_default[True] == (300 + 45 + 200, 0)
    assert set(pairs(closed, "tier, ratio", "capital_ratios where true")) == {
        "cet1",
        "tier_1",
        "total",
    }


def test_explain_traces_a_loan_to_its_booked_figure(closed):
    result = closed.cli("explain", "plain", "2024Q4")
    assert result.code == 0, result.err
    for words in (
        "drops/2024Q4/loans.csv, line 2",
        "lost its licence",
        "[red]floods",
        "stage_transfers",
    ):
        assert words in result.out
    months = re.findall(r"^ +[0-9]+ .* ([0-9.]+) *$", result.out, re.MULTILINE)
    booked = closed.sql(
        "select ifrs9_ecl::varchar from ecl where loan_id = 'plain' order by quarter"
    )
    assert (len(months), sum(map(Decimal, months)) + 10) == (60, Decimal(booked[1, 0]))
    assert re.search(f"opening +{booked[0, 0]}.*closing +{booked[1, 0]}", result.out, re.DOTALL)


def test_explain_keeps_to_the_opening_that_was_booked_after_that_is_restated(closed, tmp_path):
    booked = closed.cli("explain", "plain", "2024Q4").out
    bank = Bank(tmp_path / "restated")
    shutil.copytree(closed.root, bank.root, dirs_exist_ok=True)
    tape = DROPS["2024Q2"]["loans.csv"].replace("plain,BB,1000", "plain,BB,9000")
    bank.drop("loans.csv", tape, "2024Q2")
    bank.close("2024Q2")
    again = bank.cli("explain", "plain", "2024Q4")
    assert (again.out, "2024Q4 is stale" in again.err) == (booked, True)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["lost", "2024Q4"], 0, "write_offs"),
        (["bought", "2024Q4"], 0, "priced in at purchase"),
        (["dollars", "2024Q4"], 0, "Converted from USD at 0.9"),
        (["invoice", "2024Q2"], 0, "first close"),
        (["car", "2024Q4", "--basis", "cecl"], 0, "3.0000% of an exposure of 2,000.00"),
        (["nobody", "2024Q4"], 1, "has no loan 'nobody'"),
        (["plain", "2024Q3"], 1, "2024Q3 is not published"),
        (["plain", "soon"], 2, "not a quarter"),
    ],
)
def test_explain_other_loans(closed, arguments, code, words):
    result = closed.cli("explain", *arguments)
    assert (result.code, words in result.out + result.err) == (code, True), result


def test_mixed_currencies_need_rates(worked_example):
    worked_example.drop(
        "loans.csv",
        HEADER + STAYING.replace("invoice,,", "invoice,B,").replace("bullet,,", "bullet,1,"),
    )
    with pytest.raises(RejectedError, match=r"found 'USD'.*without an fx_rates file"):
        worked_example.compute("loans")


def test_collateral_follows_the_house_prices_of_a_macro_scenario(worked_example):
    worked_example.settings(
        "cycle: {matrix: approved.csv, rho: 0.08}\n"
        "satellite: {coefficients: {intercept: 0, gdp_growth: 0.3}, residual_variance: 0.5}\n"
        "scenarios: {crash: {weight: 1, source: Crash}}\n"
        "ecl: {collateral: {all: {index: house_price_index, months_to_sale: 5}}}\n"
    )
    worked_example.drop("macro.csv", "period,gdp_growth,house_price_index\n2024Q4,1,200\n")
    paths = "".join(f"Crash,2025Q{n},-1,{200 - 20 * n}\n" for n in range(1, 5))
    worked_example.drop("scenarios.csv", f"scenario,period,gdp_growth,house_price_index\n{paths}")
    worked_example.drop(
        "loans.csv", f"{LOAN_HEADER},collateral_value\nhome,D,1000,0,2030-01-01,bullet,1,1000\n"
    )
    # Sold in month 6, at 160 against 200.
    assert worked_example.table("ecl")["ifrs9_ecl"].item() == 200
