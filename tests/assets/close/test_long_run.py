"""Segments, low-default methods and the term structure, from the settings to the allowance."""

import numpy as np
import polars as pl
import pytest

from tests.evidence import Row, evidence
from tests.reference import GRADES, SP, real_file
from tests.support import LOAN_HEADER, WORKED_SETTINGS, RejectedError, matrix_csv

NEUTRAL = "cycle: {matrix: approved.csv, rho: 0}\nscenarios: {base: {weight: 1, z: [0]}}\n"
SOVEREIGNS = "period,rating,obligors,defaults,sector\n" + "".join(
    f"2020,{grade},{obligors},{defaults},sovereign\n"
    for grade, obligors, defaults in [("AA", 100, 0), ("A", 400, 2), ("BBB", 300, 1)]
)
MIGRATIONS = """\
period,from_rating,to_rating,count,sector
2023,A,A,396,banks
2023,A,D,4,banks
2023,BB,BB,90,banks
2023,BB,D,10,banks
2023,BBB,BBB,60,retail
2023,BBB,BB,25,retail
2023,BBB,D,15,retail
"""


def matrix_of(bank, segment="all"):
    rows = bank.table("long_run_matrix").filter(segment=segment)
    return rows["probability"].to_numpy().reshape(7, 8)


def parameters_of(bank, asset):
    return dict(bank.table(asset, "model_parameters").select("name", "value").iter_rows())


def bullet_loans(maturity, *rating_and_segment):
    """Each loses a million on default, undiscounted, so that its ECL shows its PD."""
    rows = [
        f"L{number},{rating},1000000,0,{maturity},bullet,1,{segment}\n"
        for number, (rating, segment) in enumerate(rating_and_segment)
    ]
    return f"{LOAN_HEADER},segment\n" + "".join(rows)


def test_a_segment_has_its_own_rows_or_a_fixed_matrix(worked_example):
    worked_example.drop("migrations.csv", MIGRATIONS)
    worked_example.write("other.csv", matrix_csv(np.eye(7, 8) * 0.5 + np.eye(8)[-1] * 0.5))
    worked_example.settings(WORKED_SETTINGS + "segments: {banks: {}, ships: {matrix: other.csv}}")
    banks = matrix_of(worked_example, "banks")
    # Grades that no bank held are the portfolio's, but BBB may not be safer than A.
    expected = [0, SP[1, -1], 0.01, 0.01, 0.1, 0.1, SP[6, -1]]
    assert banks[:, -1] == pytest.approx(expected)
    assert banks[3, 4] == pytest.approx(SP[3, 4])
    assert "segment banks was rated AAA, AA, BBB, B, CCC" in worked_example.warnings(
        "long_run_matrix"
    )
    assert matrix_of(worked_example, "ships")[:, -1] == pytest.approx([0.5] * 7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("segments: {bank: {}}", r"no transitions have that sector \(did you mean banks"),
        ("low_default: {sovereigns: {method: forrest}}", r"sovereigns: .*did you mean sovereign\?"),
        ("low_default: {banks: {method: qmm, grades: [AAB]}}", "'AAB' is not in the scale"),
        ("low_default: {banks: {method: qmm, grades: [AAA]}}", "no obligor held its grades"),
        ("low_default: {sovereign: {method: qmm, grades: [AA]}}", "target_pd and accuracy_ratio"),
        ("term_structure: {}", "no cumulative default table"),
    ],
)
def test_settings_that_the_drops_cannot_serve(worked_example, settings, message):
    worked_example.drop("migrations.csv", MIGRATIONS)
    worked_example.drop("defaults.csv", SOVEREIGNS)
    worked_example.settings(WORKED_SETTINGS + settings)
    with pytest.raises(RejectedError, match=message):
        worked_example.compute("term_structure")


def test_rates_alone_cannot_feed_a_bound(worked_example):
    worked_example.drop("defaults.csv", "period,rating,default_rate\n2020,A,0.1%\n")
    worked_example.settings(WORKED_SETTINGS + "low_default: {all: {method: forrest}}")
    with pytest.raises(RejectedError, match=r"defaults\.csv, line 2 gives a default rate"):
        worked_example.compute("long_run_matrix")


def test_a_low_default_segment_reaches_the_allowance(worked_example):
    worked_example.drop("defaults.csv", SOVEREIGNS)
    loans = [("AA", "sovereign"), ("BBB", "sovereign"), ("B", "sovereign"), ("BBB", "retail")]
    worked_example.drop("loans.csv", bullet_loans("2025-12-31", *loans))
    worked_example.settings(
        NEUTRAL + "low_default: {sovereign: {method: pluto_tasche, confidence: 0.9}}"
    )
    pds = worked_example.table("ecl").sort("loan_id")["ifrs9_ecl"] / 1e6
    # Pluto and Tasche's published bounds; no sovereign was rated B.
    assert pds[:2].to_list() == pytest.approx([0.0083, 0.0129], abs=5e-5)
    assert pds[2:].to_list() == pytest.approx([SP[5, -1], SP[3, -1]], abs=1e-8)

    assert worked_example.compute("low_default_comparison").status == "passed"
    compared = worked_example.table("low_default_comparison")
    assert compared["method"].n_unique() == 5
    qmm = compared.filter(method="qmm", rating="A")["one_year_pd"].item()
    # The defaults rank hardly at all, so QMM stays near the pooled rate.
    assert qmm == pytest.approx(3 / 800, rel=0.1)


def test_forrest_on_sparse_grades_keeps_their_odds_ratios_and_the_other_grades(worked_example):
    years = zip(range(2020, 2025), [99, 103, 101, 99, 98], [1, 1, 0, 1, 1], strict=True)
    rows = [f"{y},A,{n - 50},0\n{y},BBB,50,{d}\n{y},B,900,40\n" for y, n, d in years]
    worked_example.drop("defaults.csv", "period,rating,obligors,defaults\n" + "".join(rows))
    worked_example.settings(
        WORKED_SETTINGS + "low_default: {all: {method: forrest, grades: [A, BBB]}}"
    )
    column = matrix_of(worked_example)[:, -1]
    assert column[2:4].mean() == pytest.approx(0.0215717, abs=5e-8)
    scaling = (column / (1 - column))[2:4] / (SP[:, -1] / (1 - SP[:, -1]))[2:4]
    assert scaling[0] == pytest.approx(scaling[1])
    assert column[4:] == pytest.approx(SP[4:, -1])
    assert parameters_of(worked_example, "long_run_matrix")["mle"] == pytest.approx(
        0.0101526, abs=5e-8
    )
    assert "a worse grade is at least as likely" in worked_example.warnings("long_run_matrix")


def test_a_segments_own_cumulative_table_outranks_the_portfolios(worked_example):
    worked_example.write("approved.csv", matrix_csv(np.eye(7, 8) * 0.9 + np.eye(8)[-1] * 0.1))
    rows = [
        f"{grade},{years},{1 - 0.9 * survival ** (years - 1)},{sector}\n"
        for sector, survival in [("", 0.95), ("banks", 0.8)]
        for grade in GRADES
        for years in (1, 2, 3)
    ]
    worked_example.drop(
        "defaults.csv", "rating,horizon_years,default_rate,sector\n" + "".join(rows)
    )
    segments = "segments: {banks: {matrix: approved.csv}, ships: {matrix: approved.csv}}\n"
    worked_example.settings(NEUTRAL + segments + "term_structure: {}")
    cells = worked_example.table("term_structure", "term_matrices")
    pds = cells.filter(from_rating="B", to_rating="D", year=3).select("segment", "probability")
    expected = {"all": 0.05, "banks": 0.2, "ships": 0.05}
    assert dict(pds.iter_rows()) == pytest.approx(expected, abs=1e-3)


def test_the_cerep_matrix_calibrated_to_the_sp_table_reaches_the_allowance(bank):
    bank.drop("migrations.csv", real_file("migrations/cerep_sp_migrations.csv"))
    bank.drop("defaults/yearly.csv", real_file("defaults/cerep_sp_defaults.csv"))
    table = pl.read_csv(real_file("defaults/sp_cumulative_default_rates_1981_2024.csv"))
    bank.drop("defaults/cumulative.csv", table.with_columns(pl.exclude("rating").cast(str) + "%"))
    bank.drop("loans.csv", bullet_loans("2029-12-31", ("B", "")))
    settings = NEUTRAL.replace("matrix: approved.csv, ", "")
    bank.settings(settings + "term_structure: unused")
    assert bank.table("ecl")["ecl_lifetime"].item() / 1e6 == pytest.approx(0.22, abs=0.005)
    bank.settings(settings)
    assert bank.table("ecl")["ecl_lifetime"].item() / 1e6 == pytest.approx(0.156, abs=0.005)

    bank.settings(settings + "term_structure: {fit_years: 10}")
    percent = bank.table("ecl")["ecl_lifetime"].item() / 1e4
    evidence(
        Row(
            "Term structure: 5-year PD of B in the allowance, % †",
            "S&P's 1981-2024 table, which it is fitted to",
            15.6,
            percent,
            0.5,
        )
    )
    errors = parameters_of(bank, "term_structure")
    assert errors["calibrated_rmse_held_out"] < 0.01
    assert errors["powers_rmse_held_out"] > 0.1
    held_out = bank.table("term_structure", "term_structure_fit").filter("held_out")
    assert held_out["year"].unique().sort().to_list() == [11, 12, 13, 14, 15]
