import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from creditcycle.models.cycle.default_index import default_index, migration_loading
from creditcycle.models.cycle.resampling import block_draws
from creditcycle.models.cycle.yearly_matrices import CyclePath, OneFactorModel, yearly_matrices
from creditcycle.periods import Quarter
from tests.reference import SP


@given(st.floats(-4, 4), st.floats(0.01, 0.4))
def test_it_finds_the_z_that_made_the_defaults(z, rho):
    obligors = np.array([[10.0, 50, 200, 300, 200, 150, 30]])
    defaults = obligors * norm.cdf((norm.ppf(SP[:, -1]) - rho**0.5 * z) / (1 - rho) ** 0.5)
    assert default_index(obligors, defaults, SP[:, -1], rho) == pytest.approx([z], abs=1e-6)


def test_a_year_without_defaults_has_half_of_one_and_is_never_a_bad_year():
    obligors = np.array([[1000.0], [10.0], [0.0]])
    large, small, empty = default_index(obligors, 0 * obligors, np.array([0.02]), 0.09)
    expected = (norm.ppf(0.02) - 0.91**0.5 * norm.ppf([0.0005, 0.01])) / 0.3
    assert [large, small] == pytest.approx(expected)
    assert np.isnan(empty)


def test_migrations_feel_their_share_of_z_and_defaults_all_of_it():
    z = np.array([-3.0, 0, 1, 2])
    assert migration_loading(z, 0.5 * z + 1) == 0.5
    path = CyclePath(np.array([-2.0]), np.array([0.2]), migration_loading=0.5)
    (bbb,) = yearly_matrices(OneFactorModel(SP, 0.08), path.years(1, 0))[:, 3]

    def worse(column, mean, variance):
        bound = norm.ppf(SP[3, column:].sum())
        return norm.cdf((bound - 0.08**0.5 * mean) / (0.92 + 0.08 * variance) ** 0.5)

    assert bbb[-1] == pytest.approx(worse(7, -2, 0.2))
    assert bbb[4] == pytest.approx(worse(4, -1, 0.8) - worse(5, -1, 0.8))
    assert bbb.sum() == pytest.approx(1)


def test_the_bootstrap_draws_whole_years_each_equally_often():
    periods = [Quarter(year, number) for year in range(2000, 2027) for number in (2, 4)]
    draws = np.array(list(block_draws(periods, 4000, seed=1)))
    assert (draws[:, ::2] == draws[:, 1::2]).all()
    assert (draws.sum(axis=1) == len(periods)).all()
    assert draws.mean(axis=0) == pytest.approx(1, abs=0.06)
    # Of 27 circular blocks of 3, two hold a pair of neighbours: (2/27 − 1/81) / (1/9 − 1/81).
    assert np.corrcoef(draws[:, 0], draws[:, 2])[0, 1] == pytest.approx(0.625, abs=0.04)
