"""2024Q4 through Dagster, on ESMA's S&P cohorts and the Federal Reserve's 2025 scenarios."""

import shutil

import numpy as np
import pytest

from creditcycle.demo.loans import LoanBook
from creditcycle.periods import Quarter
from creditcycle.schema import all_tables
from tests.evidence import INDEPENDENT, Row, evidence
from tests.reference import real_file
from tests.support import Bank

SETTINGS = """\
scenarios:
  base: {weight: 0.6, source: Supervisory Baseline}
  severe: {weight: 0.4, source: Supervisory Severely Adverse}
"""


def book(quarter):
    calm = {quarter + -back: 0.0 for back in range(40)}
    return LoanBook(500, quarter, calm, np.random.default_rng(1)).tape()


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp("real"))
    bank.settings(SETTINGS)
    bank.drop("migrations.csv", real_file("migrations/cerep_sp_migrations.csv"))
    bank.drop("defaults.csv", real_file("defaults/cerep_sp_defaults.csv"))
    for file in real_file("macro/fed").iterdir():
        bank.drop(f"{'macro' if 'Historic' in file.name else 'scenarios'}/{file.name}", file)
    bank.drop("loans.csv", book(Quarter(2024, 4)))
    bank.run()
    return bank


def snapshot(bank):
    tables = {name: bank.sql(f"from {name} where quarter = '2024Q4'") for name in all_tables()}
    # When, and in which run, two workspaces were published must differ.
    tables["versions"] = tables["versions"].drop("published_at", "run_id")
    return {name: rows.rows() for name, rows in tables.items()}


def test_belkin_matches_the_reference_values(bank):
    rho = bank.sql("select value from model_parameters where model = 'belkin' and name = 'rho'")
    z = dict(bank.sql("select period, z from cycle_index where model = 'belkin'").iter_rows())
    ours = [z[f"{year}Q4"] for year in (2002, 2007, 2009, 2021)]
    evidence(
        Row("Belkin's ρ, S&P †", INDEPENDENT, 0.04842, rho.item(), 5e-6),
        Row(
            "Z in 2002, 2007, 2009 and 2021, S&P †",
            INDEPENDENT,
            [-1.612, 1.263, -1.988, -2.318],
            ours,
            5e-4,
        ),
    )


def test_2025_is_left_out_with_a_warning(bank):
    assert bank.sql("select min(period), max(period) from transitions").row(0) == (
        "2000Q4",
        "2024Q4",
    )
    warnings = bank.sql("select detail from quality_results where not passed")["detail"]
    assert "drops/2024Q4/migrations.csv: 7 row(s) dated after 2024Q4 are left out" in warnings


def test_the_severe_scenario_loses_clearly_more(bank):
    totals = bank.sql(
        "select scenario, sum(s.ecl_12m) from ecl_by_scenario s join ecl using (loan_id) "
        "where stage < 3 group by all"
    )
    losses = dict(totals.iter_rows())
    assert losses["severe"] > 2 * losses["base"]


def test_all_models_are_published_and_rows_know_their_source(bank):
    models = set(bank.sql("select model from model_parameters")["model"])
    assert models >= {"belkin", "vasicek", "two_parameter", "satellite"}
    cell = "from migrations where period = '2000Q4' and from_rating = 'A' and to_rating = 'BBB'"
    source = bank.sql(f"select source_file, source_line, count {cell}").row(0)
    assert source == ("drops/2024Q4/migrations.csv", 4, 136)


@pytest.mark.afresh
@pytest.mark.evidence
def test_recomputing_gives_identical_tables_and_a_later_drop_changes_nothing(bank, tmp_path):
    before = snapshot(bank)
    copy = Bank(tmp_path)
    shutil.copytree(bank.root / "drops", copy.root / "drops")
    copy.settings(SETTINGS)
    copy.drop("loans.csv", book(Quarter(2025, 1)), "2025Q1")
    copy.drop("migrations.csv", "year,from_rating,B,D\n2009,B,900,100\n", "2025Q1")
    copy.drop("macro.csv", "period,gdp_growth,country\n2009Q1,-20,USA\n", "2025Q1")
    copy.drop("creditcycle.yaml", "scenarios: {calm: {weight: 1, z: [0]}}", "2025Q1")
    for quarter in ("2024Q4", "2025Q1"):
        copy.close(quarter)

    assert snapshot(copy) == before
    rhos = copy.sql(
        "select distinct value from model_parameters where model = 'belkin' and name = 'rho'"
    )
    assert rhos.height == 2
