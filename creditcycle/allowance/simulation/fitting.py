"""The sector copula, from default counts or from the settings."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import optimize, special

from creditcycle.allowance.simulation.copula import SectorCopula
from creditcycle.allowance.simulation.sector_factor import LEAST_YEARS, FactorFit, fit_factor
from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.validation import SimulationSettings

_LEAST_RELIABILITY = 0.25
_FREEDOM_RANGE = (2, 100)


def _ranked_pairs(fits: Mapping[str, FactorFit]) -> dict[tuple[int, int], tuple[Floats, float]]:
    """For each two sectors: their ranks as shares, and the correlation that Kendall's τ implies."""
    from scipy import stats

    pairs = {}
    for (i, one), (j, other) in combinations(enumerate(fits), 2):
        both = np.array([fits[one].z, fits[other].z])
        both = both[:, ~np.isnan(both).any(axis=0)]
        if both.shape[1] < LEAST_YEARS or not np.ptp(both, axis=1).all():
            raise ModelError(
                f"the sectors {one} and {other} share too few periods to be correlated; "
                "fix simulation.sector_correlation"
            )
        shares = stats.rankdata(both, axis=1) / (both.shape[1] + 1)
        pairs[i, j] = shares, float(np.sin(np.pi / 2 * stats.kendalltau(*both).statistic))
    return pairs


def fit_correlation(fits: Mapping[str, FactorFit]) -> Floats:
    """Noise in the counts dilutes a correlation by √(reliability₁·reliability₂); this undoes it."""
    matrix, reliability = np.eye(len(fits)), [fit.reliability for fit in fits.values()]
    for (i, j), (_, diluted) in _ranked_pairs(fits).items():
        matrix[i, j] = matrix[j, i] = diluted / np.sqrt(reliability[i] * reliability[j])
    # Estimates made pair by pair need not form a valid matrix.
    values, vectors = np.linalg.eigh(matrix.clip(-1, 1))
    return _scaled(np.einsum("ik,k,jk->ij", vectors, values.clip(0), vectors))


def _scaled(covariance: Floats) -> Floats:
    deviation = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(deviation, deviation)).clip(-1, 1)


def fit_degrees_of_freedom(fits: Mapping[str, FactorFit]) -> float:
    """By the likelihood of the ranks, pair by pair: a short history cannot fill a whole matrix."""
    pairs = _ranked_pairs(fits).values()
    shares, where = np.unique(np.hstack([ranks for ranks, _ in pairs]), return_inverse=True)
    r = np.concatenate([np.full(ranks.shape[1], r) for ranks, r in pairs]).clip(-0.999, 0.999)

    def misfit(inverse: float) -> float:
        nu = 1 / inverse
        x, y = special.stdtrit(nu, shares)[where].reshape(2, -1)
        constant = np.log(nu / 2) + 2 * (special.gammaln(nu / 2) - special.gammaln((nu + 1) / 2))
        joint = (nu + 2) / 2 * np.log1p((x**2 - 2 * r * x * y + y**2) / (nu * (1 - r**2)))
        margins = (nu + 1) / 2 * (np.log1p(x**2 / nu) + np.log1p(y**2 / nu))
        return float(np.sum(joint - margins - constant))

    least, most = _FREEDOM_RANGE
    return float(1 / optimize.minimize_scalar(misfit, bounds=(1 / most, 1 / least)).x)


def _with_portfolio(correlation: Floats, fits: Sequence[FactorFit]) -> Floats:
    """Puts first the portfolio's factor: the sectors' own, weighted by defaults and √ρ."""
    if not fits:
        return np.ones((1, 1))
    weights = [fit.defaults * np.sqrt(fit.rho) for fit in fits]
    loadings = np.vstack([weights, np.eye(len(fits))])
    return _scaled(np.einsum("ia,ab,jb->ij", loadings, correlation, loadings))


def _fit_each(history: Mapping[str, DefaultCounts], notices: list[str]) -> dict[str, FactorFit]:
    fits = {}
    for name, counts in history.items():
        try:
            fit = fit_factor(counts)
            if fit.reliability < _LEAST_RELIABILITY:
                raise ModelError("its defaults vary too little beyond chance")
            fits[name] = fit
        except ModelError as error:
            subject = "the portfolio" if name == PORTFOLIO else f"the sector {name}"
            notices.append(f"{subject} is not fitted: {error}")
    return fits


def fit_copula(
    history: Mapping[str, DefaultCounts],
    settings: SimulationSettings,
    loan_sectors: Iterable[str] = (),
    cycle_rho: float | None = None,
) -> tuple[SectorCopula, list[str]]:
    """The copula, whose first sector is the portfolio, and notices of what could not be fitted.

    ``history`` is by sector and for `all`, over the same periods. With a fixed correlation, each
    of ``loan_sectors`` has a factor, with or without history.
    """
    notices: list[str] = []
    fits = _fit_each(history, notices)
    whole = fits.pop(PORTFOLIO, None)
    if (fixed := settings.sector_correlation) is None:
        sectors = (PORTFOLIO, *fits)
        correlation = _with_portfolio(fit_correlation(fits), list(fits.values()))
    else:
        sectors = (PORTFOLIO, *sorted(set(loan_sectors) - {PORTFOLIO}))
        correlation = np.where(np.eye(len(sectors)), 1.0, fixed)

    if settings.rho is not None:
        rho = [settings.rho] * len(sectors)
    elif whole is not None:
        rho = [fits.get(name, whole).rho for name in sectors]
    elif cycle_rho is not None:
        rho = [cycle_rho] * len(sectors)
        notices.append("without default history to fit, every sector's ρ is cycle.rho")
    else:
        causes = "; ".join(notices[:1]) or "there is no default history"
        raise MissingInputError(f"{causes}. Add rating history, or fix simulation.rho")

    freedom = settings.degrees_of_freedom
    if settings.copula == "student_t" and freedom is None:
        if len(fits) < 2:
            raise ModelError(
                "the Student-t copula needs the default history of two sectors; "
                "add it, or fix simulation.degrees_of_freedom"
            )
        freedom = fit_degrees_of_freedom(fits)
    return SectorCopula(sectors, np.array(rho), correlation, freedom, settings.persistence), notices
