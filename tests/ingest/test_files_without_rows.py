"""A header alone means "none" for events and exceptions, and a failed export for the rest."""

import io

import polars as pl
import pytest

from creditcycle.periods import Quarter
from creditcycle.schema import kinds
from creditcycle.warehouse.evidence import Evidence
from creditcycle.warehouse.publishing import publish
from creditcycle_assets.close.loans import loan_supplements
from tests.reference import REPOSITORY
from tests.support import LOAN_HEADER

ACCEPTED = {
    *("write_offs", "overlays", "stage_overrides", "cash_flows", "schedules", "loan_curves"),
    *("ratings", "workouts", "events", "collateral"),
}


def header(kind):
    return (REPOSITORY / f"creditcycle/templates/{kind}.csv").read_text().partition("\n")[0] + "\n"


@pytest.mark.parametrize("kind", kinds())
def test_only_events_and_exceptions_may_have_no_rows(read, kind):
    result = read(kind, header(kind))
    if kind in ACCEPTED:
        assert result.frame().is_empty()
    else:
        assert (result.code, "at least one row" in result.err) == (1, True)


def test_however_it_was_saved(read):
    pl.DataFrame(schema={"loan_id": str, "amount": float}).write_parquet(parquet := io.BytesIO())
    for content in (
        "Loan ID;Amount".encode("utf-16"),
        "Write-offs\nYear,2024\nloan_id,amount\n,\nTotal,0\n",
        "loan_id,amount\nloan_id,amount\n",
        parquet.getvalue(),
    ):
        assert read("write_offs", content).frame().is_empty()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("loan_id,amo", "a column amount"),
        ("104,25000\n", "a column loan_id"),
        ("loan_id,amount\nERROR: query timed out\n", "the header alone"),
        ("loan_id,amount\nTotal,25000\n", "the total of the rows above, 0.00"),
        ("loan_id,amount\n104\n", "line 2: expected 2 fields"),
        ("104,25000\nloan_id,amount\n", "line 1: expected one header above all rows"),
    ],
)
def test_lost_rows_do_not_pass_for_none(read, content, message):
    result = read("write_offs", content)
    assert (result.code, message in result.err) == (1, True)


def test_rows_that_are_all_left_out_do_not_pass_for_none(read):
    history = "id,date,rating,agency\na,2020-01-31,A,internal\n"
    assert "the header alone" in read("ratings", history, "where: {agency: intrenal}").err


def test_the_read_command_says_so(bank):
    result = bank.cli("read", bank.write("none.csv", header("write_offs")), "--as", "write_offs")
    assert result.frame().is_empty()
    assert "no write_offs in" in result.err


def test_earlier_history_stays(bank):
    bank.drop("ratings.csv", "id,date,rating\na,2020-01-31,A\n", "2024Q3")
    bank.drop("ratings.csv", "id,date,rating\n")
    assert bank.table("ratings")["obligor_id"].to_list() == ["a"]
    assert bank.compute("ratings").notices == [
        "no ratings in drops/2024Q4/ratings.csv: only a header"
    ]


def test_they_count_as_absent_and_rows_that_lapse_are_warned_of(bank):
    terms = "BBB,100,0.05,2030-01-31,bullet,0.4"
    bank.drop("loans.csv", f"{LOAN_HEADER}\nstays,{terms}\nrepaid,{terms}\n")
    bank.drop("cash_flows.csv", "loan_id,date,amount\nstays,2026-06-30,9\nrepaid,2026-06-30,9\n")
    bank.compute("loan_supplements")
    publish(Evidence(bank.warehouse, Quarter(2024, 4)), "close", [loan_supplements], "test")
    bank.drop("loans.csv", f"{LOAN_HEADER}\nstays,{terms}\n", "2025Q1")
    empty = ("schedules", "loan_curves", "cash_flows", "stage_overrides", "write_offs", "overlays")
    for kind in empty:
        bank.drop(f"{kind}.csv", header(kind), "2025Q1")

    receipt = bank.compute("loan_supplements", "2025Q1")
    assert receipt.tables == {}
    assert receipt.notices == [f"no {k} in drops/2025Q1/{k}.csv: only a header" for k in empty]
    (warning,) = bank.warnings("loan_supplements", "2025Q1").splitlines()
    assert "cash_flows has no rows, but in 2024Q4 it had some for 1 loan(s)" in warning
    assert "such as stays" in warning
