import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from creditcycle import ModelError, conditional_matrix
from tests.evidence import INDEPENDENT, Row, evidence
from tests.reference import SP, SP_PERCENT
from tests.strategies import assert_is_matrix, matrices


def test_one_in_200_year_matches_sharpes_tables_10_and_11():
    def rows(rho, table, computed, sharpe):
        defaults = 100 * conditional_matrix(SP_PERCENT / 100, rho, norm.ppf(0.005))[:, -1]
        subject = f"PDs of S in the worst year in 200, ρ = {rho}, %"
        yield Row(subject, f"Sharpe, Table {table}", sharpe, defaults, 0.1)
        yield Row(subject, INDEPENDENT, computed, defaults, 5e-5)

    evidence(
        *rows(
            0.08,
            10,
            [0, 0.1688, 0.4432, 1.1432, 3.6588, 14.1372, 60.5117],
            [0, 0.2, 0.5, 1.2, 3.7, 14.2, 60.6],
        ),
        *rows(
            0.30,
            11,
            [0, 0.5466, 1.4446, 3.6452, 10.7747, 33.8715, 86.8886],
            [0, 0.6, 1.5, 3.7, 10.8, 33.9, 86.9],
        ),
    )


def test_the_median_year_is_milder_than_the_average_one():
    median = 100 * conditional_matrix(SP, 0.08, 0)[3, -1]
    evidence(
        Row("PD of BBB at Z = 0, against 0.180 on average, %", INDEPENDENT, 0.120, median, 5e-4)
    )


@given(matrices(), st.floats(0, 0.95))
def test_full_uncertainty_gives_back_the_long_run_matrix(matrix, rho):
    np.testing.assert_allclose(conditional_matrix(matrix, rho, 0, 1), matrix, atol=1e-12)


@given(matrices(), st.floats(0, 0.95), st.floats(-8, 8), st.floats(0, 1))
def test_result_is_a_matrix_in_which_impossible_moves_stay_impossible(matrix, rho, z, variance):
    shifted = conditional_matrix(matrix, rho, z, variance)
    assert_is_matrix(shifted)
    assert shifted[matrix == 0] == pytest.approx(0, abs=1e-14)
    assert (conditional_matrix(matrix, rho, z - 1, variance)[:, -1] >= shifted[:, -1]).all()


def test_variance_is_the_average_over_z():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    drawn = [conditional_matrix(SP, 0.2, -1 + np.sqrt(0.4) * node) for node in nodes]
    expected = np.average(drawn, axis=0, weights=weights)
    np.testing.assert_allclose(conditional_matrix(SP, 0.2, -1, 0.4), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SP_PERCENT, 0.1, 0), "row 1 of the matrix sums to 100"),
        ((SP * 0.97, 0.1, 0), "within 0.025"),
        ((SP[:, :-1], 0.1, 0), "one more column"),
        (([[1.1, -0.1]], 0.1, 0), "not negative"),
        ((SP, 1.0, 0), "below 1"),
        ((SP, 0.1, np.nan), "finite"),
        ((SP, 0.1, 0, -1), "not negative"),
    ],
)
def test_nonsense_is_refused(arguments, message):
    with pytest.raises(ModelError, match=message):
        conditional_matrix(*arguments)


def test_bellinis_table_3_21_is_a_shift_of_the_thresholds_by_0_151():
    matrix = [[0.80, 0.10, 0.08, 0.02], [0.08, 0.78, 0.11, 0.03], [0.06, 0.14, 0.76, 0.04]]
    published = [
        [75.51, 11.58, 10.06, 2.85],
        [5.98, 76.38, 13.45, 4.18],
        [4.40, 11.64, 78.47, 5.48],
    ]
    # At a variance of 1 the thresholds are not rescaled, and move by √ρ·Z alone.
    shifted = conditional_matrix(matrix, rho=0.25, z=-0.302, z_variance=1)
    evidence(
        Row(
            "A matrix whose thresholds move by 0.151, %",
            "Bellini, Table 3.21",
            published,
            100 * shifted,
            0.02,
        )
    )
