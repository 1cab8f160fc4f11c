from itertools import product

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from creditcycle import ModelError
from creditcycle.models.cycle.distributions.shape import move_moments, weighted_pca
from tests.strategies import sparse_counts


def test_moments_agree_with_scipy_and_skip_years_without_the_grade():
    matrices = np.random.default_rng(1).dirichlet(np.ones(4), (12, 3))
    matrices[0, 1] = 0
    moments = move_moments(matrices)
    for move, column in (("upgrade", 0), ("downgrade", 2), ("default", 3)):
        rates, found = matrices[1:, 1, column], moments[move, 1]
        assert (found.mean, found.deviation) == pytest.approx((rates.mean(), stats.tstd(rates)))
        assert found.skewness == pytest.approx(stats.skew(rates))
        assert found.excess_kurtosis == pytest.approx(stats.kurtosis(rates))
    assert not {("upgrade", 0), ("downgrade", 2)} & set(moments)


def test_two_outcomes_by_hand():
    components = weighted_pca([[0.9, 0.1], [0.8, 0.2], [0.7, 0.3]])
    assert components.eigenvalues == pytest.approx([0.01 / (0.8 * 0.2)])
    assert components.loadings[0] == pytest.approx([0.2**0.5, -(0.8**0.5)])


def test_granulation_shrinks_eigenvalues_towards_1_exactly():
    """Every way that 3 obligors can fall, in the proportions of three equally likely years."""
    years = [[0, 0, 0, 0, 1, 2], [0, 0, 1, 1, 1, 2], [0, 0, 0, 1, 2, 2]]
    falls = [np.bincount(own, minlength=3) / 3 for year in years for own in product(year, repeat=3)]
    systematic = weighted_pca(np.repeat([np.bincount(year) / 6 for year in years], 6**3, axis=0))
    granulated, h = weighted_pca(falls), 1 / 3
    sample_factor = len(falls) / (len(falls) - 1)
    assert granulated.eigenvalues / sample_factor == pytest.approx(
        (1 - h) * systematic.eigenvalues / sample_factor + h
    )
    assert granulated.loadings == pytest.approx(systematic.loadings)


def test_a_known_herfindahl_index_is_recovered_and_taken_out():
    rng = np.random.default_rng(2)
    stress = rng.uniform(size=(20_000, 1))
    rows = stress * [0.02, 0.6, 0.28, 0.1] + (1 - stress) * [0.1, 0.85, 0.04, 0.01]
    granulated = weighted_pca(rng.multinomial(50, rows) / 50)
    assert granulated.herfindahl_bound == pytest.approx(1 / 50, rel=0.03)
    assert granulated.systematic(1 / 50) == pytest.approx(weighted_pca(rows).eigenvalues, abs=0.002)
    assert weighted_pca(rows[:3]).herfindahl_bound is None


@given(sparse_counts())
def test_sparse_rows_give_orthonormal_components(counts):
    rows = np.vstack([counts[:, 0], counts[:1, 0]])
    components = weighted_pca(rows / rows.sum(axis=1, keepdims=True))
    loadings = components.loadings
    assert loadings @ loadings.T == pytest.approx(np.eye(len(loadings)))
    assert (loadings[:, -1] <= 1e-12).all()
    assert (np.diff(components.eigenvalues) <= 0).all()


def test_counts_are_refused():
    with pytest.raises(ModelError, match="sum to 1"):
        weighted_pca([[90, 10], [80, 20]])
