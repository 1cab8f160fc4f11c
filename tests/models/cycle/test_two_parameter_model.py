from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from creditcycle.errors import ModelError
from creditcycle.models.curves.survival import survival_by_year
from creditcycle.models.cycle.inertia_optimism import inertia_optimism, two_parameter_matrix
from creditcycle.models.cycle.two_parameter_model import (
    CycleResponse,
    TwoParameterModel,
    fit_response,
)
from creditcycle.models.cycle.yearly_matrices import CyclePath, CycleYear, yearly_matrices
from creditcycle.models.transitions.long_run import fit_long_run
from tests.reference import GRADES, SP
from tests.strategies import assert_is_matrix, sparse_counts

RESPONSE = CycleResponse(*inertia_optimism(SP), 5.5, 0.1, -0.5, 0.8)
MODEL = TwoParameterModel(SP, RESPONSE)
Z = np.array([-2, -1, 0.5, 1, np.nan])


def test_the_regression_recovers_known_slopes_and_skips_unusable_periods():
    by_period = np.column_stack([5.5 + 0.1 * Z, np.exp(-0.5 + 0.8 * Z)])
    by_period[2:5:2] = [(1, 0), (1, 1)]
    assert vars(fit_response(by_period, Z, SP)) == pytest.approx(vars(RESPONSE))
    with pytest.raises(ModelError, match="needs 3 periods"):
        fit_response(by_period[1:], Z[1:], SP)


def test_inertia_may_not_rise_in_bad_years():
    by_period = np.column_stack([[6.0, 5.9, 5.8, 5.5], np.exp(Z[:4])])
    fit = fit_response(by_period, Z[:4], SP)
    assert (fit.inertia_intercept, fit.inertia_slope) == pytest.approx((5.8, 0))


def test_it_reverts_by_blending_with_the_long_run_matrix():
    years = CyclePath(np.array([-2.0]), np.zeros(1)).years(4, reversion_years=2)
    stressed = two_parameter_matrix(SP, 5.3, np.exp(-2.1))
    expected = [w * stressed + (1 - w) * SP for w in (1, 2 / 3, 1 / 3, 0)]
    assert yearly_matrices(MODEL, years) == pytest.approx(np.array(expected), abs=1e-12)


def test_an_uncertain_year_is_the_average_over_z():
    draws = norm.ppf((np.arange(500) + 0.5) / 500, loc=-1, scale=np.sqrt(0.4))
    matrices = [two_parameter_matrix(SP, 5.5 + 0.1 * z, np.exp(-0.5 + 0.8 * z)) for z in draws]
    assert MODEL.matrix_for(CycleYear(-1, 0.4, 1)) == pytest.approx(np.mean(matrices, 0), abs=2e-5)


def test_another_years_matrix_moves_in_the_same_proportions():
    slower = (SP + np.eye(7, 8)) / 2
    model = TwoParameterModel(np.array([SP, slower]), RESPONSE)
    third = model.matrix_for(CycleYear(-1, 0, 1), 3)
    assert np.trace(third) / np.trace(slower) == pytest.approx(5.4 / np.trace(SP))


def test_a_better_year_never_raises_a_lifetime_pd():
    def survival(model):
        paths = (CyclePath(np.array([z]), np.zeros(1)) for z in np.arange(-5, 5.1, 0.25))
        return np.array([survival_by_year(yearly_matrices(model, p.years(30, 0))) for p in paths])

    steep = replace(RESPONSE, inertia_slope=0.2, log_optimism_slope=1.5)
    held = TwoParameterModel.monotone(SP, steep, GRADES)
    assert np.diff(survival(TwoParameterModel(SP, steep)), axis=0).min() < -1e-4
    assert np.diff(survival(held), axis=0).min() > -1e-9
    assert list(held.limits(np.array([-1.0, 4.0]))) == [
        f"in year 2 Z is held at {held.best_z:g}, past which losses would rise"
    ]


def test_a_capped_diagonal_is_reported():
    # S's diagonal reaches 1 at an inertia of 6.357.
    limits = list(MODEL.limits(np.array([8.5, 8.6])))
    assert limits == ["in year 2 a diagonal cell is capped at 1, so that grade has no PD"]


@given(sparse_counts(), st.floats(-10, 10), st.sampled_from([0, 0.5]))
def test_sparse_matrices_stay_valid(counts, z, variance):
    matrix = fit_long_run(counts.sum(axis=0)).matrix
    model = TwoParameterModel(matrix, RESPONSE)
    for year in yearly_matrices(model, CyclePath(np.array([z]), np.array([variance])).years(3, 1)):
        assert_is_matrix(year)
