"""Tapes without headers, with several dates, or with columns that must be worked out."""

import datetime as dt

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.ingest.values.dates import parse_dates
from tests.support import LOAN_HEADER as HEADER
from tests.support import RejectedError

LOAN = "BBB,100,0.05,2030-01-31,bullet,0.4"
RISK = "constants: {lgd: 0.2, pd_12m: 0.01}"
BY_POSITION = (
    "columns: {loan_id: 1, rating: 2, balance: 3, interest_rate: 4, maturity_date: 5, "
    "repayment: 6, lgd: 7}"
)


def record(width, **cells):
    """From cells such as ``c2="x"``."""
    return "|".join(cells.get(f"c{n}", "") for n in range(1, width + 1)) + "\n"


def fannie(loan, month, balance, late="00", **cells):
    usual = {"c8": "5.500", "c9": "5.250", "c10": "200000.00", "c13": "360", "c14": "062024"}
    usual |= {"c15": "082024", "c19": "072054", "c2": f"10000000000{loan}"}
    return record(110, **usual | {"c3": month, "c12": balance, "c40": late} | cells)


FANNIE = (
    fannie(1, "112024", "0.00")
    + fannie(1, "122024", "0.00")
    + fannie(2, "122024", "198500.25", "03")
    + fannie(3, "122024", "0.00", "XX", c9="", c19="", c44="01")
    + fannie(4, "112024", "0.00", "XX", c44="09", c46="150000")
)
FREDDIE = "".join(
    record(32, c1=f"F20Q1000000{n}", c2=month, c3="90000.5", c4=late, c5="58", c6="302", c11="3.5")
    for n, month, late in ((1, "202411", "0"), (1, "202412", "1"), (2, "202412", "RA"))
)


def test_fannie_mae(read):
    rows = read("loans", FANNIE, f"preset: fannie_mae, {RISK}").frame()
    assert rows.select("balance", "interest_rate", "maturity_date", "days_past_due").rows() == [
        ("200000.0", "0.0525", "2054-07-31", "0"),
        ("198500.25", "0.0525", "2054-07-31", "105"),
        ("0.0", "0.055", "2054-07-31", "0"),
    ]
    history = read("account_history", FANNIE, "preset: fannie_mae").frame()
    assert history.select("date", "balance", "defaulted", "exit").rows()[2:] == [
        ("2024-12-31", "198500.25", "false", None),
        ("2024-12-31", "0.0", "false", "prepaid"),
        ("2024-11-30", "150000.0", "true", "other"),
    ]


def test_freddie_mac(read):
    rows = read("loans", FREDDIE, f"preset: freddie_mac, {RISK}").frame()
    assert rows.select(
        "maturity_date", "origination_date", "days_past_due", "defaulted"
    ).rows() == [
        ("2050-02-28", "2020-02-29", "45", "false"),
        ("2050-02-28", "2020-02-29", "0", "true"),
    ]
    assert read("account_history", FREDDIE, "preset: freddie_mac").frame().height == 3
    made = record(
        32, c1="750", c2="202003", c4="205002", c11="99000", c13="3.5", c20="F20Q10000001"
    )
    rows = read("loans", made, f"preset: freddie_mac_origination, {RISK}").frame()
    assert rows.row(0)[:5] == ("F20Q10000001", None, "99000.0", "0.035", "2050-02-28")


def test_an_entry_outranks_its_preset(read):
    rows = read("loans", FANNIE, f"preset: fannie_mae, columns: {{balance: 12}}, {RISK}").frame()
    assert rows["balance"][0] == "0.0"


@pytest.mark.parametrize("top", ["", f"{HEADER}\n"])
def test_positions_lose_no_first_row(read, top):
    assert read("loans", f"{top}1,{LOAN}\n2,{LOAN}", BY_POSITION).frame().height == 2


def test_a_numbered_form_keeps_its_numbers_as_headers(read):
    assert read("loans", f"1,2,3,4,5,6,7\na,{LOAN}", BY_POSITION).frame().height == 1


def months(*days, header="report_date"):
    rows = (f"a,BBB,{n},0.05,2030-01-31,bullet,0.4,{day}" for n, day in enumerate(days, 1))
    return "\n".join([f"{HEADER},{header}", *rows])


@pytest.mark.parametrize(
    ("days", "source"),
    [
        (("30/11/2024", "31/12/2024", "31/01/2025"), "where: {report_date: 2024-12-31}"),
        (("202411", "202412", "202501"), "where: {report_date: 2024-12}"),
        (("2024-09-30", "2024-12-31", "2025-03-31"), "where: {report_date: 2024Q4}"),
        (("2024-11-29", "2024-12-30", "2025-01-31"), ""),
    ],
)
def test_a_close_takes_its_own_reporting_date(bank, days, source):
    bank.settings(f"sources: [{{kind: loans, {source}}}]")
    bank.drop("loans.csv", months(*days))
    assert bank.table("loans")["balance"].to_list() == [2]
    assert "2 row(s) of 2 other reporting date(s)" in bank.warnings("loans")


@pytest.mark.parametrize(
    "source", ["where: {Stand: 2024-09-30}", "columns: {reporting_date: Stand}"]
)
def test_an_earlier_month_never_passes_for_the_quarter(bank, source):
    bank.settings(f"sources: [{{kind: loans, {source}}}]")
    bank.drop("loans.csv", months("2024-08-31", "2024-09-30", header="Stand"))
    with pytest.raises(RejectedError, match="rows at the end of 2024Q4"):
        bank.compute("loans")


def test_loans_that_are_there_once_are_all_kept(read):
    result = read("loans", f"{HEADER},as_of\na,{LOAN},2024-11-30\nb,{LOAN},2024-12-31")
    assert (result.frame().height, "every row is read" in result.err) == (2, True)


# Further headers, their cells, a formula, and the value that it gives.
FORMULAS = [
    ("Credit Line", "250.5", "undrawn: '[Credit Line] - balance'", "150.5"),
    ("line", "40", "undrawn: 'max(line - balance, 0)'", "0.0"),
    ("line", "", "undrawn: 'line - balance'", "0.0"),
    ("base,margin", "2.5%,0.011", "interest_rate: base + margin", "0.036"),
    ("recovery", "35%", "lgd: 1 - recovery", "0.65"),
    ("branch", "007", "loan_id: \"join(branch, '-', loan_id)\"", "007-a"),
    ("start,n", "2024-02-29,13", "maturity_date: 'add_months(start, n)'", "2025-03-31"),
    ("due", "15.11.2024", "days_past_due: \"days_between(due, '2024-12-31')\"", "46"),
    ("state", "NPL", "defaulted: \"state in ('npl', 'loss')\"", "true"),
    ("late", "n/k", "days_past_due: \"0 if late == 'n/k' else 30 * late\"", "0"),
    ("x,y", ",7", "collateral_value: 'first(x, y, 1)'", "7.0"),
]


@pytest.mark.parametrize(("headers", "cells", "formula", "value"), FORMULAS)
def test_a_derived_column(read, headers, cells, formula, value):
    tape = f"{HEADER},{headers}\na,{LOAN},{cells}"
    result = read("loans", tape, f"derive: {{{formula}}}, constants: {{ccf: 1}}")
    assert result.frame()[formula.split(":")[0]].item() == value
    assert headers.split(",")[0] not in result.err.partition("not used:")[2].partition(".")[0]


def test_a_result_does_not_take_the_notation_of_its_file(read):
    tape = f"{HEADER.replace(',', ';')};x\na;A;1.000;0,05;2030-01-31;bullet;0,4;1.001,234"
    rows = read("loans", tape, "decimal: ',', derive: {collateral_value: x - balance}").frame()
    assert rows["collateral_value"].item() == "1.234"


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        (f"{HEADER},x\na,{LOAN},soon", "derive: {balance: 2 * x}", "line 2, x: found 'soon'"),
        (f"{HEADER},x\na,{LOAN},0", "derive: {balance: 2 / x}", "found 'inf'"),
        (f"{HEADER}\na,{LOAN}", "derive: {undrawn: balanse}", "did you mean balance"),
        (f"{HEADER}\na,{LOAN}", "derive: {balance: 'open(lgd)'}", "a formula of headers"),
        (f"{HEADER}\na,{LOAN}", "derive: {balance: lgd.real}", "a formula of headers"),
        (f"{HEADER}\na,{LOAN}", "derive: {maturity_date: lgd + 1}", "a date, not the number"),
        (
            f"{HEADER}\na,{LOAN}",
            "derive: {collateral_value: 2 * balance}, units: {balance: thousands}",
            "the result's unit",
        ),
        (f"{HEADER}\na,{LOAN}", "where: {maturity_date: 2030-01-31}", "never dropped"),
        (months("2024-12-31", ""), "", "line 3, reporting_date (report_date): is empty"),
        (f"1,{LOAN}\n2,{LOAN}", "", "columns takes positions"),
        (f"1,{LOAN}\n2,BBB,5", BY_POSITION, "line 2: expected 7 fields"),
        (f"{HEADER},Währung\na,{LOAN},EUR\nb,{LOAN},USD", "", "one currency, not EUR and USD"),
        (f"{HEADER},x\na,{LOAN},€\nb,{LOAN},$", "", "one currency, not $ and €"),
        (f"{HEADER},Valuta\na,{LOAN},978\nb,{LOAN},840", "", "one currency, not 840 and 978"),
        (f"{HEADER}\na,A,-0.01e1,0,2030-01-31,bullet,1.001", "", "found '1.001'"),
        (f"{HEADER}\na,A,1,0,202711,bullet,1", "date_format: '%Y%m%d'", "found '202711'"),
        (HEADER, "date_format: {maturity: '%Y'}", "did you mean maturity_date"),
    ],
)
def test_what_cannot_be_right_is_refused(read, content, source, message):
    result = read("loans", content, source)
    assert (result.code, message in result.err) == (1, True), result.err


def test_the_currency_of_another_amount_is_only_unused(read):
    tape = f"{HEADER},Income currency\na,{LOAN},EUR\nb,{LOAN},USD"
    assert read("loans", tape).frame().height == 2


def test_dust_is_swept_up(read):
    tape = (
        f"{HEADER},undrawn,days_past_due\na,A,1,0,2030-01-31,bullet,1.0000000002,-1e-12,90.00000001"
    )
    result = read("loans", tape)
    assert result.frame().select("lgd", "undrawn", "days_past_due").row(0) == ("1.0", "0.0", "90")
    assert result.err == ""


@pytest.mark.parametrize(("day", "maturity"), [("last", "2031-03-31"), ("first", "2031-03-01")])
def test_each_column_has_its_own_date_format(read, day, maturity):
    tape = f"{HEADER},origination_date\na,A,1,0,Mar-31,bullet,1,03/04/2020"
    source = "date_format: {maturity_date: '%b-%y', origination_date: day_first}"
    rows = read("loans", tape, source, settings=f"day_of_month: {day}").frame()
    assert rows.select("maturity_date", "origination_date").row(0) == (maturity, "2020-04-03")


@given(
    st.dates(dt.date(1990, 1, 1), dt.date(2049, 1, 1)),
    st.sampled_from(["%d%m%Y", "%m%d%Y", "%Y%m%d", "%d%m%y"]),
)
def test_a_compact_date_survives_the_loss_of_its_leading_zero(day, pattern):
    cells = pl.Series([day.strftime(pattern).removeprefix("0")])
    assert parse_dates(cells, pattern, in_future=False).values.item() == day


def test_a_repeated_problem_is_told_once_under_both_headers(read):
    rows = (f"{n},A,{'?' if n == 900 else 'x'},0,2030-01-31,bullet,1" for n in range(1000))
    tape = "\n".join([HEADER.replace("balance", "Saldo"), *rows])
    told = read("loans", tape, "columns: {balance: Saldo}").err.splitlines()
    assert len(told) == 4
    assert "line 902, balance (Saldo): found '?'" in told[2]
    assert told[3] == "  and 997 more like it, up to line 1001, with 'x'"


def test_no_absurd_hints(read):
    result = read(
        "loans", f"{HEADER.replace('balance', 'Balloon fee')},Current,Ratio\na,{LOAN},1,1"
    )
    assert (result.code, "did you mean" in result.err) == (1, False)
    assert "did you mean" not in read("loans", f"{HEADER},Current,Pool ID\na,{LOAN},1,1").err
    assert "needs its sign" not in read("loans", f"{HEADER}\na,{LOAN[:-3]}120%").err


def test_a_declared_column_is_mapped_like_any_other(read):
    history = "loan_id,date,balance,days_past_due,FICO\na,2024-12-31,1,0,700"
    settings = "accounts: {features: {score: number}}"
    rows = read("account_history", history, "columns: {score: FICO}", settings=settings).frame()
    assert rows["features"].item() == '{"score":700.0}'


@pytest.mark.parametrize("written", ["(1,234.50)", "1234.5-", "-$1,234.50", "($1,234.50)"])
def test_a_ledgers_negative_amounts(read, written):
    overlay = f'overlay_id,amount,reason,owner,expiry\na,"{written}",r,o,2030-01-31'
    assert read("overlays", overlay).frame()["amount"].item() == "-1234.5"
