import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.models.curves.survival import survival_by_month, survival_by_year
from creditcycle.models.cycle.yearly_matrices import CyclePath, OneFactorModel, yearly_matrices
from tests.evidence import INDEPENDENT, Row, evidence
from tests.reference import SP
from tests.strategies import matrices


def test_bbb_reference_curve():
    years = CyclePath(np.array([-2, -1.2, -0.4]), np.zeros(3)).years(7, reversion_years=2)
    survival = survival_by_year(yearly_matrices(OneFactorModel(SP, 0.08), years))
    expected = [0.7232, 1.4726, 2.0802, 2.7796, 3.5449, 4.3332, 5.1718]
    subject = "Cumulative PD of BBB in years 1-7, at Z = -2, -1.2, -0.4 and reverting, %"
    evidence(Row(subject, INDEPENDENT, expected, 100 * (1 - survival[3, 1:]), 5e-5))


def test_reversion_by_hand():
    years = CyclePath(np.array([-3.0]), np.array([0.1])).years(4, reversion_years=2)
    assert [year.mean for year in years] == pytest.approx([-3, -2, -1, 0])
    assert [year.variance for year in years] == pytest.approx([0.1, 0.6, 0.9, 1])


def test_the_hazard_is_constant_within_a_year():
    monthly = survival_by_month(np.array([1, 0.81, 0.0, 0.0]))
    assert monthly[[0, 6, 12, 13, 36]] == pytest.approx([1, 0.9, 0.81, 0, 0])


@given(matrices(), st.integers(1, 40))
def test_long_run_curve_is_the_matrix_power(matrix, years):
    square = np.vstack([matrix, np.eye(len(matrix) + 1)[-1]])
    expected = np.linalg.matrix_power(square, years)[:-1, -1]
    survival = survival_by_year(np.array([matrix] * years))
    assert 1 - survival[:, -1] == pytest.approx(expected, abs=1e-12)
    assert (np.diff(survival_by_month(survival)) <= 0).all()
