"""A first close from opening balances, with its reconciliation, journal file and returns."""

import pytest

from creditcycle.periods import Quarter
from creditcycle.quality.team_sql import untraced_sources
from tests.allowance.ledger.banks import booked, causes, cells, debits, latest
from tests.support import LOAN_HEADER, WORKED_SETTINGS, Bank, RejectedError

SETTINGS = """\
staging: {cure_months: 6}
fiscal_year_end: 9
dimensions: [entity, counterparty_sector]
ledger:
  accounts: {loss allowance: 01490, impairment expense: 6100, gross loans: 1400}
  accounts_where: [{where: {entity: "=Leasing"}, accounts: {loss allowance: 1495}}]
  returns_by: entity
  returns: [returns/board.yaml]
"""
FILES = {
    "loans.csv": f"""\
{LOAN_HEADER},entity,counterparty_sector,origination_date,measurement,undrawn,ccf,written_off
old,D,1000,0,2029-12-31,bullet,0.5,Bank,Households,2019-06-30,,,,100
curing,BB,2000,0,2029-12-31,bullet,0.5,=Leasing,non-financial corporation,2024-09-30,,,,
new,D,400,0,2029-12-31,revolving,0.5,Bank,households,2024-10-01,,200,1,
credit,BB,-12.5,0,2029-12-31,bullet,0.5,Bank,households,2020-01-01,,,,
traded,,700,0,2029-12-31,bullet,,Bank,,2020-01-01,fvtpl,,,
""",
    "opening_balances.csv": """\
loan_id,stage,ifrs9_ecl,cecl_ecl,entity,counterparty_sector
old,2,300,350,,
curing,3,1100,1100,,
lost,3,80,90,Bank,households
""",
    "events.csv": "loan_id,date,type,amount\n"
    "lost,2024-10-01,write_off,60\nlost,2024-12-31,write_off,40\n",
    "control_totals.csv": "entity,balance,loans,tolerance\nBank,2087.5,4,\n=Leasing,2000.4,1,0.5\n",
}
BOARD = "name: Board\ntitle: Largest\nneeds: {entity: []}\ncolumns: [{label: In $year_0}]\n"


def filled(folder):
    bank = Bank(folder).with_worked_example()
    bank.settings(WORKED_SETTINGS + SETTINGS)
    bank.write("returns/board.yaml", BOARD)
    bank.write(
        "returns/board.sql", "SELECT entity AS row_label, ifrs9_ecl AS amount FROM Positions"
    )
    for name, text in FILES.items():
        bank.drop(name, text)
    return bank


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    bank = filled(tmp_path_factory.mktemp("bank"))
    bank.close()
    return bank


def test_only_the_change_from_the_ledgers_allowance_is_booked(live):
    # Half of the old loan's claim of 1,100 is lost, and 100 of that is written off already.
    assert booked(live) == {"old": 450, "curing": 1000, "new": 300, "credit": 0, "traded": 0}
    assert causes(live) == {
        "opening": 1480,
        "new_loans": 300,
        "write_offs": -80,
        "model_and_settings": 50,
        "closing": 1750,
    }
    assert debits(live) == {
        "impairment expense": 300 + 50 + 20,
        "gross loans": -100,
        "loss allowance": -170,
        "provision for commitments and guarantees": -100,
    }
    assert "since the opening balances" in live.cli("explain", "old", "2024Q4").out


def test_the_reconciliation_leads_from_the_tape_to_the_ledger(live):
    lines = "tape, credit_balances, exclusions, adjustments, ledger, difference"
    assert latest(live, "ledger_reconciliation", "entity", lines) == {
        "Bank": (1400, -12.5, 700, 687.5, 2087.5, 0),
        "=Leasing": (2000, 0, 0, 0, 2000.4, -0.4),
    }


def test_the_returns_by_hand(live):
    assets = cells(live, "FINREP F 04.04.1")
    assert {key[5:]: amount for key, amount in assets.items() if key.startswith("0130")} == {
        "0010": 750,
        "0040": 1400,
        "0070": -650,
        "0080": -100,
        "0090": -100,
    }
    assert (assets["0120 0010"], assets["0140 0010"]) == (1000, 1750)
    moves = cells(live, "FINREP F 12.01")
    assert {key[5:]: amount for key, amount in moves.items() if key.startswith("0520")} == {
        "0010": -1480,
        "0020": -200,
        "0070": -50,
        "0080": 80,
        "0100": -1650,
        "0120": -20,
    }
    assert (moves["0310 0040"], moves["0490 0040"], moves["0560 0100"]) == (450, -450, 100)
    report = cells(live, "Call Report RI-B II")
    assert [report[f"{code} A"] for code in ("B522", "C079", "4230", "3123")] == [
        1540,
        100,
        210,
        1650,
    ]
    vintages = cells(live, "ASC 326 vintages", "row_label || ' ' || column_label")
    assert [
        vintages[f"All loans: total {year}"] for year in ("2024", "Prior", "Revolving", "Total")
    ] == [2000, 1000, 400, 3400]
    assert vintages["All loans: gross write-offs Year unknown"] == 100
    transfers = cells(live, "Stage transfers", "row_label || ' ' || column_label")
    assert transfers["From stage 2 to stage 3 Gross carrying amount, quarter"] == 1000


def test_a_return_of_ones_own_is_filled_for_the_whole_and_each_entity(live):
    rows = live.sql(
        "select scope, row_label, column_label, amount from returns where name = 'Board'"
    )
    assert set(rows.rows()) == {
        (scope, entity, "In 2025", amount)
        for entity, amount in (("Bank", 750), ("=Leasing", 1000))
        for scope in (None, entity)
    }


def test_the_journal_file_has_balanced_journals_under_the_ledgers_codes(live):
    exported = live.cli("journal", "2024Q4")
    lines = exported.frame().cast({"debit": float, "credit": float})
    assert "no code for provision for commitments" in exported.err
    sums = lines.select("journal_id", "debit", "credit").group_by("journal_id").sum()
    assert sums["debit"].to_list() == sums["credit"].to_list()
    codes = lines.filter(account="loss allowance").select("entity", "account_code", "date", "basis")
    assert set(codes.rows()) == {
        ("Bank", "01490", "2024-12-31", "ifrs9"),
        ("'=Leasing", "1495", "2024-12-31", "ifrs9"),
    }


def test_opening_balances_are_for_the_first_close_only(live):
    for name in ("loans.csv", "opening_balances.csv"):
        live.drop(name, FILES[name], "2025Q1")
    with pytest.raises(RejectedError, match="only in a workspace's first close, but 2024Q4 is"):
        live.compute("book_continuity", "2025Q1")


EVENTS, ITEMS = (
    "loan_id,date,type,amount,currency\n",
    "collateral_id,loan_id,value,type,guarantor_rating,currency\n",
)
REFUSED = [
    ("control_totals", "entity,balance\nBank,2087.49",
        r"line 2, balance: .*tape's 2,087\.50 for entity Bank.*\+0\.01"),
    ("control_totals", "entity,balance\nBnak,5", r"line 2, balance: .*for entity Bnak \(0 loans"),
    ("control_totals", "balance,loans\n4087.5,6", "line 2, loans: found '6', .*tape's 5"),
    ("control_totals", "branch,balance\na,1\nb,2", "line 3, balance: .*must be in dimensions"),
    ("events", EVENTS + "old,2025-01-01,write_off,1,", "line 2, date: .*before the reporting date"),
    ("events", EVENTS + "old,2024-09-30,write_off,1,", "line 2, date: .*after the last close"),
    ("events", EVENTS + "old,2024-10-01,recovery,-1,", "line 2, amount: .*at least 0"),
    ("events", EVENTS + "old,2024-10-01,gift,1,", "line 2, type: .*one of write_off"),
    ("events", EVENTS + "typo,2024-10-01,modification,1,", "line 2, loan_id: found 'typo'"),
    ("write_offs", "loan_id,amount\nlost,5", "line 2, loan_id: .*does not write off too"),
    ("collateral", ITEMS + "H,typo,5,,,", "line 2, loan_id: .*a loan of the quarter's tape"),
    ("collateral", ITEMS + "H,old,5,,,\nH,new,6,,,", r"line 3, value: .*5\.0, as on the first row"),
    ("collateral", ITEMS + "H,old,5,,,\nH,old,5,,,", "line 3, collateral_id: .*once"),
    ("collateral", ITEMS + "H,old,5,property,AA,", "line 2, guarantor_rating: .*unless type is"),
    ("collateral", ITEMS + "H,old,5,,,JPY", "line 2, currency: .*fx_rates"),
    ("opening_balances", "loan_id,stage\nold,4", "line 2, stage: .*from 1 to 3"),
    ("opening_balances", "loan_id,ifrs9_ecl,ifrs9_undrawn\nold,4,5", "line 2, ifrs9_undrawn: "),
]  # fmt: skip


def test_bad_rows_are_refused_by_file_line_and_cause(tmp_path):
    bank = filled(tmp_path)
    for kind, text, cause in REFUSED:
        file = bank.drop(f"{kind}.csv", text)
        with pytest.raises(RejectedError, match=rf"drops/2024Q4/{kind}\.csv, {cause}"):
            bank.compute("book_continuity")
        file.write_text(FILES[file.name]) if file.name in FILES else file.unlink()


def test_a_return_says_why_it_is_left_out_or_cannot_be_read(tmp_path):
    bank = filled(tmp_path)
    bank.drop("loans.csv", FILES["loans.csv"].replace("Households", "Families"))
    left_out = (
        "FINREP F 12.01 is left out: 1 loan(s) have a counterparty_sector, such as 'Families'"
    )
    assert any(notice.startswith(left_out) for notice in bank.compute("returns").notices)
    for name, text, cause in (
        ("board.sql", "select 1 as amount", "a statement that gives row_label"),
        ("board.sql", "select nothing from positions", "one query that runs"),
        ("board.yaml", BOARD + "colour: red", "line 5, colour"),
    ):
        bank.write(f"returns/{name}", text)
        with pytest.raises(RejectedError, match=f"returns/{name}.*{cause}"):
            bank.compute("returns")


def test_a_return_that_reads_a_file_of_its_own_is_warned_of(live, tmp_path):
    def warnings(bank):
        checks = bank.compute("returns").checks
        return [own.detail for own in checks if "the close's tables" in own.expectation]

    bank, file = live.copied_to(tmp_path / "copy"), tmp_path / "labels.csv"
    assert warnings(bank) == []
    file.write_text("row_label\nAll\n")
    for source, named in ((f"read_csv('{file}')", "read_csv()"), (f"'{file}'", "labels.csv")):
        statement = f"with l as (from {source}) select row_label, ead as amount from positions, l"
        bank.write("returns/board.sql", statement)
        (warning,) = warnings(bank)
        assert warning.startswith("returns/board.sql uses ")
        assert f"{named}. What that reads is not archived" in warning

    bank.write("returns/board.sql", "from positons")
    with pytest.raises(RejectedError, match="positons does not exist"):
        bank.compute("returns")
    assert "not archived" not in str(bank.warehouse[Quarter(2024, 4)].receipt("returns").checks)


@pytest.mark.parametrize(
    ("source", "others"),
    [("(from positions)", []), ("'é.csv'", ["é.csv"]), ("read_csv('a.csv')", ["read_csv()"])],
)
def test_a_pivot_in_a_return_is_judged_by_what_it_reads(source, others):
    for statement in (
        f'-- é\nPIVOT {source} ON stage USING sum(ead) AS "on", count(*) GROUP BY segment;',
        f"with p as (pivot {source} on stage) select 'pivot' from p join ecl using (segment)",
        f"with p as (from {source}) pivot p on stage, (rating) using sum(ead) order by 1",
    ):
        assert untraced_sources(statement, ["positions", "ecl"]) == others
