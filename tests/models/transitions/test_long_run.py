import numpy as np
import pytest
from hypothesis import given

from creditcycle.models.transitions.long_run import fit_long_run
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
