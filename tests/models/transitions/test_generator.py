import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.errors import ModelError
from creditcycle.models.transitions.generator import (
    PoorRootWarning,
    fit_generator,
    logarithm,
    matrix_for_horizon,
    repaired,
)
from creditcycle.models.transitions.long_run import pooled_matrix
from tests.evidence import BY_HAND, Row, evidence
from tests.reference import SP
from tests.strategies import assert_is_matrix, sparse_counts

SQUARE = np.vstack([SP, np.eye(8)[-1]])


def test_logarithm_is_the_power_series():
    series = sum(-np.linalg.matrix_power(np.eye(8) - SQUARE, k) / k for k in range(1, 200))
    np.testing.assert_allclose(logarithm(SP), series[:-1], atol=1e-13)
    evidence(
        Row("Logarithm of S: default column", "Power series", series[:-1, -1], logarithm(SP)[:, -1])
    )


def test_repairs_by_hand():
    rates = np.array([[-0.09, 0.11, -0.02], [0.1, -0.3, 0.2]])
    # The weighted repair shares 0.02 between cells of size 0.09 and 0.11.
    evidence(
        *(
            Row(
                f"Rates -0.09, 0.11, -0.02 after the {repair} repair",
                BY_HAND,
                row,
                repaired(rates, repair)[0],
            )
            for repair, row in (("diagonal", [-0.11, 0.11, 0]), ("weighted", [-0.099, 0.099, 0]))
        )
    )
    assert repaired(rates, "weighted")[1] == pytest.approx(rates[1])


@pytest.mark.parametrize("repair", ["diagonal", "weighted"])
def test_the_quarterly_root_of_the_sp_matrix_needs_a_repair(repair):
    values, vectors = np.linalg.eig(SQUARE)
    assert ((vectors * values**0.25) @ np.linalg.inv(vectors)).real.min() < -1e-6
    generator, quarter = fit_generator(SP, repair), matrix_for_horizon(SP, 0.25, repair)
    assert_is_matrix(quarter)
    year = np.linalg.matrix_power(np.vstack([quarter, SQUARE[-1]]), 4)
    assert generator.negative_rates > 0
    assert generator.error == pytest.approx(np.abs(year - SQUARE).max())
    assert 0 < generator.error < 0.0005


def test_horizons():
    assert matrix_for_horizon([[0.81, 0.19]], 1.5)[0] == pytest.approx([0.729, 0.271])
    np.testing.assert_allclose(matrix_for_horizon(SP, 2), SP @ SQUARE, atol=1e-15)
    np.testing.assert_array_equal(matrix_for_horizon(SP, 0), np.eye(7, 8))
    with pytest.raises(ModelError, match="not negative"):
        matrix_for_horizon(SP, -1)
    with pytest.raises(ModelError, match="diagonal or weighted"):
        fit_generator(SP, "best")


def test_a_grade_that_always_defaults():
    assert fit_generator([[0.9, 0.05, 0.05], [0, 0, 1]]).matrix()[1, -1] > 0.9999


@given(sparse_counts(), st.sampled_from(["diagonal", "weighted"]), st.floats(0, 40))
def test_any_matrix_gives_a_generator_and_a_matrix(counts, repair, years):
    matrix = pooled_matrix(counts.sum(axis=0))
    rates = fit_generator(matrix, repair).rates
    assert (rates[~np.eye(*rates.shape, dtype=bool)] >= 0).all()
    assert rates.sum(axis=1) == pytest.approx(0, abs=1e-9 * (1 + np.abs(rates).max()))
    assert_is_matrix(matrix_for_horizon(matrix, years, repair))


def test_a_poor_root_is_said_to_be_poor():
    # Its eigenvalue of -0.8 has no real root.
    swapping = [[0.1, 0.9, 0], [0.9, 0.1, 0]]
    with pytest.warns(PoorRootWarning, match="misses a cell"):
        matrix_for_horizon(swapping, 0.5)
    with warnings.catch_warnings(action="error"):
        matrix_for_horizon(swapping, 2)
        matrix_for_horizon(SP, 0.5)
