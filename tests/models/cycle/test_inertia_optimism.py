import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle import inertia_optimism, two_parameter_matrix
from creditcycle.models.cycle.inertia_optimism import inertia_optimism_by_period
from tests.evidence import INDEPENDENT, Row, evidence
from tests.reference import SP
from tests.strategies import assert_is_matrix, matrices


def test_sharpes_values_for_the_average_matrix():
    inertia, optimism = inertia_optimism(SP)
    subject, ours = "Inertia and optimism of S", [inertia, optimism]
    evidence(Row(subject, "Sharpe, Appendix B", [5.87, 0.655], ours, [0.005, 0.0005]))


def test_sharpes_table_12():
    stressed = two_parameter_matrix(SP, 4.32, 0.055)
    computed = [0, 0.0714, 0.3084, 1.1945, 2.8922, 15.4938, 58.8559]
    subject, ours = (
        "PDs of S at an inertia of 4.32 and an optimism of 0.055, %",
        100 * stressed[:, -1],
    )
    evidence(
        Row(subject, "Sharpe, Table 12", [0, 0.1, 0.3, 1.2, 2.9, 15.5, 58.8], ours, 0.1),
        Row(subject, INDEPENDENT, computed, ours, 5e-5),
    )
    assert inertia_optimism(stressed) == pytest.approx((4.32, 0.055))


def test_an_unreachable_inertia_is_capped_and_said_to_be():
    with pytest.warns(UserWarning, match="6.357"):
        capped = two_parameter_matrix(SP, 6.5, 0.6)
    assert capped[2, 2] == 1
    assert_is_matrix(capped)


def test_a_year_without_defaults_takes_the_long_run_weights():
    long_run = np.array(
        [[0.9, 0.1, 0, 0, 0], [0, 0.9, 0.09, 0, 0.01], [0, 0, 0.9, 0.07, 0.03], [0, 0, 0, 0.9, 0.1]]
    )
    year = np.array([[[10, 0, 0, 0, 0], [2, 7, 1, 0, 0], [0, 1, 7, 2, 0], [0, 0, 0, 10, 0.0]]])
    expected = [1 + 0.7 + 0.7 + 1, 0.25 * 2 + 0.75 * 0.5]
    assert inertia_optimism_by_period(year, long_run)[0] == pytest.approx(expected)


@given(matrices(), st.floats(0, 8), st.floats(0, 20))
def test_any_targets_give_a_matrix(matrix, inertia, optimism):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert_is_matrix(two_parameter_matrix(matrix, inertia, optimism))
