import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

from creditcycle import ModelError, conditional_matrix
from creditcycle.models.cycle.point_in_time import (
    BASES,
    convert_matrix,
    convert_pd,
    mean_probit_by_period,
    point_in_time_degree,
)
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.periods import Quarter
from tests.evidence import Row, evidence
from tests.reference import SP
from tests.strategies import assert_is_matrix, matrices

YEARS = tuple(Quarter(year, 4) for year in range(2000, 2025))
Z = dict(zip(YEARS, np.random.default_rng(1).standard_normal(25), strict=True))


def test_a_hand_calculation():
    # √ρ·α is 0.6 for pit and 0.28 for hybrid, so the denominators are 0.8 and 0.96.
    cycle = {"rho": 0.36, "z": -1, "alpha": 0.28 / 0.6}
    ttc = norm.cdf(-2)
    assert convert_pd(ttc, "ttc", "pit", **cycle) == pytest.approx(norm.cdf(-1.4 / 0.8))
    assert convert_pd(ttc, "ttc", "hybrid", **cycle) == pytest.approx(norm.cdf(-1.72 / 0.96))
    assert convert_pd(norm.cdf(-1.72 / 0.96), "hybrid", "ttc", **cycle) == pytest.approx(ttc)


def test_almqvists_table_9():
    """The thesis withholds ρ, so one cell gives it and the other five test the formula."""

    def percent(rho, z):
        return 100 * convert_pd(0.019, "ttc", "pit", rho=rho, z=z)

    rho = brentq(lambda rho: percent(rho, -4.43) - 6.51, 1e-4, 0.2)
    found = [percent(rho, z) for z in (-3.62, -0.422, -0.884, -0.521, -0.608)]
    subject = "Point-in-time PDs, at the ρ that a sixth cell implies, %"
    evidence(
        Row(subject, "Almqvist and Nordin, Table 9", [5.25, 2.04, 2.36, 2.10, 2.16], found, 0.05)
    )


def test_the_ttc_pd_is_the_average_of_the_others_over_the_cycle():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    for basis in BASES:
        pds = [convert_pd(SP[:, -1], "ttc", basis, rho=0.2, z=z, alpha=0.4) for z in nodes]
        assert np.average(pds, axis=0, weights=weights) == pytest.approx(SP[:, -1])


@given(matrices(), st.floats(0, 0.5), st.floats(-3, 3), st.floats(0, 1))
def test_rows_sum_to_1_and_ttc_does_not_move_with_z(matrix, rho, z, alpha):
    cycle = {"rho": rho, "z": z, "alpha": alpha}
    hybrid = convert_matrix(matrix, "ttc", "hybrid", **cycle)
    assert_is_matrix(hybrid)
    assert convert_matrix(hybrid, "hybrid", "ttc", **cycle) == pytest.approx(matrix, abs=1e-9)
    pit = convert_matrix(hybrid, "hybrid", "pit", **cycle)
    assert pit == pytest.approx(conditional_matrix(matrix, rho, z), abs=1e-9)
    assert pit[:, -1] == pytest.approx(convert_pd(matrix[:, -1], "ttc", "pit", **cycle), abs=1e-9)


@pytest.mark.parametrize("alpha", [0.2, 0.6, 0.95])
def test_a_known_alpha_is_recovered_from_the_mix_of_grades(alpha):
    rng, rho, grade_probits = np.random.default_rng(2), 0.1, np.linspace(-4.5, 0.5, 21)
    counts = np.zeros((25, 21, 22))
    for period, z in enumerate(Z.values()):
        quality = rng.normal(-2.2, 0.4, 20_000)
        scores = (quality - rho**0.5 * alpha * z) / (1 - rho * alpha**2) ** 0.5
        grades = np.abs(scores[:, None] - grade_probits).argmin(axis=1)
        np.add.at(counts[period], (grades, grades), 1)
    probit = mean_probit_by_period(TransitionCounts(YEARS, counts), norm.cdf(grade_probits))
    assert point_in_time_degree(probit, Z, rho).alpha == pytest.approx(alpha, abs=0.01)


def test_ratings_that_improve_in_bad_years_are_held_at_0():
    degree = point_in_time_degree({period: 0.75 * z for period, z in Z.items()}, Z, 0.25)
    assert (degree.alpha, degree.unbounded_alpha, degree.changes) == pytest.approx((0, -1.2, 24))


@pytest.mark.parametrize(
    ("pd", "target", "cycle", "message"),
    [
        (1.9, "pit", {}, "fractions"),
        (0.01, "hybrid", {}, "needs an alpha"),
        (0.01, "hybrid", {"alpha": 1.2}, "needs an alpha"),
        (0.01, "PIT", {}, "ttc, hybrid or pit"),
        (0.01, "pit", {"rho": 1}, "below 1"),
    ],
)
def test_nonsense_is_refused(pd, target, cycle, message):
    with pytest.raises(ModelError, match=message):
        convert_pd(pd, "ttc", target, **{"rho": 0.1, "z": 0} | cycle)
