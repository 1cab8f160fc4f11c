import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from creditcycle.allowance.simulation.copula import SectorCopula
from creditcycle.allowance.simulation.fitting import fit_copula
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.periods import Quarter
from creditcycle.settings.validation import SimulationSettings

RHO = np.array([0.05, 0.12, 0.25])
CORRELATION = np.array([[1, 0.7, 0.3], [0.7, 1, 0.5], [0.3, 0.5, 1]])
PDS = np.array([0.005, 0.03, 0.15])


def history(periods, obligors, freedom=None, rho=RHO):
    """Drawn with scipy, on a mix of grades that drifts."""
    random = np.random.default_rng(7)
    if freedom is None:
        z = stats.multivariate_normal(cov=CORRELATION).rvs(periods, random)
    else:
        t = stats.multivariate_t(shape=CORRELATION, df=freedom).rvs(periods, random)
        z = stats.norm.ppf(stats.t.cdf(t, freedom))
    sizes = (obligors * np.linspace([1.5, 1, 0.5], [0.5, 1, 1.5], periods)).round()
    quarters = tuple(Quarter(1000 + year, 4) for year in range(periods))
    counts = {}
    for name, own, factor in zip("abc", rho, z.T, strict=True):
        chance = stats.norm.cdf(
            (stats.norm.ppf(PDS) - own**0.5 * factor[:, None]) / (1 - own) ** 0.5
        )
        counts[name] = DefaultCounts(
            quarters, sizes, 1.0 * random.binomial(sizes.astype(int), chance)
        )
    whole = DefaultCounts(quarters, 3 * sizes, sum(own.defaults for own in counts.values()))
    return {"all": whole, **counts}


@pytest.mark.parametrize("obligors", [60, 20_000])
def test_known_correlations_are_recovered_even_from_small_sectors(obligors):
    copula, notices = fit_copula(history(800, obligors), SimulationSettings())
    assert (copula.sectors, copula.degrees_of_freedom, notices) == (("all", *"abc"), None, [])
    # Three standard errors at 800 periods.
    assert copula.rho[1:] == pytest.approx(RHO, rel=0.2)
    assert copula.correlation[1:, 1:] == pytest.approx(CORRELATION, abs=0.1)
    assert np.linalg.eigvalsh(copula.correlation).min() > -1e-12


@pytest.mark.parametrize(("freedom", "least", "most"), [(4, 3, 5.5), (None, 20, 100)])
def test_known_degrees_of_freedom_are_recovered(freedom, least, most):
    copula, _ = fit_copula(history(800, 20_000, freedom), SimulationSettings(copula="student_t"))
    assert least < copula.degrees_of_freedom <= most
    assert copula.correlation[1:, 1:] == pytest.approx(CORRELATION, abs=0.1)


@pytest.mark.parametrize("freedom", [None, 3])
def test_draws_have_normal_margins_and_the_copulas_joint_tail(freedom):
    copula = SectorCopula(tuple("abc"), RHO, CORRELATION, freedom)
    z = copula.draw(100_000, 1, np.random.default_rng(3))[:, 0]
    assert stats.kstest(z[:, 2], "norm").pvalue > 0.01
    shape = CORRELATION[::2, ::2]
    if freedom is None:
        expected = stats.multivariate_normal(cov=shape).cdf([stats.norm.ppf(0.02)] * 2)
    else:
        joint = stats.multivariate_t(shape=shape, df=freedom, seed=1)
        expected = joint.cdf([stats.t.ppf(0.02, freedom)] * 2, maxpts=100_000)
    both = (z[:, ::2] < stats.norm.ppf(0.02)).all(axis=1).mean()
    assert both == pytest.approx(expected, abs=4 * (expected / len(z)) ** 0.5)


def test_persistence_correlates_the_years():
    copula = SectorCopula(("a",), RHO[:1], np.eye(1), persistence=0.6)
    z = copula.draw(50_000, 3, np.random.default_rng(3))[:, :, 0]
    assert np.cov(z.T)[2] == pytest.approx([0.36, 0.6, 1], abs=0.02)


def test_a_sector_without_a_cycle_is_left_to_the_portfolio():
    copula, (notice,) = fit_copula(history(200, 500, rho=[0.1, 0, 0.1]), SimulationSettings())
    assert copula.sectors == ("all", "a", "c")
    assert "sector b is not fitted" in notice


def test_fixed_parameters_need_no_history():
    settings = SimulationSettings(
        rho=0.2, sector_correlation=0.4, copula="student_t", degrees_of_freedom=5
    )
    copula, _ = fit_copula({}, settings, ["cars", "all"])
    assert copula.parameters == {"all": {"rho": 0.2, "correlation.cars": 0.4}, "cars": {"rho": 0.2}}
    assert copula.degrees_of_freedom == 5


def test_what_cannot_be_fitted_names_its_setting():
    with pytest.raises(MissingInputError, match=r"3 year\(s\) of history.*simulation.rho"):
        fit_copula(history(3, 500), SimulationSettings())
    with pytest.raises(MissingInputError, match=r"default\(s\), and needs 20"):
        fit_copula(history(6, 2), SimulationSettings())
    with pytest.raises(MissingInputError, match="too little beyond chance"):
        fit_copula(history(200, 500, rho=[0, 0, 0]), SimulationSettings())
    with pytest.raises(ModelError, match=r"simulation\.degrees_of_freedom"):
        fit_copula({}, SimulationSettings(rho=0.1, copula="student_t"))
    with pytest.raises(ValidationError, match="at least 10,000 paths"):
        SimulationSettings(paths=2000)
