import datetime as dt

import numpy as np
import polars as pl
import pytest
from scipy import stats

from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.simulation.fitting import fit_copula
from creditcycle.allowance.simulation.measures import measure_rows
from creditcycle.allowance.simulation.portfolio import (
    mixtures_of,
    obligors_and_sectors,
    prospect,
    simulate_book,
)
from creditcycle.schema.ratings import RATINGS
from creditcycle.settings.validation import SimulationSettings
from tests.allowance.books import FLAT, book, curve, loan
from tests.reference import SP
from tests.support import WORKED_SETTINGS

NO_RATINGS = RATINGS.empty()


def members_of(measured, ratings=NO_RATINGS, **sectors):
    loans = measured.inputs.loans.select("obligor_id", "segment", ead=measured.loans["ead"])
    return obligors_and_sectors(loans, ratings, sectors)


def simulated(measured, **settings):
    settings, members = SimulationSettings(**settings), members_of(measured)
    weights, mixtures = mixtures_of(measured.inputs.projection.ifrs9.weights, settings)
    whole = [prospect(measured, own, members["obligor"].to_numpy()) for own in mixtures]
    return simulate_book([whole], weights, members, fit_copula({}, settings)[0], settings)


def varied_book(staging):
    loans = [
        loan("annuity", 100, repayment="annuity", interest_rate=0.07, prepayment_rate=0.2),
        loan("secured", 31, rating="B", collateral_value=600.0, watchlist=True, obligor_id="x"),
        loan("line", 7, repayment="revolving", undrawn=900.0, ccf=0.5, obligor_id="x"),
        loan("covered", 40, collateral_value=5000.0),
        loan("scored", 50, rating=None, pd_12m=0.08, currency="EUR"),
        loan("borderline", 30),
        loan("supplied"),
        loan("bought", 60, rating="CCC", poci=True, initial_ecl=150.0),
        loan("receivable", segment="trade"),
        loan("defaulted", rating="D"),
    ]
    inputs = book(
        *loans,
        settings={
            "staging": {"scenarios": staging, "thresholds": [{"level": 0.04}]},
            "ecl": {"provision_matrix": {"trade": {0: 0.02}}},
        },
        loan_curves=curve("supplied", cumulative_pd=[0.1, 0.3], lgd=[0.2, 0.9]),
        fx_rates=[{"currency": "EUR", "rate": 1.5}],
    )
    return measure(inputs)


@pytest.mark.parametrize("rho", [0, 0.3])
@pytest.mark.parametrize(
    ("scenarios", "staging"), [("drawn", "weighted"), ("drawn", "each"), ("weighted", "each")]
)
def test_the_mean_loss_is_the_booked_ecl(rho, scenarios, staging):
    measured = varied_book(staging)
    assert measured.stages["scenario_stages"][5] == "12"
    found = simulated(measured, rho=rho, scenarios=scenarios, years=[], paths=50_000)
    booked = measured.loans.select("ecl_12m", "ecl_lifetime", "ifrs9_ecl").sum().row(0)
    means = measure_rows(found, [0.99]).filter(measure="expected_loss")
    assert found.ecl == pytest.approx(booked, rel=1e-12)
    assert ((means["amount"] - found.ecl).abs() < 3.5 * means["standard_error"]).all()
    assert (means["standard_error"] < 0.005 * found.ecl).all()


def test_a_prepaid_loan_loses_nothing_and_any_other_its_whole_loss():
    measured = measure(book(loan(months=60, rating="CCC", prepayment_rate=0.5), projection=FLAT))
    assert set(simulated(measured, rho=0).losses.round(6).ravel()) == {0, 500}


def test_a_book_in_default_has_a_certain_loss():
    assert np.unique(simulated(measure(book(loan(rating="D"))), rho=0.2).losses).tolist() == [500]


def test_correlation_and_persistence_lengthen_the_tail():
    measured = measure(book(*(loan(str(n), 60) for n in range(300)), projection=FLAT))
    tails = [
        np.quantile(simulated(measured, years=[], **own).losses[:, 1], 0.99)
        for own in ({"rho": 0}, {"rho": 0.1}, {"rho": 0.1, "persistence": 0.7})
    ]
    assert 1.2 * tails[0] < tails[1] < tails[2] / 1.2


def test_groups_share_the_factors_and_the_obligors_but_not_their_luck(monkeypatch):
    """40 obligors have two loans each, far apart on the tape, and 8 groups hold them."""
    monkeypatch.setattr("creditcycle.allowance.simulation.portfolio._GROUP_LOANS", 5)
    loans = (loan(str(n), 12, rating="CCC", obligor_id=str(n % 40)) for n in range(80))
    found = simulated(measure(book(*loans, projection=FLAT)), rho=0.2, paths=20_000)
    defaults = found.losses[:, 0].round(6) / 1000
    assert (defaults % 1 == 0).all()
    z, weights = np.polynomial.hermite_e.hermegauss(100)
    chance = stats.norm.cdf((stats.norm.ppf(SP[-1, -1]) - 0.2**0.5 * z) / 0.8**0.5)
    counts = np.arange(41)[:, None]
    exact = stats.binom.cdf(counts, 40, chance) @ weights / weights.sum()
    # Kolmogorov's bound at 1%.
    assert np.abs((defaults <= counts).mean(axis=1) - exact).max() < 1.63 / len(defaults) ** 0.5


def test_where_a_loan_gets_its_sector():
    loans = [
        loan("mapped", segment="cars", obligor_id="p"),
        loan("rated", segment="firms", obligor_id="q"),
        loan("named", segment="firms"),
        loan("unknown"),
        loan("small", segment="cards", obligor_id="r"),
        loan("large", segment="homes", obligor_id="r", balance=9000.0),
    ]
    days = [dt.date(year, 1, 1) for year in (2020, 2021, 2019)]
    ratings = pl.DataFrame({"obligor_id": list("pqq"), "date": days, "sector": ["x", "new", "old"]})
    members = members_of(measure(book(*loans)), ratings, cars="motor")
    assert members["sector"].to_list() == ["motor", "new", "firms", "all", "homes", "homes"]
    assert members["obligor"].to_list() == [0, 1, 2, 3, 4, 4]


def test_the_asset_shows_the_worked_examples_ecl(worked_example):
    worked_example.settings(WORKED_SETTINGS + "simulation: {rho: 0, paths: 100000}\n")
    receipt = worked_example.compute("loss_simulation")
    assert (receipt.status, worked_example.warnings("loss_simulation")) == ("passed", "")
    means = worked_example.table("loss_simulation").filter(measure="expected_loss")
    means = means.filter(pl.col("horizon").is_in(["1 year", "lifetime", "ifrs9"]))
    assert means["ecl"].to_list() == pytest.approx([70095.22, 82827.48, 79116.16], abs=0.02)
    assert ((means["amount"] - means["ecl"]).abs() < 3 * means["standard_error"]).all()

    worked_example.settings(WORKED_SETTINGS + "simulation: {sectors: {retail: Trade}}\n")
    assert "Trade, which has no default history" in worked_example.warnings("loss_simulation")
