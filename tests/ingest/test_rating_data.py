import io

import openpyxl
import pytest

from creditcycle.ingest.symbols import SymbolMap
from creditcycle.ingest.values.sectors import nace_group
from creditcycle.scale import RatingScale
from tests.support import LOAN_HEADER, RejectedError

NOTCHES = RatingScale(
    (
        "AAA",
        "AA+",
        "AA",
        "AA-",
        "A+",
        "A",
        "A-",
        "BBB+",
        "BBB",
        "BBB-",
        "BB",
        "B",
        "CCC+",
        "CCC",
        "CCC-",
    )
)


@pytest.mark.parametrize(
    ("symbol", "letter", "notch"),
    [
        ("BBB+ *-", "BBB", "BBB+"), ("A-/Watch Neg", "A", "A-"), ("aa−", "AA", "AA-"),
        ("(P)Baa3", "BBB", "BBB-"), ("Caa1-PD", "CCC", "CCC+"), ("Aa", "AA", "AA"),
        ("AAA (sf)", "AAA", "AAA"), ("A+sf", "A", "A+"), ("BBB-u", "BBB", "BBB-"),
        ("BBpi", "BB", "BB"), ("A (low)", "A", "A-"), ("BBB(high)", "BBB", "BBB+"),
        ("A+/Stable/A-1", "A", "A+"), ("Ca", "CCC", "CCC-"), ("CCC/C", "CCC", "CCC"),
        ("SD", "D", "D"), ("RD", "D", "D"), ("D-PD", "D", "D"), ("Caa2-PD/LD", "D", "D"),
        ("WR", "NR", "NR"), ("WD", "NR", "NR"), ("WDsf", "NR", "NR"),
        ("A-1", None, None), ("P-1", None, None), ("F1+", None, None), ("A2a", None, None),
    ],
)  # fmt: skip
def test_agency_symbols(symbol, letter, notch):
    assert SymbolMap(RatingScale()).rating(symbol) == letter
    assert SymbolMap(NOTCHES).rating(symbol) == notch


def test_a_master_scale_takes_agency_symbols_only_through_its_map():
    scale = RatingScale(("1", "2", "3"), "9")
    assert SymbolMap(scale).rating("BBB") is None
    mapped = SymbolMap(scale, {"A": "1", "BBB": "2", "BBB-": "3", "watch": "3"})
    symbols = ("A+", "Baa1", "Baa3", "Watch", "2.0", "SD", "BB")
    assert [mapped.rating(symbol) for symbol in symbols] == ["1", "2", "3", "3", "2", "9", None]


def test_rule_17g7_keeps_long_term_obligor_ratings(read):
    result = read(
        "ratings",
        "rating_agency_name,issuer_name,instrument_identifier,obligor_name,obligor_identifier,"
        "obligor_industry_group,rating,rating_action_date,rating_action_class,rating_type_term\n"
        "Moody's,,,Acme,007,Retail,Ba3-PD,2020-01-15,NW,Long-Term\n"
        "Moody's,,,Acme,007,Retail,B,2020-02-15,NW,Short-Term\n"
        "Moody's,Acme,XS1,,,,Aaa,2020-03-15,NW,Long-Term\n"
        "Moody's,,,Bolt,,Energy,,2021-04-15,WE,Long-Term\n",
    )
    assert [row[:5] for row in result.frame().rows()] == [
        ("007", "2020-01-15", "BB", "Moody's", "Retail"),
        ("Bolt", "2021-04-15", "NR", "Moody's", "Energy"),
    ]
    assert "1 rating(s) of instruments are left out" in result.err


def cells(result):
    rows = result.frame().select("period", "horizon_years", "from_rating", "to_rating", "count")
    return {(p, float(h), a, b): float(n) for p, h, a, b, n in rows.iter_rows() if float(n)}


STUDY = """\
Global corporate average transition rates (1981-2023) (%)
From/to,BBB,BB,D,NR
One-year
BBB,90.0,4.0,-,6.0
,(2.1),(1.3),(0.1),(0.9)
BB,5 (1.1),80.5,1.5,13
Three-year
BBB,70.5,10,1.5,18
Source: an agency's 2024 study.
"""


def test_a_study_table_with_deviations_and_stacked_horizons(read):
    assert "a column period" in read("migrations", STUDY).err
    assert "sources[].cohort_size" in read("migrations", STUDY, "constants: {period: 2023}").err
    found = cells(
        read("migrations", STUDY, "constants: {period: 2023}, cohort_size: {BBB: 1000, BB: 200}")
    )
    assert len(found) == 11
    assert found["2023Q4", 1, "BBB", "BB"] == 40
    assert found["2023Q4", 1, "BB", "BBB"] == 10
    assert found["2023Q4", 3, "BBB", "D"] == 15


def test_stacked_years_and_a_sheet_a_year_agree(read):
    blocks = {"2022": [["B", 40, 3, 7]], "2023": [["B", 50, 1, 4], ["Total", 50, 1, 4]]}
    header, book, text = [None, "B", "Default", "WR"], openpyxl.Workbook(), ""
    for year, rows in blocks.items():
        sheet = book.create_sheet(year)
        for row in (header, *rows):
            sheet.append(row)
        text += f"{year}\n" + "".join(
            ",".join(str(c or "") for c in row) + "\n" for row in (header, *rows)
        )
    book.save(saved := io.BytesIO())
    found = cells(read("migrations", text))
    assert (len(found), found["2022Q4", 1, "B", "D"], found["2023Q4", 1, "B", "NR"]) == (6, 3, 4)
    assert cells(read("migrations", saved.getvalue(), name="years.xlsx")) == found


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        ("year,from,B,D\n2020,B,0.9,0.1", "", "sources[].cohort_size"),
        ("year,from,to,count\n2020,B,B,92.5\n2020,B,D,7.5", "", "sources[].cohort_size"),
        ("year,from,B,D\n2020,B,80%,5%", "cohort_size: 10", "a row that sums to 100"),
        ("year,from,B,D\n2020,B,91,10\n2021,B,90,9\n2022,B,90,10", "", "may be counts or percent"),
        ("Five-year\nfrom,B,D\nB,5,1", "constants: {period: 2020, horizon_years: 1}", "says 5"),
        ("year,from,B,D\n2020,B,5,1\n2020,BX,x,y", "", "line 3"),
    ],
)
def test_doubtful_matrices_are_refused(read, content, source, message):
    result = read("migrations", content, source)
    assert result.code == 1
    assert message in result.err


def test_a_three_year_matrix_is_never_counted_as_one_year(bank):
    bank.drop("migrations/table_3y.csv", "year,from,B,D\n2023,B,70,30")
    assert "3-year horizon" in bank.compute("transitions").message
    bank.drop("migrations/table_1y.csv", "year,from,B,D\n2023,B,95,6")
    assert bank.table("transitions")["count"].to_list() == [95, 6]


def test_pooled_counts_by_country_and_industry(bank):
    bank.settings("sector_map: nace\ntransitions: {countries: [FI, se]}")
    bank.drop(
        "migrations.csv",
        "Year,Country,Industry,Rating From,Rating To,N\n"
        "2023,FI,C25,B,B,10\n2023,FI,10.1,B,B,5\n2023,SE,F,B,B,3\n2023,NO,F,B,B,99\n",
    )
    counts = dict(bank.table("transitions").select("segment", "count").iter_rows())
    assert counts == {"all": 18, "Manufacturing": 15, "Construction": 3}


@pytest.mark.parametrize(
    ("code", "group"),
    [
        ("E", "Electricity"),
        ("0111", "Agriculture"),
        ("K64.19", "Finance"),
        ("77", "Real Estate"),
        ("111", None),
        ("C64", None),
        ("04", None),
    ],
)
def test_nace_groups(code, group):
    assert nace_group(code).startswith(group) if group else nace_group(code) is None


def test_a_rate_without_a_denominator_restores_missed_defaults(bank):
    bank.drop("migrations.csv", "year,from,B,D,NR\n2023,B,160,2,38")
    bank.drop("defaults.csv", "year,B\n2023,5%")
    assert bank.table("transitions")["count"].to_list() == [160, 10, 30]


def test_each_drop_is_read_with_its_own_sources(bank):
    for quarter, order in (("2024Q3", "day_first"), ("2024Q4", "month_first")):
        bank.drop(
            "creditcycle.yaml", f"sources: [{{kind: ratings, date_format: {order}}}]", quarter
        )
        bank.drop("ratings.csv", "obligor_id,date,rating\n1,03/04/2020,A", quarter)
    assert bank.table("ratings")["date"].cast(str).to_list() == ["2020-04-03", "2020-03-04"]


def test_quarantine_keeps_the_reasons_but_never_hides_an_ambiguity(bank):
    bank.settings("sources: [{kind: ratings, quarantine: 0.5}]")
    bank.drop(
        "ratings.csv", "obligor_id,date,rating\n1,2020-01-01,A\n2,2020-01-01,?\n3,2020-01-01,B\n4"
    )
    assert bank.table("ratings")["obligor_id"].to_list() == ["1", "3"]
    assert bank.table("ratings", "quarantine").select("source_line", "value").rows() == [
        (3, "?"),
        (5, None),
    ]
    bank.drop(
        "ratings.csv", "obligor_id,date,rating\n1,2020-01-01,A\n2,03/04/2020,A\n3,2020-01-01,B"
    )
    with pytest.raises(RejectedError, match="ambiguous"):
        bank.compute("ratings")


def test_drift_and_stray_files_are_warned_of(worked_example):
    def tape(rating, loans):
        return "\n".join(
            [LOAN_HEADER, *(f"{n},{rating},10,0,2030-01-31,bullet,1" for n in range(loans))]
        )

    worked_example.drop("loans.csv", tape("A", 10), "2024Q3")
    worked_example.close("2024Q3")
    worked_example.drop("loans.csv", tape("A", 11))
    assert worked_example.warnings("drop_profile") == ""
    worked_example.drop("loans.csv", tape("A", 10))
    (warning,) = worked_example.warnings("drop_profile").splitlines()
    assert warning.startswith("not met: ")
    assert "an old tape: 1 exception(s), such as loans 10, balance 100.0" in warning
    worked_example.drop("loans.csv", tape("B", 5))
    warnings = worked_example.warnings("drop_profile")
    assert "measure balance, previous 100.0, value 50.0; measure loans" in warnings
    assert "shifted 1.0" in warnings

    for name in ("~$loans.xlsx", ".DS_Store", "defualts.csv"):
        worked_example.drop(name, "x")
    (stray,) = worked_example.warnings("drop_files").splitlines()
    assert "defualts.csv is not read" in stray


def test_one_agency_and_one_year_however_they_are_typed(read):
    rows = read(
        "defaults",
        "year,rating,obligors,defaults,agency\n"
        "2023,A,9,0,Fitch\n2.023E+03,BB,9,0,FITCH.\n2023.0,B,9,0,Fitch\n2 023,CCC,9,0,fitch\n",
    ).frame()
    assert rows.select("period", "agency").unique().rows() == [("2023Q4", "Fitch")]
