"""The three models on ESMA's cohorts of S&P and Moody's, with the World Bank's USA series."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.scale import RatingScale
from tests.reference import real_file
from tests.support import WORKED_LOANS, Bank

SETTINGS = "scenarios: {bad: {weight: 0.5, z: [-2]}, good: {weight: 0.5, z: [1]}}"


@pytest.fixture(scope="module", params=["sp", "moodys"])
def bank(request, tmp_path_factory):
    bank = Bank(tmp_path_factory.mktemp(request.param))
    bank.settings(SETTINGS)
    for kind in ("migrations", "defaults"):
        bank.drop(f"{kind}.csv", real_file(f"{kind}/cerep_{request.param}_{kind}.csv"))
    bank.drop("macro.csv", real_file("macro/world-bank/API_USA_DS2_en_csv_v2_3173.csv"))
    bank.drop("loans.csv", WORKED_LOANS)
    return bank


def test_vasicek_maximises_the_likelihood_on_gdp_growth(bank):
    counts = TransitionCounts.from_frame(bank.table("transitions"), RatingScale())
    growth = dict(bank.table("macro").filter(indicator="gdp_growth")["period", "value"].rows())
    counts = counts.where(np.array([str(period.year) in growth for period in counts.periods]))
    values = np.array([growth[str(period.year)] for period in counts.periods])
    factor = ((values - values.mean()) / values.std(ddof=1))[:, None]
    live = counts.defaults.any(axis=0)
    obligors, defaults = counts.obligors[:, live], counts.defaults[:, live]
    threshold = norm.ppf(defaults.sum(axis=0) / obligors.sum(axis=0))

    def loss(rho):
        pd = norm.cdf((threshold - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        outcomes = defaults * np.log(pd) + (obligors - defaults) * np.log1p(-pd)
        return -outcomes.sum()

    best = minimize_scalar(loss, bounds=(0.001, 0.5), options={"xatol": 1e-9}).x
    fitted = bank.table("vasicek", "model_parameters").filter(name="rho")["value"].item()
    assert fitted == pytest.approx(best, abs=1e-6)


def test_the_grid_is_full_and_shows_fifty_indicators_overfitting(bank):
    grid = bank.table("vasicek_grid")
    assert grid.height == 18
    assert (grid["rmse"] > 0).all()
    large = grid.filter(indicators="large")
    assert (large["rmse"] > 3 * large["in_sample_rmse"]).all()
    assert large["flags"].str.contains("too few periods").all()


def test_all_three_models_measure_the_book(bank):
    assert not bank.warnings("model_risk")
    totals = bank.table("model_risk").filter(stage=3)["model"].to_list()
    assert totals == ["champion", "belkin", "vasicek", "two_parameter"]
