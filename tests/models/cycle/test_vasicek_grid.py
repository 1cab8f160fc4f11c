import numpy as np
import pytest
from scipy.stats import norm

from creditcycle.errors import MissingInputError
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.models.cycle.sectors import fit_levels, pooled, ward_groups
from creditcycle.models.cycle.vasicek import fit_vasicek
from creditcycle.models.cycle.vasicek_grid import Experiment, blocked_folds
from creditcycle.periods import Quarter
from tests.simulation import standardised

YEARS = tuple(Quarter(year, 4) for year in range(1995, 2025))
VALUES = np.apply_along_axis(standardised, 0, np.random.default_rng(5).standard_normal((30, 2)))
TTC = np.array([0.01, 0.1])


def sector(rho, column, obligors=20_000):
    pd = norm.cdf((norm.ppf(TTC) - np.sqrt(rho) * VALUES[:, [column]]) / np.sqrt(1 - rho))
    defaults = np.random.default_rng(obligors).binomial(obligors, pd).astype(float)
    return DefaultCounts(YEARS, np.full((30, 2), float(obligors)), defaults)


SECTORS = {
    "Building": sector(0.2, 0),
    "Farming": sector(0.1, 1, 30_000),
    "Fishing": sector(0.09, 1),
    "Property": sector(0.18, 0, 10_000),
}
PORTFOLIO = pooled(SECTORS, list(SECTORS))


def test_ward_groups_sectors_that_follow_the_same_indicator():
    assert ward_groups(SECTORS, 2) == [("Building", "Property"), ("Farming", "Fishing")]


def test_sectors_are_recovered_and_recombined_by_their_weights():
    levels = fit_levels(PORTFOLIO, SECTORS, 2, VALUES, fit_vasicek)
    fits = levels["sector"].fits
    assert [fit.rho for fit in fits.values()] == pytest.approx([0.2, 0.1, 0.09, 0.18], rel=0.1)
    # A quarter in Building, half in Farming and the rest in no sector, all in the worse grade.
    held = {name: np.zeros((30, 2)) for name in SECTORS}
    held["Building"][:, 1], held["Farming"][:, 1] = 1, 2
    rate = levels["sector"].default_rate(VALUES, np.tile([0.0, 4.0], (30, 1)), held)
    parts = (fits["Building",], fits["Farming",], levels["sector"].portfolio)
    expected = np.array([0.25, 0.5, 0.25]) @ [fit.predict(VALUES)[:, 1] for fit in parts]
    assert rate == pytest.approx(expected)


def test_overlapping_cohorts_are_kept_out_of_each_others_folds():
    quarters = [Quarter(2000, 1) + number for number in range(20)]
    train, test = blocked_folds(quarters, 5)[2]
    assert np.flatnonzero(test).tolist() == [8, 9, 10, 11]
    assert np.flatnonzero(train).tolist() == [0, 1, 2, 3, 4, 15, 16, 17, 18, 19]
    assert all((train ^ test).all() for train, test in blocked_folds(YEARS, 5))
    with pytest.raises(MissingInputError, match="too few"):
        blocked_folds(quarters[:6], 5)


def test_the_grid_has_no_blank_cell_and_finds_the_true_structure():
    sectors = SECTORS | {"Ports": DefaultCounts(YEARS, np.eye(30, 2), np.zeros((30, 2)))}
    sets = {"single": VALUES[:, :1], "small": VALUES, "large": VALUES}
    grid = Experiment(pooled(sectors, list(sectors)), sectors, 3, 2).run(sets)
    assert grid.height == 9 * 2 * 3
    assert np.isfinite(grid.select("in_sample_rmse", "rmse", "relative_rmse").to_numpy()).all()
    assert grid.filter(level="sector")["flags"].str.contains("no cycle is fitted").all()
    small = dict(grid.filter(indicators="small", correlation="common")["level", "rmse"].rows())
    single = grid.filter(indicators="single")["rmse"].min()
    assert small["sector"] < small["portfolio"] < single


def test_an_indicator_that_only_fits_its_own_periods_fails_out_of_sample():
    flipped = VALUES[:, :1] * np.repeat([1, -1], 15)[:, None]
    grid = Experiment(SECTORS["Building"], {}, 4, 2).run({"single": flipped})
    assert (grid["relative_rmse"] > 1.3).all()
    assert (grid["in_sample_rmse"] < grid["rmse"]).all()
