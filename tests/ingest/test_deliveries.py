"""Files as banks, agencies and spreadsheets deliver them, where a careless reading looks right."""

import datetime as dt
import gzip
import io
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from creditcycle.errors import InputError
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.ingest.symbols import SymbolMap
from creditcycle.ingest.values.dates import parse_dates
from creditcycle.scale import RatingScale
from tests.support import LOAN_HEADER as HEADER

LOAN = "BBB,100,0.05,2030-01-31,bullet,0.4"
NO_LGD = LOAN.removesuffix("0.4")
STUDY = "From/to,A,B,D,NR\nA,88.5,5.5,0.5,5.5\nB,3,80,5,12\n"
OF_2023 = "constants: {period: 2023}, cohort_size: 200"


def workbook(sheets, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row.split(",") if isinstance(row, str) else row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.fixture
def delivered(read):
    def delivered(kind, content, source="", settings=""):
        name = "file.xlsx" if isinstance(content, bytes) else "file.csv"
        return read(kind, content, source, name, settings)

    return delivered


TAPES = {
    "cover and summary": (
        workbook({"Cover": ["Currency,EUR"], "Tape": [HEADER, f"a,{LOAN}"],
                  "Sum": ["Rating,Balance", "BBB,100"]}),
        "", "loan_id", ["a"],
    ),
    "merged segment": (
        workbook({"Tape": [f"{HEADER},segment", f"a,{LOAN},Retail", f"b,{LOAN}"]}, ["H2:H3"]),
        "", "segment", ["Retail", "Retail"],
    ),
    "merged amount": (
        workbook({"Tape": [f"{HEADER},collateral", f"a,{LOAN},70", f"b,{LOAN}"]}, ["H2:H3"]),
        "", "collateral_value", ["70.0", "0.0"],
    ),
    "German text cells": (
        workbook({"Tape": [HEADER, *([n, "A", n, "0,05", "31.01.2030", "bullet", "0,4"]
                                     for n in ("1.234", "250.000"))]}),
        "", "balance", ["1234.0", "250000.0"],
    ),
    "thousands": (
        f"{HEADER},Collateral (EUR '000)\na,{LOAN},5", "", "collateral_value", ["5000.0"],
    ),
    "basis points": (f"{HEADER},EIR (bps)\na,{LOAN},525", "", "eir", ["0.0525"]),
    "currency sign": (
        f'{HEADER},collateral\na,{LOAN},"$1,234.50"', "", "collateral_value", ["1234.5"],
    ),
    "constant under %": (
        f"{HEADER} %\na,{NO_LGD}30\nb,{NO_LGD}", "constants: {lgd: 0.45}", "lgd", ["0.3", "0.45"],
    ),
    "constant and spelling": (
        f"{HEADER[:-3]}Loss given default\na,{LOAN}\nb,{NO_LGD}",
        "constants: {lgd: 0.45}", "lgd", ["0.4", "0.45"],
    ),
    "values and notation": (
        f"{HEADER.replace(',', ';')}\na;A;1.234;0,05;2030-01-31;bullet;0,4\n"
        "b;A;-;0,05;2030-01-31;bullet;0,4",
        "values: {balance: {'-': 0.5}}", "balance", ["1234.0", "0.5"],
    ),
    "two-digit year": (
        f"{HEADER}\na,A,1,0,31-Jan-70,bullet,1", "date_format: '%d-%b-%y'",
        "maturity_date", ["2070-01-31"],
    ),
    "term in words": (
        f"{HEADER},start_date,term_months\na,A,1,0,,bullet,1,2023-01-31,36 months",
        "", "maturity_date", ["2026-01-31"],
    ),
    "titles and column numbers": (
        f"Tape,2024,Q4,v2,31.12.2024,EUR\n010,020,030,040,050,060,070\n{HEADER}\na,{LOAN}",
        "", "loan_id", ["a"],
    ),
    "padded quote": (f'{HEADER}\n "a",{LOAN}\n  "b",{LOAN}', "", "loan_id", ["a", "b"]),
    "quotes in quotes": (f'{HEADER},segment\na,{LOAN},"A "B" C"', "", "segment", ["A B C"]),
    "totals in German": (f"{HEADER}\na,{LOAN}\nSumme,,100", "", "loan_id", ["a"]),
    "footers": (
        f"{HEADER}\na,{LOAN}\nTotal (1 loan),,100\nSource:,core\nEND", "", "loan_id", ["a"],
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", TAPES)
def test_a_tape_gives_the_right_values(delivered, case):
    content, source, column, values = TAPES[case]
    assert delivered("loans", content, source).frame()[column].to_list() == values


REFUSED = {
    "joined exports": (
        "loans", f"{HEADER}\na,{LOAN}\n{HEADER},segment\nb,{LOAN},x",
        "", "line 2: expected one header",
    ),
    "continued sheet": (
        "loans", workbook({"A": [HEADER, f"a,{LOAN}"], "B": [f"b,{LOAN}"]}),
        "", "sources[].sheet",
    ),
    "sorted with its header": (
        "loans", f"a,{LOAN}\n{HEADER}\nz,{LOAN}", "", "line 1: expected one header",
    ),
    "narrow, and sorted": (
        "write_offs", "Year,2024\n104,250\nloan_id,amount\nz9,5", "", "line 2: expected one header",
    ),
    "sorted scenarios": (
        "scenarios", "Bad,2025,gdp,-1\nscenario,period,indicator,value\nWorse,2025,gdp,-2",
        "", "line 1: expected one header",
    ),
    "row in one cell": (
        "loans", f'{HEADER},segment\na,{LOAN},x\n"b,{LOAN},small firms"', "", "line 3: expected 8",
    ),
    "row with other separators": (
        "stage_overrides", "loan_id,stage,reason\na,2,x\nb;2;no audit", "", "line 3: expected 3",
    ),
    "ditto marks": (
        "loans", f'{HEADER},segment\na,{LOAN},Retail\nb,{LOAN},"\nc,{LOAN},"',
        "", "line 3: expected a quote that is closed on its own line, as lines 3 to 4",
    ),
    "cut-off row": ("loans", f"{HEADER}\nLN 01,{LOAN}\nLN 02", "", "line 3: expected 7 fields"),
    "fractions under %": ("loans", f"{HEADER} (%)\na,{LOAN}", "", "units: {lgd: fraction}"),
    "two currencies": (
        "loans", f"{HEADER},collateral_usd,undrawn_eur\na,{LOAN},1,0", "", "EUR and USD",
    ),
    "failed look-up": ("loans", f"{HEADER},segment\na,{LOAN},#N/A", "", "segment: found '#N/A'"),
    "placeholder": ("loans", f"{HEADER},eir\na,{LOAN},NULL", "", "sources[].missing"),
    "title in thousands": ("loans", f"In EUR thousands\n{HEADER}\na,{LOAN}", "", "sources[].units"),
    "lost sign": ("loans", f"{HEADER},eir\na,{LOAN},5%\nb,{LOAN},0.9", "", "lost its sign"),
    "endless term": ("loans", f"{HEADER},term_years\na,{LOAN},1e300", "", "found '1e300'"),
    "no period": ("defaults", "year,B\n.E3,1%", "", "found '.E3'"),
    "broken pattern": ("loans", HEADER, "date_format: '%d%d'", "a pattern such as"),
    "no year": ("loans", HEADER, "date_format: '%d/%m'", "a pattern such as"),
    "unit of a tape": ("loans", HEADER, "unit: percent", "units, by column"),
    "year as a date": ("ratings", "id,date,rating\na,2019,A\nb,43831,A", "", "found '2019'"),
    "no NR": (
        "migrations", "year,from,A,B,D\n2020,A,88.5,5,0\n2020,B,3,80,5", "", "without their NR",
    ),
    "quarterly": (
        "migrations", f"Quarterly transition matrix\n{STUDY}", OF_2023, "one clear horizon",
    ),
    "two horizons": (
        "migrations", f"Three-year rates, 20-year average\n{STUDY}", OF_2023, "one clear horizon",
    ),
    "print date": ("migrations", f"Transitions at 15/01/2025\n{STUDY}", "", "a column period"),
    "mid-year": ("migrations", f"Transitions to 30 June 2023\n{STUDY}", "", "a column period"),
    "transposed": ("migrations", "To/From,A,BB,B\nA,9,5,1", OF_2023, "start ratings as rows"),
    "months": (
        "migrations", "year,horizon_months,from,to,n\n2020,36,A,A,9", "", "a stated horizon",
    ),
    "empty horizon": (
        "migrations", "year,horizon,from,to,n\n2020,3Y,A,A,9\n2020,,B,B,9",
        "", "line 3, horizon_years",
    ),
    "no such heading": (
        "migrations", f"Asia\n{STUDY}", f"{OF_2023}, where: {{heading: x}}", "at least one row",
    ),
    "marginal": ("defaults", "Marginal default rates (%)\nrating,1,2\nB,2,5", "", "not marginal"),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_what_would_be_misread_is_refused(delivered, case):
    kind, content, source, message = REFUSED[case]
    result = delivered(kind, content, source)
    assert (result.code, result.out) == (1, "")
    assert message in result.err


def test_a_database_export_in_parquet(read):
    def decimals(text):
        return pl.Series([Decimal(text)], dtype=pl.Decimal(38, 3))

    tape = pl.DataFrame(
        {
            "loan_id": decimals("100"),
            "rating": pl.Series(["A"], dtype=pl.Categorical),
            "balance": decimals("1.230"),
            "interest_rate": pl.Series([0.05], dtype=pl.Float32),
            "maturity_date": decimals("20300131"),
            "repayment": ["bullet"],
            "lgd": decimals("0.4"),
            "watchlist": decimals("1"),
            "tags": [["unused"]],
        }
    )
    tape.write_parquet(saved := io.BytesIO())
    rows = read("loans", saved.getvalue(), name="tape.parquet").frame()
    assert rows.row(0)[:5] == ("100", "A", "1.23", "0.05", "2030-01-31")
    assert rows["watchlist"].item() == "true"


def test_a_pattern_still_matches_a_file_once_it_is_packed(read):
    packed = gzip.compress(f"{HEADER}\na,{LOAN}".encode())
    result = read("loans", packed, "files: 't*.csv', units: {balance: thousands}", "tape.csv.gz")
    assert result.frame()["balance"].item() == "100000.0"


def test_dates_that_a_spreadsheet_half_converted_are_warned_of():
    cells = pl.Series(["2020-03-04", "2020-11-02", "2021-01-12", "13/04/2020"])
    dates = parse_dates(cells, None, in_future=False)
    assert (dates.values[3], "swapped" in dates.assumption) == (dt.date(2020, 4, 13), True)


# Each gives the period, horizon and count of its moves from B to D.
MATRICES = {
    "months": (f"36M\n{STUDY}", OF_2023, [("2023Q4", 3, 10)]),
    "dash": (f"Five–year rates\n{STUDY}", OF_2023, [("2023Q4", 5, 10)]),
    "published": (
        f"Transitions in 2023\nMarch 2025\n{STUDY}", "cohort_size: 200", [("2023Q4", 1, 10)],
    ),
    "whole percent": ("from,A,B,D\nB,5,90,5", OF_2023, [("2023Q4", 1, 10)]),
    "issuers": ("year,From,Number of issuers,B,D\n2020,B,400,97.5,2.5", "", [("2020Q4", 1, 10)]),
    "regions": (
        "2023 transition rates by region (%)\nFrom/to,A,B,D\nGlobal\nB,1,90,9\nEurope\nB,5,90,5",
        "cohort_size: 200, where: {heading: Europe}", [("2023Q4", 1, 10)],
    ),
    "rates beside other counts": (
        "Number of issuers\nfrom,A,B,D\nA,90,5,1\nRates (%)\nB,5,90,5", OF_2023,
        [("2023Q4", 1, 10)],
    ),
    "pasted deviations": (
        workbook({"S": ["From/to,A,B,D", ["B", 4.5, 90.5, 5], [None, -2.1, -1.2, 0]]}),
        OF_2023, [("2023Q4", 1, 10)],
    ),
    "merged years": (
        workbook({"S": ["Year,From,A,B,D", [2020, "A", 9, 1, 0], [None, "B", 1, 8, 2]]}, ["A2:A3"]),
        "", [("2020Q4", 1, 2)],
    ),
    "remarks": ("year,from,B,D,Remarks\n2020,B,9,1,checked", "", [("2020Q4", 1, 1)]),
    "margins": (",,To,,\n,,A,B,D\nFrom,B,1,8,2\n,A,9,1,0", "constants: {period: 2020}",
                [("2020Q4", 1, 2)]),
    "year in two cells": ("from,B,D\nYear,2020\nB,9,1", "", [("2020Q4", 1, 1)]),
    "quarantined row": (
        "year,from,to,n\n2020,B,B,x\n2020,B,D,1\n2021,B,B,9\n2021,B,D,2",
        "quarantine: 0.5", [("2021Q4", 1, 2)],
    ),
    "totals": ("year,from,B,D\n202012,B,9,1\n202012,Total,9,1", "", [("2020Q4", 1, 1)]),
    "long shares": (
        "year,from,to,obligors,rate\n2020,B,B,200,0.95\n2020,B,D,200,0.05", "", [("2020Q4", 1, 10)],
    ),
    "long counts and shares": (
        "year,from,to,obligors,rate\n2020,B,B,19,0.95\n2020,B,D,1,0.05", "", [("2020Q4", 1, 1)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", MATRICES)
def test_a_matrix_gives_the_right_counts(delivered, case):
    content, source, expected = MATRICES[case]
    rows = delivered("migrations", content, source).frame().filter(from_rating="B", to_rating="D")
    assert rows.select("period", pl.col("horizon_years", "count").cast(float)).rows() == expected


def test_a_numbered_scale_needs_no_corner(delivered):
    matrix = ",1,2,3,D\n1,90,5,1,0\n2,1,2,3,4\n"
    rows = delivered("migrations", matrix, "constants: {period: 2023}", "scale: [1, 2, 3]").frame()
    assert rows.filter(from_rating="2")["count"].cast(float).to_list() == [1, 2, 3, 4]


def test_a_gap_among_written_zeros_is_warned_of(delivered):
    result = delivered("migrations", "year,from,A,B,D\n2020,A,9,1,0\n2020,B,1,,1")
    assert "line 3: an empty cell is read as 0" in result.err


def test_a_rounded_identifier_is_warned_of(delivered):
    assert "rounded 1.23457E+15" in delivered("loans", f"{HEADER}\n1.23457E+15,{LOAN}").err


def test_rows_that_may_be_the_total_of_sectors_are_warned_of(delivered):
    result = delivered("migrations", "year,sector,from,to,n\n2020,x,A,A,9\n2020,,A,A,9")
    assert "line 3: rows without a sector" in result.err


DEFAULTS = {
    "unit in the title": (
        "Default rates (%)\nyear,rating,rate\n2020,B,0.5", [("2020Q4", 1, 0.005)],
    ),
    "study": (
        "Average cumulative default rates (1981-2023) (%)\n,Time horizon (years)\nRating,1,2,3\n"
        "B,3,7,-\n,(0.1),(0.2),(0.3)\nSpeculative grade,3,6,9\nAll rated,1,2,4\nSource: a study",
        [(None, 1, 0.03), (None, 2, 0.07)],
    ),
    "no corner": (",Year 1,Year 2\nB,2%,5%", [(None, 1, 0.02), (None, 2, 0.05)]),
    "years across": ("rating,2019,2020\nB,2%,5%", [("2019Q4", 1, 0.02), ("2020Q4", 1, 0.05)]),
    "statistics": ("Year,B\n2022,1%\n2023,N/A\nAverage,1%\nMedian,1%", [("2022Q4", 1, 0.01)]),
    "a sheet a year": (
        workbook(
            {y: ["rating,obligors,defaults", ["B", 100, n]] for y, n in (("2022", 2), ("2023", 3))}
        ),
        [("2022Q4", 1, 0.02), ("2023Q4", 1, 0.03)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", DEFAULTS)
def test_a_default_table_gives_the_right_rates(delivered, case):
    content, expected = DEFAULTS[case]
    rows = delivered("defaults", content).frame()
    found = rows.select("period", pl.col("horizon_years", "default_rate").cast(float))
    assert found.rows() == expected


def test_rule_17g7_actions(delivered):
    result = delivered(
        "ratings",
        "obligor_name,CUSIP_number,rating,rating_action_date,rating_action_class,rating_type,"
        "rating_type_term,watch_status\n"
        "Acme,,BB,2020-01-01,NW,LT Foreign,,\nAcme,,B,2020-02-01,NW,Short Term Issuer,,\n"
        "Acme,,,2020-03-01,,LT Foreign,,Negative\nAcme,0001,A,2020-04-01,NW,,Other,\n"
        "Acme,,WR,2020-05-01,WD,LT Local,,\nBolt,,WR,2020-06-01,WO,LT Local,,\n",
    )
    assert result.frame().select("date", "rating").rows() == [
        ("2020-01-01", "BB"),
        ("2020-05-01", "D"),
        ("2020-06-01", "NR"),
    ]
    assert "2 kinds of rating_type" in result.err


def test_symbols_with_outlooks_and_short_term_ratings():
    symbols = {
        "BBB-/A-3": "BBB", "Aa3/P-1": "AA", "BBB-/Watch Neg/A-3": "BBB",
        "BB+ Outlook Negative": "BB",
        "B Stable": "B", "Ba1 RUR-Down": "BB", "BBB (UR-Neg.)": "BBB", "PIF": "NR", "Stable": None,
    }  # fmt: skip
    assert {text: SymbolMap(RatingScale()).rating(text) for text in symbols} == symbols


def test_a_restating_drop_may_spell_its_agency_in_another_case(bank):
    for quarter, row in (("2024Q3", "Fitch,9"), ("2024Q4", "FITCH,7")):
        bank.drop("migrations.csv", f"year,from,to,agency,n\n2023,B,B,{row}", quarter)
    assert bank.table("migrations")["count"].to_list() == [7]


def test_a_fixed_matrix_may_have_any_layout_but_no_other_horizon(bank):
    matrix = "D,A,B,from,Total,Remark\n-,90,10,A,100,ok\n5,5,90,B,100,\n"
    scale = RatingScale(("A", "B"))
    found = read_fixed_matrix(bank.write("m.csv", matrix), "m.csv", scale)
    assert found.ravel().tolist() == pytest.approx([0.9, 0.1, 0, 0.05, 0.9, 0.05])
    with pytest.raises(InputError, match="a one-year matrix"):
        read_fixed_matrix(bank.write("m.csv", f"Three-year matrix\n{matrix}"), "m.csv", scale)
