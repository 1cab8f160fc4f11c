import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle import conditional_matrix
from creditcycle.models.transitions.long_run import fit_long_run, in_grade_order
from creditcycle.models.transitions.term_structure import cumulative_pds
from tests.evidence import BY_HAND, Row, evidence
from tests.strategies import assert_is_matrix, sparse_counts


def test_smoothing_by_hand():
    counts = np.array([[100, 0, 0, 0], [0, 291, 0, 9], [0, 10, 89, 1.0]])
    fit = fit_long_run(counts)
    # 3% of 300 and 1% of 100 are out of order, and pool to 2.5%. The best grade is floored.
    expected = [[0.9999, 0, 0, 0.0001], [0, 0.975, 0, 0.025], [0, 0.1, 0.875, 0.025]]
    evidence(Row("Smoothed and floored long-run matrix", BY_HAND, expected, fit.matrix, 1e-12))
    assert fit.observed[:, -1] == pytest.approx([0, 0.03, 0.01])


def test_a_grade_without_history_lies_between_its_neighbours():
    fit = fit_long_run(np.array([[99, 0, 0, 1], [0, 0, 0, 0], [0, 0, 91, 9.0]]))
    assert fit.matrix[1] == pytest.approx([0, 0.97, 0, 0.03])
    assert fit.unobserved.tolist() == [False, True, False]


@given(sparse_counts())
def test_sparse_counts_give_a_matrix_whose_default_column_rises(counts):
    matrix = fit_long_run(counts.sum(axis=0)).matrix
    assert_is_matrix(matrix)
    assert (np.diff(matrix[:, -1]) >= -1e-15).all()
    assert matrix[0, -1] >= 0.0001


@given(st.integers(0, 10_000), st.floats(-4, 4))
def test_an_ordered_matrix_keeps_its_pds_and_its_order_in_any_year(seed, z):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.uniform(0, 3, (5, 6)) ** 3) + 200 * np.eye(5, 6)
    fitted = fit_long_run(counts).matrix
    matrix = in_grade_order(fitted, counts.sum(axis=1))
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert matrix[:, -1] == pytest.approx(fitted[:, -1])
    years = np.array([conditional_matrix(matrix, 0.1, z), *[matrix] * 29])
    assert (np.diff(cumulative_pds(years), axis=1) >= -1e-12).all()
