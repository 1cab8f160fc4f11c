import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2

from creditcycle import ModelError
from creditcycle.models.cycle.rho_interval import rho_interval
from creditcycle.periods import Quarter
from tests.evidence import Row, evidence

YEARS = [Quarter(year, 4) for year in range(2000, 2025)]
QUARTERS = [Quarter(2000, 4) + step for step in range(97)]


def test_independent_years_give_the_textbook_interval_of_a_variance():
    interval = rho_interval(0.2, np.resize([1.0, -1.0], 25), YEARS, 0.9)
    odds = 0.25 * 24 / chi2.ppf([0.95, 0.05], 24)
    assert interval.degrees_of_freedom == pytest.approx(24)
    limits = [interval.lower, interval.upper]
    evidence(
        Row(
            "90% limits of ρ = 0.2 from 25 years",
            "The χ² interval of a variance",
            odds / (1 + odds),
            limits,
        )
    )


def yearly_sums(rng, persistence):
    """Unit-variance Z of the years that end in each quarter."""
    response = np.convolve(persistence ** np.arange(200), np.ones(4))
    return lfilter(response / np.linalg.norm(response), 1, rng.standard_normal(297))[200:]


@pytest.mark.parametrize(("persistence", "step"), [(0, 1), (0.75, 1), (0, 4), (0.75, 4)])
def test_the_95_percent_interval_covers_the_truth_that_often(persistence, step):
    rng, covered = np.random.default_rng(1), []
    for _ in range(400):
        z = yearly_sums(rng, persistence)[::step]
        odds = z.var(ddof=1) * 0.1 / 0.9
        interval = rho_interval(odds / (1 + odds), z, QUARTERS[::step])
        covered.append(interval.lower < 0.1 < interval.upper)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_overlapping_quarters_are_worth_far_fewer_observations():
    # A moving sum of 4 has the autocorrelations 3/4, 1/2 and 1/4: 1 + 2·Σr² is 2.75.
    z = np.resize([1.0] * 4 + [-1.0] * 4, 97)
    assert rho_interval(0.1, z, QUARTERS).degrees_of_freedom == pytest.approx(97 / 2.75, rel=0.03)


def test_a_period_without_z_counts_as_absent():
    z = np.random.default_rng(2).standard_normal(25)
    gap = np.where(np.arange(25) == 7, np.nan, z)
    assert rho_interval(0.1, gap, YEARS) == rho_interval(
        0.1, np.delete(z, 7), YEARS[:7] + YEARS[8:]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.1, [1, 2], YEARS[:2]), "at least 3"),
        ((0.1, [1, 2, 3], YEARS), "one Z for each period"),
        ((0.1, [1, 2, 3], YEARS[:3], 95), "between 0 and 1"),
    ],
)
def test_nonsense_is_refused(arguments, message):
    with pytest.raises(ModelError, match=message):
        rho_interval(*arguments)
