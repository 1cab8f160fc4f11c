import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from creditcycle.allowance.simulation.copula import SectorCopula
from creditcycle.allowance.simulation.engine import Future, LoanYears, simulate
from creditcycle.allowance.simulation.measures import expected_shortfall, value_at_risk
from tests.evidence import BY_HAND, Row, evidence


def run(conditional_pd, rho=0.0, between=1.0, obligor=None, loss=1.0, paths=20_000, **options):
    """``conditional_pd`` is by loan and year. The loans alternate between two sectors."""
    chance = np.array(conditional_pd, dtype=float)
    marginal_pd = -np.diff((1 - chance).cumprod(axis=1), prepend=1)
    loan, year = np.indices(chance.shape).reshape(2, -1)
    ones = np.ones(chance.size)
    amounts = np.broadcast_to(loss, len(chance))[loan]
    rows = LoanYears(loan, year, marginal_pd.ravel(), chance.ravel(), ones, amounts, ones)
    obligor = np.arange(len(chance)) if obligor is None else np.array(obligor)
    copula = SectorCopula(("a", "b"), np.full(2, rho), np.array([[1, between], [between, 1]]))
    options = {"seed": 5, "paths": paths} | options
    return simulate(
        lambda _: Future([rows], chance.shape[1]),
        np.ones(1),
        obligor,
        obligor % 2,
        copula,
        **options,
    )


def test_one_factor_defaults_follow_vasiceks_binomial_mixture():
    defaults = run(np.full((200, 1), 0.03), rho=0.2).losses[:, 0]
    z, weights = np.polynomial.hermite_e.hermegauss(150)
    chance = stats.norm.cdf((stats.norm.ppf(0.03) - 0.2**0.5 * z) / 0.8**0.5)
    counts = np.arange(201)[:, None]
    exact = stats.binom.cdf(counts, 200, chance) @ weights / weights.sum()
    # Kolmogorov's bound at 1%.
    assert np.abs((defaults <= counts).mean(axis=1) - exact).max() < 1.63 / len(defaults) ** 0.5


def test_two_sectors_default_together_as_their_correlation_implies():
    found = run([[0.1], [0.2]], rho=0.6, between=0.5, paths=100_000)
    both = stats.multivariate_normal(cov=[[1, 0.3], [0.3, 1]]).cdf(stats.norm.ppf([0.1, 0.2]))
    assert (found.losses[:, 0] == 2).mean() == pytest.approx(both, abs=4 * (both / 1e5) ** 0.5)


def test_an_obligors_better_loan_never_defaults_alone():
    lost = run([[0.1], [0.3]], obligor=[0, 0], loss=np.array([1.0, 2.0])).losses[:, 0]
    assert np.bincount(lost.astype(int)) / len(lost) == pytest.approx([0.7, 0, 0.2, 0.1], abs=0.012)
    assert 1 not in lost


CHANCES = st.sampled_from([0, 1e-300, 0.02, 0.3, 0.31, 0.9, 1])


@given(st.lists(st.tuples(CHANCES, CHANCES, CHANCES), min_size=1, max_size=9), st.floats(0, 0.9))
def test_each_loan_defaults_once_at_its_own_rate(chances, rho):
    found = run(chances, rho, obligor=np.arange(len(chances)) // 2, paths=2000, years=[2])
    expected = (1 - (1 - np.array(chances)).cumprod(axis=1)).sum(axis=0)[[0, 1, 2, 2]]
    assert found.horizons == ("1 year", "2 years", "lifetime", "ifrs9")
    assert found.ecl == pytest.approx(expected)
    assert found.losses.max() <= len(chances)
    error = found.losses.std(axis=0) / 2000**0.5
    assert (np.abs(found.losses.mean(axis=0) - expected) <= 4.5 * error + 1e-9).all()


def test_the_seed_alone_decides_the_bits():
    book = {"conditional_pd": np.full((300, 4), 0.05), "rho": 0.1, "loss": np.arange(300) / 7}
    one, three, reseeded = (
        run(**book, paths=1100, **own).losses
        for own in ({"threads": 1}, {"threads": 3}, {"seed": 6})
    )
    assert one.tobytes() == three.tobytes() != reseeded.tobytes()


def test_tail_measures_by_hand():
    losses = np.arange(1.0, 101)
    ours = [measure(losses, 0.95)[0] for measure in (value_at_risk, expected_shortfall)]
    assert ours[0] == 95
    evidence(Row("95% VaR and expected shortfall of 1 to 100", BY_HAND, [95, 98], ours))
    # The worst 5 are two losses of 10 and three of 0.
    assert expected_shortfall(np.repeat([0.0, 10], [98, 2]), 0.95)[0] == pytest.approx(4)


@pytest.mark.parametrize(
    ("measure", "truth"), [(value_at_risk, np.log(100)), (expected_shortfall, 1 + np.log(100))]
)
def test_errors_match_the_scatter_of_repeated_runs(measure, truth):
    samples = np.random.default_rng(2).exponential(size=(400, 5000))
    values, errors = np.array([measure(sample, 0.99) for sample in samples]).T
    assert values.mean() == pytest.approx(truth, rel=0.01)
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)
