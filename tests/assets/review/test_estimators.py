"""The review's estimators of transitions, on a simulated history."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

from tests.models.transitions.histories import RATES, events_of, generator_of, simulated_spells
from tests.reference import SP, real_file
from tests.support import Bank

GROWTH = [2, 4, 0, 3, 1, -1, 5, 2]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Defaults fall by a fifth, in logs, for each point of growth."""
    bank = Bank(tmp_path_factory.mktemp("estimators"))
    rates = [RATES * np.exp(np.array([0, 0, 0, -0.2, 0]) * (growth - 2)) for growth in GROWTH]
    number = pl.col("obligor_id")
    events = events_of(simulated_spells(rates, 3000, 5)).unique(
        ["obligor_id", "date"], keep="first", maintain_order=True
    )
    bank.drop(
        "ratings.csv",
        events.with_columns(
            sector=pl.format("S{}", number % 2), country=pl.format("K{}", number % 3)
        ),
    )
    macro = {"period": range(2000, 2008), "indicator": "gdp_growth", "value": GROWTH}
    bank.drop("macro.csv", pl.DataFrame(macro))
    bank.settings("scale: [A, B, C]")
    return bank, expm(generator_of(np.mean(rates, axis=0)))[:3]


def test_every_estimator_for_every_sector_and_country(simulated):
    bank, truth = simulated
    assert bank.compute("transition_estimators").status == "passed"
    rows = bank.table("transition_estimators", "estimated_matrices")
    parts = {"portfolio": ["all"], "sector": ["S0", "S1"], "country": ["K0", "K1", "K2"]}
    for estimator in ("cohort", "duration", "aalen_johansen"):
        totals = []
        for split_by, segments in parts.items():
            own = rows.filter(estimator=estimator, split_by=split_by)
            assert own["segment"].unique(maintain_order=True).to_list() == segments
            totals.append(own.filter(to_rating="D")["obligor_years"].sum())
        if estimator != "cohort":
            assert totals == pytest.approx([totals[0]] * 3)
            whole = rows.filter(estimator=estimator, segment="all")["probability"].to_numpy()
            np.testing.assert_allclose(whole.reshape(3, 4), truth, atol=0.02)


def test_macro_effects_are_recovered_from_the_drops(simulated):
    bank, _ = simulated
    assert bank.compute("macro_intensities").status == "passed"
    effects = bank.table("macro_intensities", "intensity_effects")
    assert effects["coefficient"].to_list() == pytest.approx([0, 0, -0.2], abs=0.03)
    pds = bank.table("macro_intensities", "intensity_matrices").filter(
        from_rating="C", to_rating="D"
    )
    assert pds.sort("probability")["period"][[0, -1]].to_list() == ["2006Q4", "2005Q4"]


def test_spells_by_hand(bank):
    bank.drop(
        "ratings.csv",
        "obligor_id,date,rating,country\n"
        "1,2020-01-01,B,SE\n1,2020-04-10,B,FI\n1,2020-07-19,D,\n1,2020-12-21,B,\n"
        "2,2020-01-01,B,SE\n2,2020-01-31,NR,\n2,2020-03-01,D,\n"
        "3,2019-01-01,A,SE\n3,2021-02-01,B,\n",
    )
    bank.settings("transitions: {observed_until: 2020-12-31}")
    rates = bank.table("transition_estimators", "transition_rates").filter(to_rating="D")
    found = {
        (segment, grade): (moves, round(years * 365.25))
        for segment, grade, moves, years in rates.select(
            "segment", "from_rating", "moves", "obligor_years"
        ).iter_rows()
    }
    assert found == {
        ("all", "A"): (0, 730),
        ("all", "B"): (1, 240),
        ("FI", "B"): (1, 110),
        ("SE", "A"): (0, 730),
        ("SE", "B"): (0, 130),
    }
    assert "1 default(s) followed a withdrawal" in bank.warnings("transition_estimators")


def test_published_matrices_give_the_cohort_estimate_alone(bank):
    bank.drop("migrations.csv", real_file("migrations/cerep_moodys_migrations.csv"))
    bank.drop("defaults.csv", real_file("defaults/cerep_moodys_defaults.csv"))
    rows = bank.table("transition_estimators", "estimated_matrices")
    assert rows["estimator"].unique().to_list() == ["cohort"]
    assert rows["probability"].to_list() == pytest.approx(
        bank.table("long_run_matrix")["observed"].to_list()
    )
    assert "no dated ratings" in bank.compute("transition_estimators").notices[0]


def test_horizons_of_a_fixed_matrix(worked_example):
    assert worked_example.compute("horizon_matrices").status == "passed"
    rows = worked_example.table("horizon_matrices")
    half, two = (
        np.vstack(
            [
                rows.filter(horizon_years=years)["probability"].to_numpy().reshape(7, 8),
                np.eye(8)[-1],
            ]
        )
        for years in (0.5, 2)
    )
    np.testing.assert_allclose(two[:7], SP @ np.vstack([SP, np.eye(8)[-1]]), atol=1e-14)
    error = worked_example.table("horizon_matrices", "model_parameters").filter(
        name="error.weighted"
    )
    assert error["value"].item() == pytest.approx(np.abs((half @ half)[:7] - SP).max())
