"""A history that is read in pieces and stored in parts is the same, and has the same faults."""

import io

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.ingest import by_account
from creditcycle.ingest.files import decoding, spill, typed_columns
from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.ingest.values import numbers
from creditcycle.schema.accounts import ACCOUNT_HISTORY
from creditcycle.settings import Settings
from tests.support import Bank, RejectedError

HEADER = "loan_id;date;balance;days_past_due;segment;exit;score"
DAYS = ("31/07/2024", "31/08/2024", "30/09/2024")
ROWS = [f"L{n};{day};1.{n:03};0;Retail;;7{n},5" for day in DAYS for n in range(40)]
SETTLING = "Z;30/09/2024;7,5;0;RETAIL;;1"
SETTINGS = "accounts: {features: {score: number}}\n"


def in_pieces(patch):
    patch.setattr(decoding, "BLOCK_SIZE", 1000)
    patch.setattr(typed_columns, "ROWS_A_PIECE", 50)
    patch.setattr(numbers, "ROWS_AT_ONCE", 45)
    patch.setattr(spill, "CELLS_IN_MEMORY", 0)
    patch.setattr(spill, "CELLS_A_PIECE", 400)
    patch.setattr(by_account, "ROWS_A_PART", 25)


def text(*rows):
    return "\n".join([HEADER, *rows, ""])


def outcome(folder, files, source):
    bank = Bank(folder, f"{SETTINGS}sources: [{{kind: account_history, {source}}}]")
    for (quarter, name), content in files.items():
        bank.drop(name, content, quarter)
    try:
        parts = len(bank.compute("account_history").tables["account_history"].files)
    except RejectedError as error:
        return None, str(error), 0
    return bank.table("account_history"), bank.warnings("account_history"), parts


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """The table, if there is one, and what is said of it."""

    def both_ways(files, source=""):
        whole, said, _ = outcome(tmp_path / "whole", files, source)
        in_pieces(monkeypatch)
        rows, said_of_pieces, parts = outcome(tmp_path / "pieces", files, source)
        assert said_of_pieces == said
        assert rows is None if whole is None else rows.equals(whole) and parts > 3
        return rows, said

    return both_ways


def test_the_last_row_settles_the_others_and_a_later_drop_replaces_a_month(both_ways):
    later = text("L7;30/09/2024;9,5;0;retail;;1", "L7;31/01/2025;1;0;Retail;;1")
    rows, said = both_ways(
        {
            ("2024Q3", "account_history.csv"): text(*ROWS, SETTLING),
            ("2024Q4", "account_history.csv"): later,
        }
    )
    assert rows.height == 121
    assert rows.equals(rows.sort("loan_id", "date"))
    assert set(rows["segment"]) == {"Retail"}
    own = rows.filter(loan_id="L7").select("balance", "source_line", "features")
    assert own.rows()[1:] == [(1007, 49, '{"score":77.5}'), (9.5, 2, '{"score":1.0}')]
    assert "1 row(s) dated after 2024Q4" in said


def test_a_parquet_file_and_a_derived_column(both_ways):
    table = pl.read_csv(text(*ROWS).encode(), separator=";", decimal_comma=True, infer_schema=False)
    table.with_columns(balance=2.5).write_parquet(data := io.BytesIO())
    files = {("2024Q4", "account_history.parquet"): data.getvalue()}
    rows, _ = both_ways(files, "derive: {limit: balance + score}")
    assert rows.filter(loan_id="L1").select("limit", "source_line").rows() == [
        (74, line) for line in (2, 42, 82)
    ]


@pytest.mark.parametrize(
    ("last", "source", "expected"),
    [
        ("L3;01/07/2024;1;0;;;1", "", "line 123, loan_id: found 'L3', expected each loan_id and"),
        ("Y;31/07/2024;1;x;;;1", "", "line 123, days_past_due: found 'x'"),
        ("Y;31/07/2024;1;x;;;1", "quarantine: 0.01", "1 of 122 rows are bad"),
        ("Y;31/07/2024;1;0.5;;;1", "", "rounded up to the next whole day, such as 0.5 on line 123"),
        ("Y;31/07/2024;1.5;0;;;1", "", "line 2, balance: found '1.000', expected a clear decimal"),
        ("Total;;5;;;;", "", "the total of the rows above, 122,347.50"),
        ("L9;30/06/2024;1;0;;other;1", "", "an account has no row after its exit: 3 exception(s)"),
        ("L9;31/10/2024;1;0;Retail;;1", "", "is not a prepayment: 40 exception(s)"),
    ],
)
def test_a_fault_is_told_alike(both_ways, last, source, expected):
    files = {("2024Q4", "account_history.csv"): text(*ROWS, SETTLING, last)}
    assert expected in both_ways(files, source)[1]


def test_a_history_that_comes_twice_is_counted_but_not_listed_whole(tmp_path):
    (path := tmp_path / "f").write_text(text(*ROWS, SETTLING))
    read_files({"a": path, "b": path}, ACCOUNT_HISTORY, Settings(), found := Findings(limit=2))
    assert [(p.file, p.line) for p in found.listed()] == [("b", 2), ("b", 3), ("b", 4)]
    assert str(found.listed()[-1]).endswith("see a, line 4, here and in 118 later rows")


@settings(max_examples=25)
@given(
    st.lists(st.from_regex(r"\$?[019]{1,3}([.,][019]{1,3}){0,2}", fullmatch=True), min_size=1),
    st.sampled_from(["typed", "point", "open"]),
)
def test_numbers_read_alike_in_any_pieces(cells, notation):
    rows = pl.DataFrame({"source_file": "f", "source_line": range(len(cells)), "n": cells})
    whole = numbers.with_plain_numbers(rows, ["n"], notation, None, expected := Findings())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numbers, "ROWS_AT_ONCE", 2)
        found = numbers.with_plain_numbers(rows, ["n"], notation, None, findings := Findings())
    assert (found.rows(), findings) == (whole.rows(), expected)
