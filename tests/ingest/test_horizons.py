"""One year is the default only where nothing speaks of another horizon."""

import polars as pl
import pytest

from tests.support import RejectedError

MATRIX = "From,BB,B,D\nBB,80,7,3\nB,5,60,9\n"
OF_2024 = "constants: {period: 2024}"
TITLES = {
    "Transitions from 31.12.2019 to 31.12.2024": 5,
    "1 Jan 2022 - 31 Dec 2024": 3,
    "01/01/2023 – 01/01/2025": 2,
    "Start: 2021-12-31\nEnd: 2024-12-31": 3,
    "Dec 2021 to Dec 2024": 3,
    "January 2022 - December 2024": 3,
    "2022Q4 to 2024Q4": 2,
    "Year-end 2021 against year-end 2024": 3,
    "30 June 2024 to 31 December 2024": 0.5,
    "12/31/21 to 12/31/24": None,
    "15/03/2022 to 31/12/2024": None,
    "Transition matrix 2021-2024": None,
    "Migration 2021/24": None,
    "Ratings in 2021 and in 2024": None,
    "2021 to 31 December 2024": None,
    "Average transitions 1 Jan 1990 - 31 Dec 2000": None,
    "1 Year Transitions\nRatings as of 12/31/2021 and as of 12/31/2024": None,
    "Triennial migration": None,
    "Thirty-six month transitions": None,
    "Eighteen months": None,
    "Transitions over 8 quarters": None,
    "Half-year matrix": None,
    "Semi-annual transition rates": None,
    "Lifetime transitions": None,
    "90-day transitions": None,
    "1-3 year transitions": None,
    "Migrationsmatrix 3 Jahre": None,
    "Matrice à 5 ans": None,
    "Year 3": None,
    "Cohort of 2021\nTransitions in 2024": None,
    "Industrial and bilateral loans": 1,
    "Note: over three years": None,
    "One-year transitions (1981-2024)": 1,
    "One-year transitions\n1 Jan 2020 - 31 Dec 2024": 1,
    "Annual transition rates 1981-2024": 1,
    "As of 31/12/2024\nPrinted on 15/01/2025": 1,
    "Corporate ratings at year-end\nFiscal year 2024": 1,
    "FY21-FY24": None,
    "Dec-21 to Dec-24": None,
    "Jun-24 to Dec-24": None,
    "März 2024 bis Dezember 2024": None,
    "H1 2024": None,
    "YTD migration": None,
    "3-jaars migratie": None,
    "Treårig migration": None,
    "Матрица за 3 года": None,
    "3年 遷移行列": None,
    "2024年 遷移行列": 1,
    "Financial year 2023/24": 1,
    "Year-on-year migration": 1,
    "An internal long-term matrix": 1,
}


@pytest.mark.parametrize("title", TITLES)
def test_a_title_gives_the_horizon_or_a_refusal(read, title):
    result = read("migrations", f"{title}\n{MATRIX}", OF_2024)
    if TITLES[title] is None:
        assert "one clear horizon" in result.err
    else:
        assert set(result.frame()["horizon_years"].cast(float)) == {TITLES[title]}


@pytest.mark.parametrize(
    ("content", "name", "source"),
    [
        (f"{MATRIX}Note: the horizon is five years", "m.csv", OF_2024),
        (MATRIX, "matrix_2019_2024.csv", OF_2024),
        (f"{MATRIX}Note: ratings at 31/12/2021 against 31/12/2024", "m.csv", OF_2024),
        ("from,to,n\nB,B,80\nB,D,7\nNote: three-year horizon", "m.csv", OF_2024),
        (MATRIX, "biennial.csv", OF_2024),
        (f"3-year\n{MATRIX}Lifetime\n{MATRIX}", "m.csv", OF_2024),
        (
            "R2021,R2024,n\nB,B,5",
            "m.csv",
            f"{OF_2024}, columns: {{from_rating: R2021, to_rating: R2024}}",
        ),
    ],
)
def test_a_doubt_may_stand_anywhere(read, content, name, source):
    assert "one clear horizon" in read("migrations", content, source, name).err


def found(result, *columns, **where):
    rows = result.frame().filter(True, **where)
    return rows.select("period", pl.col("horizon_years", *columns).cast(float)).rows()


@pytest.mark.parametrize("name", ["ThreeYearMatrix.csv", "matrix3y.csv"])
def test_words_run_together_in_a_name(read, name):
    assert set(found(read("migrations", MATRIX, OF_2024, name))) == {("2024Q4", 3)}


def test_a_range_beyond_the_stated_horizon_is_the_sample_unless_it_dates_the_ratings(read):
    source = "constants: {period: 2024, horizon_years: 1}"
    result = read("migrations", f"1 Jan 2020 - 31 Dec 2024\n{MATRIX}", source)
    assert set(found(result)) == {("2024Q4", 1)}
    assert "says 3" in read("migrations", f"As of 12/31/2021 and 12/31/2024\n{MATRIX}", source).err


def test_a_note_below_a_default_table(read):
    content = "rating,obligors,defaults\nB,80,7\nNote: three-year cumulative defaults"
    assert "one clear horizon" in read("defaults", content, OF_2024).err


def test_a_range_that_ends_after_the_tables_year_is_no_window(read):
    content = f"2023\nData: 1 Jan 2020 - 31 Dec 2024\n{MATRIX}"
    assert "one clear horizon" in read("migrations", content).err
    assert set(found(read("migrations", content, "constants: {horizon_years: 1}"))) == {
        ("2023Q4", 1)
    }


def test_a_doubt_may_only_warn(read):
    result = read("migrations", f"FY21-FY24\n{MATRIX}", OF_2024, settings="doubtful_files: warn")
    assert (set(found(result)), "one clear horizon" in result.err) == ({("2024Q4", 1)}, True)


@pytest.mark.parametrize("span", ["2022-2023", "1 Jan 2022 - 31 Dec 2023", "15/03/2021-31/12/2023"])
def test_a_range_above_several_periods_is_theirs(read, span):
    stacked = f"Transitions {span}\n2022\n{MATRIX}2023\n{MATRIX}"
    long = f"Transitions {span}\nyear,from,to,n\n2022,B,D,9\n2023,B,D,9"
    for content in (stacked, long):
        rows = found(read("migrations", content), "count", from_rating="B", to_rating="D")
        assert rows == [("2022Q4", 1, 9), ("2023Q4", 1, 9)]


def test_one_asset_class_of_stacked_tables(read):
    banks = MATRIX.replace("9", "4")
    content = f"Corporate 1 Year Rates\n{MATRIX}Financial Institutions 1 Year Rates\n{banks}"
    assert "each move once" in read("migrations", content, OF_2024).err
    result = read("migrations", content, f"{OF_2024}, where: {{heading: Financial Institutions}}")
    assert found(result, "count", from_rating="B", to_rating="D") == [("2024Q4", 1, 4)]


COUNTS = "rating,obligors,defaults\n"
TWO_YEARS = [("2022Q4", 1, 0.02), ("2023Q4", 1, 0.03)]
DEFAULTS = [
    (f"2022\n{COUNTS}B,100,2\n\n2023\n{COUNTS}B,100,3", TWO_YEARS),
    (f"{COUNTS}2022\nB,100,2\n2023\nB,100,3", TWO_YEARS),
    (f"2022\n{COUNTS}B,100,2\n2023\ndefaults,rating,obligors\n3,B,100", TWO_YEARS),
    (
        "One-year default rates (%)\nyear,B\n2022,2\nThree-year default rates (%)\nyear,B\n2022,7",
        [("2022Q4", 1, 0.02), ("2022Q4", 3, 0.07)],
    ),
    (f"31/12/2021 to 31/12/2024\n{COUNTS}B,100,9", [("2024Q4", 3, 0.09)]),
    ("1 Jan 2022 - 31 Dec 2023\nyear,B\n2022,2%\n2023,3%", TWO_YEARS),
    (",Issuers,,Defaults,\nYear,B,CCC,B,CCC\n2022,100,,2,\n2023,100,,3,", TWO_YEARS),
    ("year,n_B,d_B\n2022,100,2\n2023,100,3", TWO_YEARS),
    ("year,B issuers,B rate (%)\n2022,100,2\n2023,100,3", TWO_YEARS),
    ("Year,B,,CCC,\n,Obligors,Defaults,Obligors,Defaults\n2022,100,2,,\n2023,100,3,-,-", TWO_YEARS),
]


@pytest.mark.parametrize(("content", "expected"), DEFAULTS, ids=range(len(DEFAULTS)))
def test_stacked_and_paired_default_tables(read, content, expected):
    result = read("defaults", content)
    assert (found(result, "default_rate"), result.err) == (expected, "")


def test_adding_repeats_does_not_add_a_file_to_its_copy(bank):
    bank.settings("sources: [{kind: migrations, repeats: add}]")
    content = "year,from,to,n\n2023,B,B,5\n2023,B,B,9\n2023,B,D,1"
    bank.drop("migrations/a.csv", content)
    assert bank.table("transitions")["count"].to_list() == [14, 1]
    bank.drop("migrations/copy.csv", content)
    with pytest.raises(RejectedError, match="each move once"):
        bank.compute("migrations")
