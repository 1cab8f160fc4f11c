"""What the review compares can be adopted for the allowance."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from creditcycle import inertia_optimism
from creditcycle.demo.economy import credit_cycle, us_history
from creditcycle.demo.ratings import rating_history
from creditcycle.periods import Quarter
from tests.reference import GRADES, SP, real_file
from tests.support import WORKED_LOANS, Bank, RejectedError, matrix_csv

SCENARIOS = "scenarios: {mild: {weight: 0.5, source: Mild}, slump: {weight: 0.5, source: Slump}}\n"
QUARTER = "2008Q4"


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    bank, rng = Bank(tmp_path_factory.mktemp("rated")), np.random.default_rng(3)
    macro = us_history().filter(pl.col("period") <= QUARTER)
    cycle = {q: z for q, z in credit_cycle(macro, rng).items() if q >= Quarter(1989, 4)}
    bank.drop("ratings.csv", rating_history(cycle, 1500, rng), QUARTER)
    bank.drop("macro.csv", macro, QUARTER)
    paths = "scenario,period,gdp_growth\nMild,2009,3\nSlump,2009,-2"
    bank.drop("scenarios.csv", paths, QUARTER)
    return bank


def cells(rows, column="probability"):
    return rows[column].to_numpy().reshape(len(GRADES), -1)


@pytest.mark.parametrize("estimator", ["duration", "aalen_johansen"])
def test_a_continuous_time_matrix_becomes_the_long_run_one(rated, estimator):
    rated.settings(f"cycle: {{estimator: {estimator}, smoothing: none, pd_floor: 0}}")
    reviewed = rated.table("transition_estimators", "estimated_matrices", QUARTER)
    expected = cells(reviewed.filter(estimator=estimator, split_by="portfolio"))
    booked = rated.table("long_run_matrix", quarter=QUARTER)
    assert cells(booked) == pytest.approx(expected)
    assert cells(booked, "observed") != pytest.approx(expected)


def first_matrices(bank):
    rows = bank.table("survival_curves", "scenario_matrices", QUARTER).filter(year=1)
    return [cells(rows.filter(scenario=name)) for name in ("mild", "slump")]


def test_macro_intensities_give_the_scenarios_their_matrices(rated):
    own = "estimators: {drivers: [gdp_growth]}\nsatellite: {matrices: intensities}"
    rated.settings(SCENARIOS + own)
    fitted = dict(
        rated.table("macro_intensities", "model_parameters", QUARTER)["name", "value"].rows()
    )
    effects = rated.table("macro_intensities", "intensity_effects", QUARTER)
    slopes = {move[0]: slope for move, _, slope, *_ in effects.rows() if move != "default"}
    slopes["D"] = effects.filter(move="default").row(0)[2]
    rates, states = np.zeros((8, 8)), [*GRADES, "D"]
    for start, end in np.ndindex(7, 8):
        slope = slopes["D" if end == 7 else "d" if end > start else "u"]
        base = fitted.get(f"baseline.{states[start]} to {states[end]}", 0)
        rates[start, end] = base * np.exp(slope * (-2 - fitted["centre.gdp_growth"]))
    expected = expm(rates - np.diag(rates.sum(axis=1)))[:-1]
    assert first_matrices(rated)[1] == pytest.approx(expected)


def test_satellites_of_inertia_and_optimism_give_them_theirs(rated):
    rated.settings(SCENARIOS + "satellite: {matrices: inertia_optimism, model: linear}")
    history = rated.table("two_parameter", "inertia_optimism", QUARTER)
    growth = us_history().select("period", growth=pl.col("gdp_growth").rolling_mean(4))
    history = history.join(growth, on="period")
    line = np.polyfit(history["growth"], history["inertia"], 1)
    mild, slump = first_matrices(rated)
    assert inertia_optimism(slump)[0] == pytest.approx(np.polyval(line, -2))
    assert (slump[2:, -1] > mild[2:, -1]).all()

    shocked = SCENARIOS.replace("Slump}", "Slump, z_shock: -1}")
    rated.settings(shocked + "satellite: {matrices: inertia_optimism}")
    with pytest.raises(RejectedError, match="has a z_shock"):
        first_matrices(rated)


def test_published_matrices_cannot_give_a_duration_estimate(bank):
    bank.drop("migrations.csv", "period,from_rating,B,D\n2024,B,90,10")
    bank.settings("cycle: {estimator: duration}")
    with pytest.raises(RejectedError, match="needs dated ratings"):
        bank.compute("long_run_matrix")


def test_default_rates_alone_extended_by_a_proxy_reach_the_allowance(bank):
    """Almqvist's pipeline, with no migrations at all."""
    table = pl.read_csv(real_file("defaults/cerep_sp_defaults.csv")).filter(pl.col("year") < 2025)
    bank.drop("defaults.csv", table)
    bank.drop("macro/fed.csv", real_file("macro/fed/2025-Table_1A_Historic_Domestic.csv"))
    bank.drop("macro/DRALACBS.csv", real_file("macro/fred/DRALACBS.csv"))
    bank.drop("loans.csv", WORKED_LOANS)
    bank.write("approved.csv", matrix_csv())
    bank.settings(
        "cycle: {matrix: approved.csv}\ncycle_index: {proxy: delinquency_rate}\n"
        "satellite: {index: carlehed_petrov_extended}"
    )
    years = table.group_by("year").agg(rate=pl.sum("defaults") / pl.sum("obligors")).sort("year")
    x = norm.ppf(years["rate"])
    index = bank.table("booked_index", "cycle_index")
    assert index["z"][-25:].to_list() == pytest.approx((x.mean() - x) / x.std(ddof=1))
    assert index["period"][0] < "1990"

    rho = x.var(ddof=1) / (1 + x.var(ddof=1))
    z, variance = bank.table("scenario_paths")["z_mean", "z_variance"].row(0)
    expected = norm.cdf((norm.ppf(SP[5, -1]) - rho**0.5 * z) / (1 - rho + rho * variance) ** 0.5)
    booked = bank.table("pd_curves").filter(scenario="base", rating="B", year=1)
    assert booked["cumulative_pd"].item() == pytest.approx(expected)
    assert bank.table("ecl").height == 4
