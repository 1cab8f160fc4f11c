"""Small files with invented values, each standing for a kind that was once misread or refused."""

import shutil
from dataclasses import replace

import polars as pl
import pytest

from creditcycle.ingest.findings import Findings
from creditcycle.ingest.one_drop import read_files
from creditcycle.schema.loans import LOANS
from creditcycle.settings import Settings
from tests.reference import REPOSITORY
from tests.support import LOAN_HEADER, Bank

CASES = REPOSITORY / "tests/data/cases/files"


@pytest.fixture
def case(tmp_path):
    def case(name, settings=""):
        bank = Bank(tmp_path / "case")
        shutil.copytree(CASES / name, bank.root, dirs_exist_ok=True)
        bank.settings((bank.root / "creditcycle.yaml").read_text() + settings)
        return bank

    return case


@pytest.fixture
def read(case):
    def read(name, kind, file="*", settings=""):
        bank = case(name, settings)
        (path,) = (p for p in bank.root.glob(file) if p.suffix != ".yaml")
        return bank.cli("read", path, "--as", kind)

    return read


OBSERVATION = "country period indicator value"
# The kind, some columns, their rows, and what is said; "" for nothing at all.
READINGS = {
    "17g7-default-withdrawal-lost": (
        "ratings", "date rating", ["2018-03-05 B", "2019-03-05 D"], "",
    ),
    "17g7-instruments-as-obligor": ("ratings", "rating", [], "3 rating(s) of instruments"),
    "17g7-announcement": ("ratings", "obligor_id rating", ["1 BBB", "1 BB"], "1 announcement(s)"),
    "local-and-foreign-merged": ("ratings", "rating", ["BB", "BB"], "several rating types"),
    "year-only-rating-dates": ("ratings", "date", ["2020-12-31", "2021-12-31", "2022-12-31"], ""),
    "window-read-as-one-year": ("migrations", "period horizon_years", ["2024Q4 3.0"] * 12, ""),
    "defaults-two-columns-a-grade": (
        "defaults", "period rating obligors defaults",
        ["2022Q4 BB 300.0 3.0", "2022Q4 B 200.0 9.0", "2023Q4 BB 310.0 2.0", "2023Q4 B 190.0 11.0"],
        "",
    ),
    "headerless-pipe-tape": (
        "loans", "loan_id balance interest_rate maturity_date",
        ["900001 150000.0 0.0525 2049-03-31", "900002 98000.0 0.0475 2035-07-31",
         "900003 210000.0 0.06 2051-11-30"],
        "not used: 2",
    ),
    "tape-with-several-months": ("loans", "loan_id balance", ["a 480.0"], "1 row(s) of 1 other"),
    "fractional-days-past-due": ("loans", "days_past_due", ["91", "13"], "rounded up"),
    "yyyymm-beside-yyyymmdd": (
        "loans", "maturity_date origination_date",
        ["2027-06-30 2020-03-04", "2027-11-30 2020-05-06"], "",
    ),
    "missing-marker": ("macro", "value", ["1.5", "-0.9", "7.2", "0.4", "8.4"], ""),
    "eurostat-xlsx": (
        "macro", f"{OBSERVATION} flags",
        ["FIN 2023 unemployment_rate 7.1 b", "FIN 2024 unemployment_rate 8.2 None",
         "SWE 2022 unemployment_rate 7.4 None", "SWE 2023 unemployment_rate 7.6 None",
         "SWE 2024 unemployment_rate 8.3 p"],
        "",
    ),
    "imf-weo": ("macro", OBSERVATION, ["FIN 2023 unemployment_rate 7.1"], "note: "),
    "eba-two-starting-points": ("macro", OBSERVATION, ["FIN 2024 long_term_rate 2.8"], "note: "),
    "long-scenario-read-as-eba": ("scenarios", "value", ["6.0", "7.0", "8.0", "9.0"], ""),
}  # fmt: skip


def lines(result, columns, **where):
    rows = result.frame().filter(True, **where).select(columns.split())
    return [" ".join(map(str, row)) for row in rows.iter_rows()]


@pytest.mark.parametrize("name", READINGS)
def test_a_case_gives_its_rows(read, name):
    kind, columns, rows, said = READINGS[name]
    result = read(name, kind)
    assert lines(result, columns) == rows
    assert said in result.err if said else result.err == ""
    assert kind != "macro" or "warning" not in result.err


@pytest.mark.parametrize(
    ("history", "members", "allowance"), [("", 73, 2319.29), ("snapshots", 34, 5257.92)]
)
def test_leavers_of_snapshots(case, history, members, allowance):
    settings = f"transitions: {{history: {history}}}" if history else ""
    bank = case("snapshot-leavers-stay-forever", settings)
    counts = bank.table("transitions").filter(pl.col("to_rating") != "NR", segment="all")
    assert (counts["count"].sum(), counts.filter(to_rating="D")["count"].sum()) == (members, 4)
    assert ("3 obligor(s) disappear" in bank.warnings("transitions")) == (not history)
    assert bank.table("ecl")["ifrs9_ecl"].item() == allowance


def test_stacked_nrsro_tables(read):
    result = read("stacked-nrsro-tables", "migrations")
    found = lines(result, "period horizon_years from_rating count", to_rating="D")
    assert found == [
        "2024Q4 1.0 BB 2.0",
        "2024Q4 1.0 B 4.0",
        "2024Q4 3.0 BB 8.0",
        "2024Q4 3.0 B 13.0",
    ]
    assert result.err == ""


def test_limited_default_is_default(read):
    assert lines(read("cerep-ld-rs-symbols", "migrations"), "count", to_rating="D") == [
        "2.0",
        "5.0",
    ]


def test_repeated_counts_are_added_only_if_asked(read):
    assert "sources[].repeats: add" in read("repeated-long-counts", "migrations").err
    asked = "sources: [{kind: migrations, repeats: add}]"
    result = read("repeated-long-counts", "migrations", settings=asked)
    assert lines(result, "count", to_rating="NR") == ["14.0"]


def test_a_rate_over_100_percent_needs_its_sign(bank):
    """Whatever the column's upper limit."""
    columns = (replace(c, maximum=10) if c.name == "interest_rate" else c for c in LOANS.columns)
    kind = replace(LOANS, columns=tuple(columns))
    bare = bank.write("bare.csv", f"{LOAN_HEADER}\nb,B,5,5,2025-06-30,annuity,0.7")
    files = {"signed": CASES / "rate-above-100-percent/loans.csv", "bare": bare}
    rows = read_files(files, kind, Settings(), findings := Findings()).rows.collect()
    assert rows["interest_rate"][0] == 1.2
    (problem,) = findings.listed()
    assert (problem.file, "a percentage needs its sign" in problem.expected) == ("bare", True)


def test_month_and_year_are_not_taken_for_a_day_number(read):
    result = read("mmyyyy-as-excel-days", "loans")
    assert (result.code, "May 2030" in result.err, "2042-06-13" in result.err) == (1, True, True)
    told = read(
        "mmyyyy-as-excel-days", "loans", settings="sources: [{kind: loans, date_format: '%m%Y'}]"
    )
    assert lines(told, "maturity_date") == ["2027-06-30", "2030-05-31"]


def test_the_ecb_portal(read):
    monthly, short = (read("ecb-portal", "macro", name) for name in ("monthly.csv", "short*"))
    assert lines(monthly, OBSERVATION) == [
        f"FIN 2024-{9 + n} unemployment_rate 8.{n}" for n in (1, 2, 3)
    ]
    assert lines(short, OBSERVATION) == ["FIN 2023 GFS.A.N.FI 75.0"]
    assert monthly.err == short.err == ""


@pytest.mark.parametrize("constant", ["indicator: gdp_growth", "series_code: NY.GDP.MKTP.KD.ZG"])
def test_databank_with_one_series_asks_only_for_that(read, constant):
    refused = read("databank-one-series", "macro")
    assert (refused.err.count("expected"), "expected the series" in refused.err) == (1, True)
    settings = f"sources: [{{kind: macro, constants: {{{constant}}}}}]"
    assert lines(read("databank-one-series", "macro", settings=settings), OBSERVATION) == [
        "FIN 2023 gdp_growth 1.1",
        "FIN 2024 gdp_growth 2.2",
        "SWE 2024 gdp_growth 0.5",
    ]


def test_eba_stock_prices_are_adverse(read):
    result = read("eba-stock-prices", "scenarios")
    found = lines(result, "scenario value", indicator="stock_price_deviation")
    assert (found, result.err) == (["Adverse -48.0", "Adverse -44.0", "Adverse -40.0"], "")
    assert "warning" not in read("eba-stock-prices", "macro").err


def test_eba_regions_keep_their_names(read):
    result = read("eba-regions-as-countries", "scenarios")
    assert (set(lines(result, "country")), result.err) == ({"FIN", "Asia", "Latin America"}, "")
