"""Each real rating, matrix, default and loan file, with only the settings a user would write."""

import csv
from collections import Counter

import numpy as np
import polars as pl
import pytest

from tests.reference import real_file

SOVEREIGNS = "columns: {obligor_id: Country}, quarantine: 0.01"
LENDING_CLUB = """\
scale: [A, B, C, D, E, F, G]
default_label: DEF
sources:
  - kind: loans
    columns:
      loan_id: rownames
      term_months: term
      days_past_due: loan_status
      defaulted: loan_status
    values:
      days_past_due: {Current: 0, Fully Paid: 0, In Grace Period: 15, Late (16-30 days): 30,
                      Late (31-120 days): 60, Charged Off: 150}
      defaulted: {Current: no, Fully Paid: no, In Grace Period: no, Late (16-30 days): no,
                  Late (31-120 days): no, Charged Off: yes}
    units: {interest_rate: percent}
    constants: {repayment: annuity, lgd: 0.9}
"""


@pytest.fixture
def real(read):
    def real(name, source="", settings=""):
        file = real_file(name)
        return read(file.parent.name, file, source, file.name, settings)

    return real


def raw(name):
    with real_file(name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def total(rows, column="count", **where):
    return (rows.filter(**where) if where else rows)[column].cast(float).sum()


@pytest.mark.parametrize("agency", ["sp", "moodys"])
def test_cerep_cohorts_and_defaults(real, agency):
    matrices, defaults = (
        f"migrations/cerep_{agency}_migrations.csv",
        f"defaults/cerep_{agency}_defaults.csv",
    )
    assert total(real(matrices).frame()) == sum(int(row["cohort_size"]) for row in raw(matrices))
    assert total(real(defaults).frame(), "defaults") == sum(
        int(row["defaults"]) for row in raw(defaults)
    )


@pytest.mark.parametrize(
    ("name", "scale", "horizon", "period", "cell"),
    [
        ("DBRS", "AAA, AA, A, BBB, BB, B, CCC", "2.0", "2016Q4", ("BBB", "NR", 25)),
        ("ICAP", "AA, A, BB, B, C, D, E, F, G, H", "3.0", "2018Q4", ("E", "D", 12)),
        (
            "CRA",
            "A1.1, A1.2, A1.3, A2.1, A2.2, A3.1, B1.1, B1.2, B2.1, B2.2, C1.1, C1.2, C2.1",
            "3.0",
            "2018Q4",
            ("B1.1", "NR", 3026),
        ),
    ],
)
def test_cerep_exports(real, name, scale, horizon, period, cell):
    rows = real(
        f"migrations/cerep{name}.csv", settings=f"scale: [{scale}]\ndefault_label: DEF"
    ).frame()
    assert rows.select("horizon_years", "period").unique().rows() == [(horizon, period)]
    assert total(rows, from_rating=cell[0], to_rating=cell[1]) == cell[2]


def test_a_scale_whose_d_is_a_grade_is_not_forced_onto_the_agencies(real):
    assert real("migrations/cerepICAP.csv").code == 1


@pytest.mark.parametrize(("name", "years"), [("sp", 1), ("sp", 3), ("sp", 10), ("moodys", 1)])
def test_nrsro_tables_keep_their_cohorts_and_horizon(real, name, years):
    file = f"migrations/{name}_corporate_{years}y.csv"
    rows = real(file, "constants: {period: 2025}").frame()
    assert total(rows) == pytest.approx(sum(int(row["n_outstanding"]) for row in raw(file)))
    assert set(rows["horizon_years"].cast(float)) == {years}
    assert "a column period" in real(file, "constants: {agency: x}").err


def test_nrsro_cells_on_a_notched_scale(real):
    notches = ", ".join(list(raw("migrations/sp_corporate_1y.csv")[0])[2:-3])
    rows = real(
        "migrations/moodys_corporate_1y.csv", "constants: {period: 2025}", f"scale: [{notches}]"
    ).frame()
    # A2: 238 obligors, of whom 4% rose to A1, and 1% each were paid off and withdrawn.
    assert total(rows, from_rating="A", to_rating="A+") == pytest.approx(9.52)
    assert total(rows, from_rating="A", to_rating="NR") == pytest.approx(4.76)


def test_a_renamed_nrsro_table_must_be_given_its_horizon(read):
    result = read(
        "migrations", real_file("migrations/sp_corporate_3y.csv"), "constants: {period: 2025}"
    )
    assert "set horizon_years" in result.err


def test_default_rates_without_denominators(real):
    assert "sources[].unit" in real("defaults/sp_annual_default_rates_1981_2024.csv").err
    annual = real("defaults/sp_annual_default_rates_1981_2024.csv", "unit: percent").frame()
    assert annual.height == 44 * 7
    assert annual.filter(period="1982Q4", rating="CCC").select("obligors", "default_rate").row(
        0
    ) == (None, "0.2143")
    cumulative = real("defaults/sp_cumulative_default_rates_1981_2024.csv", "unit: percent").frame()
    assert cumulative.height == 7 * 15
    assert total(cumulative, "default_rate", rating="B", horizon_years="5.0") == 0.156


def test_sovereign_history(real):
    name = "ratings/tradingeconomics_ratings.csv"
    assert "found 'A2a'" in real(name, "columns: {obligor_id: Country}").err
    rows = real(name, SOVEREIGNS).frame()
    assert rows.height == 4166 - 10
    assert rows.row(0)[:4] == ("Thailand", "2025-04-29", "BBB", "Moody's")
    assert Counter(rows["rating"])["D"] == 49 + 2
    assert Counter(rows["rating"])["NR"] == 5 + 3


def test_dirty_sovereign_history(real):
    name = "ratings/detailed_country_ratings_history.csv"
    assert (
        "at most 1.00% of bad rows"
        in real(name, "columns: {obligor_id: Reference area}, quarantine: 0.01").err
    )
    result = real(name, "columns: {obligor_id: Reference area}, quarantine: 0.2")
    assert "5,105 short-term rating(s) are left out" in result.err
    dated = [
        r
        for r in raw(name)
        if r["Term type"] == "Long term" and r["Rating date"][:2] in ("19", "20")
    ]
    assert Counter(result.frame()["rating"])["AAA"] == sum(
        r["Rating"].upper() == "AAA" for r in dated
    )


def test_month_first_and_day_first_histories_need_no_settings(real):
    corporates = real("ratings/corporateCreditRatingWithFinancialRatios.csv").frame()
    assert (corporates.height, Counter(corporates["rating"])["D"]) == (7805, 5)
    assert corporates.row(0)[:3] == ("American States Water Co.", "2010-07-30", "A")
    sample = real("ratings/rating_data_raw.csv").frame()
    assert (sample.height, Counter(sample["rating"])["NR"]) == (4000, 569)
    assert sample.row(0)[:3] == ("1", "2000-05-30", "CCC")


def test_the_sovereign_history_runs_through_to_ecl(worked_example):
    worked_example.settings(
        f"sources: [{{kind: ratings, {SOVEREIGNS}}}]\ntransitions: {{agencies: [S&P]}}\n"
        "scenarios: {base: {weight: 0.5, z: [0]}, bad: {weight: 0.5, z: [-2]}}"
    )
    worked_example.drop("ratings.csv", real_file("ratings/tradingeconomics_ratings.csv"))
    worked_example.close()
    assert worked_example.sql("select value from quarantine group by all order by all")[
        "value"
    ].to_list() == ["A2a", "N/A"]
    losses = dict(
        worked_example.sql(
            "select scenario, ecl_12m from ecl_by_scenario where loan_id = 'B'"
        ).iter_rows()
    )
    assert losses["bad"] > losses["base"] > 0


def test_the_lending_club_tape_runs_through_to_ecl(bank):
    name, grades = "loans/lending_club_2018q1.csv", "ABCDEFG"
    default_rates = np.array([0.02, 0.04, 0.07, 0.1, 0.14, 0.18, 0.22])
    matrix = pl.DataFrame(
        np.column_stack([np.diag(1 - default_rates), default_rates]), [*grades, "DEF"]
    )
    bank.write("matrix.csv", matrix.insert_column(0, pl.Series("from_rating", list(grades))))
    bank.settings(
        LENDING_CLUB + "cycle: {matrix: matrix.csv, rho: 0.05}\n"
        "scenarios: {average: {weight: 1, z: [0], z_variance: 1}}"
    )
    bank.drop(f"loans/{real_file(name).name}", real_file(name), "2018Q2")
    bank.close("2018Q2")

    ecl = bank.sql("from ecl")
    assert dict(ecl["stage"].value_counts().iter_rows()) == {1: 9927, 2: 66, 3: 7}
    assert ecl["balance"].sum() == pytest.approx(
        sum(float(r["balance"]) for r in raw(name)), abs=0.005
    )
    # Loan 3: grade D, 17.09%, 36 months from February 2018, so 32 are left.
    rate, owed, expected = 0.1709 / 12, 1824.63, 0
    instalment = owed * rate / (1 - (1 + rate) ** -32)
    for month in range(1, 13):
        expected += (
            (0.9 ** ((month - 1) / 12) - 0.9 ** (month / 12)) * 0.9 * owed / (1 + rate) ** month
        )
        owed = owed * (1 + rate) - instalment
    assert ecl.filter(loan_id="3")["ifrs9_ecl"].item() == round(expected, 2)


@pytest.mark.parametrize(
    ("agency", "breaks"), [("sp", ["2016Q4", "2021Q4"]), ("moodys", ["2005Q4", "2016Q4"])]
)
def test_population_breaks_are_named_until_they_are_excluded(bank, agency, breaks):
    bank.drop("migrations.csv", real_file(f"migrations/cerep_{agency}_migrations.csv"))
    warning = next(
        line for line in bank.warnings("transitions").splitlines() if "cycle.exclude" in line
    )
    assert "2 exception(s)" in warning
    assert all(period in warning for period in breaks)
    bank.settings(f"cycle: {{exclude: [{breaks[0]}, {breaks[1][:4]}]}}")
    assert "cycle.exclude" not in bank.warnings("transitions")
