"""One book over three quarters, at loss rates, so that every amount can be worked by hand."""

import pytest

from tests.allowance.ledger.banks import case, causes, cells, closed, debits, latest, warnings
from tests.support import Bank, RejectedError

SETTINGS = """\
fiscal_year_end: 6
dimensions: [desk, counterparty_sector]
ecl: {loss_rates: {main: {twelve_month: 0.01, lifetime: 0.1, defaulted: 0.5}}}
cecl: {pools: {all: {method: loss_rate, loss_rate: 0.04}}}
sources:
  - kind: loans
    constants: {segment: main, lgd: 0.5, payment_months: 12, counterparty_sector: households}
"""
TERMS = {
    "balance": 1000,
    "interest_rate": 0.1,
    "maturity_date": "2028-03-31",
    "repayment": "bullet",
    "currency": "EUR",
    **dict.fromkeys(("measurement", "defaulted", "unamortised_fees", "previous_loan_id"), ""),
}
EVENTS = "loan_id,date,type,amount,gross_sold,desk\n"
CUT = {"interest_rate": 0.04}


def tape(**loans):
    """Each loan is alone on the desk of its name, so the journal shows it apart."""
    rows = (
        ",".join(map(str, [name, name.removesuffix("2"), *(TERMS | own).values()]))
        for name, own in loans.items()
    )
    return "\n".join([",".join(["loan_id", "desk", *TERMS]), *rows, ""])


def events(day, *rows):
    return EVENTS + "".join(row.replace(",", f",{day},", 1) + "\n" for row in rows)


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("bank"), SETTINGS)
    bad = {"defaulted": True}
    plain = ("repaying", "half", "changed", "stale", "shown", "hidden", "level")
    first = {name: {} for name in plain} | dict.fromkeys(("renamed", "dumped", "silent"), bad)
    bank.drop("loans.csv", tape(**first, fair={"measurement": "fvtpl"}, early={"balance": 600}))
    bank.drop("opening_balances.csv", "loan_id,ifrs9_ecl,cecl_ecl\nearly,10,40\n")
    bank.drop("events.csv", events("2024-11-30", "early,sale,390,400,"))
    bank.close()

    bank.drop(
        "loans.csv",
        tape(
            half={"balance": 400},
            stale={},
            shown=CUT | {"unamortised_fees": -149.21},
            hidden=CUT,
            level={"interest_rate": 0, "repayment": "annuity", "maturity_date": "2027-03-31"},
            renamed=bad | {"balance": 700},
            dumped=bad | {"balance": 800},
        ),
        "2025Q1",
    )
    happened = events(
        "2025-03-31",
        "level,modification,1,,",
        "fair,sale,900,,",
        "fair,write_off,100,,",
        "repaying,sale,900,900,",
        "half,sale,480,500,",
        "flipped,sale,210,200,flipped",
        "changed,modification,100,,",
        "changed,sale,900,,",
        "stale,write_off,300,,",
        "shown,modification,149.21,,",
        "hidden,modification,149.21,,",
        "renamed,write_off,300,,",
        "dumped,write_off,200,,",
        "silent,recovery,5,,",
    )
    bank.drop("events.csv", happened, "2025Q1")
    bank.drop("fx_rates.csv", "currency,rate\nEUR,1\nUSD,0.9\n", "2025Q1")
    bank.close("2025Q1")
    bank.sold = {
        desk: debits(bank, where=f"desk = '{desk}' and entry = 'sales'")
        for desk in ("repaying", "half", "flipped", "changed")
    }
    bank.fair = [debits(bank, basis, "desk = 'fair'") for basis in ("ifrs9", "cecl")]
    bank.gross = causes(bank, "gross")
    bank.warned = bank.warnings("book_continuity", "2025Q1")

    renamed = bad | {"balance": 700, "previous_loan_id": "renamed"}
    bank.drop("loans.csv", tape(renamed2=renamed, stale={}), "2025Q2")
    bank.drop("events.csv", events("2025-05-31", "dumped,sale,350,,"), "2025Q2")
    bank.close("2025Q2")
    return bank


def entry(cash, allowance, gross):
    lines = {"cash": cash, "loss allowance": allowance, "gross loans": -gross}
    lines["gain or loss on sales"] = gross - cash - allowance
    return {account: amount for account, amount in lines.items() if amount}


def test_what_was_repaid_before_a_sale_is_no_loss_on_it(bank):
    assert bank.sold["repaying"] == entry(900, 9, 900)
    assert bank.sold["half"] == entry(480, 5, 500)
    assert bank.gross["closing"] == sum(v for k, v in bank.gross.items() if k != "closing")


def test_a_loan_made_and_sold_between_two_closes_has_its_gain(bank):
    assert bank.sold["flipped"] == entry(210, 0, 200)


def test_a_modification_loss_does_not_leave_again_with_the_sale(bank):
    assert bank.sold["changed"] == entry(900, 10, 900)


def test_a_sale_in_the_first_quarter_has_its_loss(bank):
    lines = bank.sql(
        "select account, debit - credit from journal_lines where quarter = '2024Q4' "
        "and basis = 'ifrs9' and span = 'quarter' and entry = 'sales'"
    )
    assert dict(lines.rows()) == entry(390, 4, 400)


def test_events_of_a_loan_at_fair_value_are_neither_gain_nor_impairment(bank):
    assert bank.fair == [{}, {}]
    assert "2 event(s) are of loans at FVTPL, such as fair" in bank.warned


def test_events_that_the_tape_does_not_bear_out_are_warned_of(bank):
    for words in (
        "1 write-off(s) are more than their loans have fallen, such as stale",
        "1 loan(s) in default at 2024Q4, such as silent",
        "1 event(s) have no known currency, such as flipped",
        # Only `shown` is carried at 40/1.1 + 40/1.1² + 1040/1.1³. `level` pays 500/1.1 + 500/1.1².
        "2 modified loan(s) are not carried at their new flows' value at the original rate",
        "level (drops/2025Q1/events.csv, line 2): that takes 132.23 off its balance",
    ):
        assert words in bank.warned


def test_accumulated_write_offs_follow_a_new_id_and_end_with_a_sale(bank):
    found = cells(bank, "FINREP F 04.04.1")
    assert found["0140 0080"] == -600
    assert "0140 0090" not in found


def test_the_call_report_keeps_the_calendar_year_and_a_short_year_says_so(bank):
    # At 2024Q4: 4% of seven loans and of 600, and half of three.
    assert cells(bank, "Call Report RI-B II")["B522 A"] == 304 + 1500
    assert cells(bank, "FINREP F 12.01")["0520 0010"] == -10
    notes = latest(bank, "returns", "name", "note")
    assert "starts after 2024-09-30, not 2024-06-30" in notes["FINREP F 12.01"]
    assert "starts after" not in notes["Call Report RI-B II"]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        (["stale,sale,900,,"], "line 2, loan_id: found 'stale', expected a loan that has left"),
        (["stale,write_off,9,9,"], "line 2, gross_sold: .* unless type is sale"),
        (["stale,sale,9,9,", "stale,sale,8,,"], "line 3, gross_sold: is empty"),
    ],
)
def test_a_sale_must_say_or_show_what_was_sold(bank, rows, problem):
    bank.drop("loans.csv", tape(stale={}), "2025Q3")
    bank.drop("events.csv", events("2025-08-31", *rows), "2025Q3")
    with pytest.raises(RejectedError, match=problem):
        bank.compute("book_continuity", "2025Q3")


def test_half_a_poci_loan_is_sold_and_anothers_discount_outlives_its_write_off(tmp_path):
    bank = case("poci-write-off", tmp_path)
    (tmp_path / "drops/2025Q1/write_offs.csv").unlink()
    rows = (tmp_path / "drops/2024Q4/loans.csv").read_text()
    rows = rows.replace("WO,D,100000.0", "WO,D,80000").replace("NET,D,100000.0", "NET,D,50000")
    bank.drop("loans.csv", rows.strip().removesuffix("70000.0") + "35000\n", "2025Q1")
    happened = events("2025-02-28", "POCI-WO,write_off,20000,,", "POCI-WO-NET,sale,16000,50000,")
    bank.drop("events.csv", happened, "2025Q1")
    closed(bank)
    assert debits(bank, "ifrs9", "entry = 'sales'") == entry(16_000, 0, 15_000)
    assert debits(bank, "cecl", "entry = 'sales'") == entry(16_000, 35_000, 50_000)
    assert "it is 70,000.00, where 50,000.00 is left" in warnings(bank)
