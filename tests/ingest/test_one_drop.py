import csv
import datetime as dt
import io

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.schema.loans import LOANS
from creditcycle.settings import Settings
from tests.reference import REPOSITORY, real_file
from tests.support import LOAN_HEADER, RejectedError, cli

GOOD = "BBB,100,0.05,2030-01-31,bullet,0.4"


def read(bank, kind, content, name="file.csv"):
    return bank.cli("read", bank.write(name, content), "--as", kind)


@pytest.mark.parametrize(
    "kind", ["ratings", "migrations", "defaults", "macro", "scenarios", "loans"]
)
def test_parquet_gives_what_csv_gives(bank, kind):
    template = REPOSITORY / f"creditcycle/templates/{kind}.csv"
    ids = dict.fromkeys(("loan_id", "obligor_id"), pl.String)
    names = pl.read_csv(template, infer_schema=False).columns
    typed = pl.read_csv(
        template, try_parse_dates=True, schema_overrides={n: ids[n] for n in names if n in ids}
    )
    typed.write_parquet(bank.root / "typed.parquet")
    from_csv = cli("read", template, "--as", kind).frame()
    assert from_csv.height == typed.height
    assert cli("read", bank.root / "typed.parquet", "--as", kind).frame().equals(from_csv)


def test_wide_and_long_matrices_agree_and_notches_add_up(bank):
    wide = read(
        bank,
        "migrations",
        "year,from_rating,Baa1,Baa2,Default,WR\n2020,Baa1,5,3,1,\n2020,Baa2,,7,,2\n",
    )
    assert wide.frame().select(pl.nth(0, 1, 2, 3)).rows() == [
        ("2020Q4", "BBB", "BBB", "15.0"),
        ("2020Q4", "BBB", "D", "1.0"),
        ("2020Q4", "BBB", "NR", "2.0"),
    ]
    assert read(bank, "migrations", wide.out).out == wide.out


def test_federal_reserve_layout():
    history = real_file("macro/fed/2025-Table_1A_Historic_Domestic.csv")
    severe = real_file("macro/fed/2025-Table_3A_Supervisory_Severely_Adverse_Domestic.csv")
    assert cli("read", history, "--as", "macro").frame().row(0)[:4] == (
        "1976Q1",
        "gdp_growth",
        "9.3",
        "USA",
    )
    paths = cli("read", severe, "--as", "scenarios").frame()
    assert paths.height == 13 * 16
    assert paths.filter(period="2025Q4", indicator="unemployment_rate")["value"].item() == "9.2"
    assert "a projection belongs in scenarios" in cli("read", severe, "--as", "macro").err


def test_all_problems_come_at_once_with_their_true_lines(bank):
    result = read(
        bank,
        "loans",
        f'{LOAN_HEADER}\n\n"two\nlines",{GOOD}\nb,ZZ,1x,5,2030-02-30,balloon,\nb,{GOOD}\nc,BBB,100\n',
    )
    assert (result.code, result.out) == (1, "")
    for expected in (
        "line 5, rating: found 'ZZ', expected one of AAA",
        "line 5, balance: found '1x'",
        "line 5, interest_rate: found '5'",
        "line 5, maturity_date: found '2030-02-30'",
        "line 5, repayment: found 'balloon'",
        "line 5, lgd: is empty",
        "line 6, loan_id: found 'b'",
        "line 7: expected 7 fields",
    ):
        assert expected in result.err


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("loans", "", "the file is empty"),
        ("loans", "\r\n", "the file is empty"),
        ("loans", LOAN_HEADER + "\n", "at least one row"),
        ("loans", f"{LOAN_HEADER},balance\na,{GOOD},1", "balance: expected this column only once"),
        (
            "loans",
            f"{LOAN_HEADER},days_past_due\na,{GOOD},1\nb,{GOOD}\n",
            "line 3: expected 8 fields",
        ),
        ("loans", f"{LOAN_HEADER},payment_months\na,{GOOD},1.5", "a whole number"),
        ("loans", f"{LOAN_HEADER},undrawn\na,{GOOD},5", "loans.ccf"),
        ("loans", f"{LOAN_HEADER}\na,BBB,NaN,0.05,2030-01-31,bullet,0.4", "found 'NaN'"),
        ("loans", f"{LOAN_HEADER}\na,NR,1,0.05,2030-01-31,bullet,0.4", "found 'NR'"),
        ("loans", f"{LOAN_HEADER.replace('balance', 'balanse')}\na,{GOOD}", "did you mean balanse"),
        ("defaults", "year,rating,obligors,defaults\n2020,B,5,6", "at most obligors"),
        (
            "migrations",
            "year,from_rating,total,B,D\n2020,B,9,5,1",
            "the sum of the row's counts, 6",
        ),
        ("migrations", "year,from_rating,B,Remark\n2020,B,5,1", "Remark"),
        ("migrations", "year,from_rating,B\n2020,B,5\n2020Q4,B,5", "each move once"),
        ("macro", "period,gdp_growth\n2020,1\n2020,2", "one value for an indicator's period"),
        ("macro", "period,gdp_growth\n2020Q5,1", "found '2020Q5'"),
        ("macro", "period,gdp_growth\n2020,high", "line 2, gdp_growth: found 'high'"),
    ],
)
def test_bad_files_are_refused_with_the_cause(bank, kind, content, message):
    result = read(bank, kind, content)
    assert result.code == 1
    assert message in result.err


def test_settings_fill_lgd_only_where_the_tape_gives_none(bank):
    bank.settings("loans: {lgd: 0.7}")
    rows = read(
        bank, "loans", f"{LOAN_HEADER}\na,{GOOD}\nb,BBB,1,4.1%,2030-01-31,bullet,\n"
    ).frame()
    assert rows.select("lgd", "interest_rate").rows() == [("0.4", "0.05"), ("0.7", "0.041")]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("currency", [f"a,{GOOD},EUR", f"b,{GOOD},usd"], "line 3, currency: found 'USD'"),
        ("origination_date", [f"a,{GOOD},2025-01-01"], "on or before the reporting date"),
        ("segment", ["a,BBB,1,0,9999-12-31,bullet,0.4,x"], "within 100 years"),
    ],
)
def test_a_book_that_cannot_be_measured_is_refused(bank, header, rows, message):
    bank.drop("loans.csv", "\n".join([f"{LOAN_HEADER},{header}", *rows]))
    with pytest.raises(RejectedError, match=message):
        bank.compute("loans")


LABELS = st.text("0159abZé =,;\"'<>\n", min_size=1, max_size=8).map(lambda text: f"0{text}0")


@given(
    st.dictionaries(
        LABELS,
        st.tuples(st.floats(0, 1e12), st.dates(dt.date(2000, 1, 1), dt.date(2090, 1, 1))),
        min_size=1,
    ),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_tape_is_read_back_exactly_with_its_lines(tmp_path_factory, loans, quoting, newline):
    text, lines = io.StringIO(), []
    writer = csv.writer(text, quoting=quoting, lineterminator=newline)
    writer.writerow(LOAN_HEADER.split(","))
    for loan_id, (balance, maturity) in loans.items():
        lines.append(text.getvalue().count("\n") + 1)
        writer.writerow([loan_id, "BB", balance, 0.05, maturity, "linear", 0.4])
    path = tmp_path_factory.mktemp("tape") / "loans.csv"
    path.write_bytes(text.getvalue().encode())

    findings = Findings()
    rows = read_files({"loans.csv": path}, LOANS, Settings(), findings).rows.collect()
    assert findings.problems == []
    assert rows.select("loan_id", "balance", "maturity_date").rows() == [
        (i, *v) for i, v in loans.items()
    ]
    assert rows["source_line"].to_list() == lines


def test_an_unused_column_may_be_one_that_the_allowance_needs(bank):
    warning = read(bank, "loans", f"{LOAN_HEADER},undrawn,Verzugstage\na,{GOOD},0,45").err
    assert "not used: Verzugstage. If one gives days_past_due (now no loan" in warning
    assert "undrawn" not in warning


def test_a_line_without_a_maturity_gets_one_from_the_settings(bank):
    line = "BBB,100,0.05,9999-12-31,revolving,0.4"
    bank.drop("loans.csv", f"{LOAN_HEADER}\na,{GOOD}\nopen,{line}", "2024Q3")
    with pytest.raises(RejectedError, match=r"line 3, maturity_date.*loans\.open_ended_months"):
        bank.compute("loans", "2024Q3")
    bank.settings("loans: {open_ended_months: 6}")
    maturities = bank.table("loans", quarter="2024Q3")["maturity_date"].to_list()
    assert maturities == [dt.date(2030, 1, 31), dt.date(2025, 3, 31)]

    bank.drop("loans.csv", f"{LOAN_HEADER}\nopen,{line.replace('revolving', 'bullet')}", "2024Q3")
    with pytest.raises(RejectedError, match="within 100 years"):
        bank.compute("loans", "2024Q3")
