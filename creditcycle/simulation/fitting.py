"""The sector copula, from default counts or from the settings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import optimize, special

from creditcycle.arrays import Floats
from creditcycle.cycle.default_counts import DefaultCounts
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.validation import SimulationSettings
from creditcycle.simulation.copula import SectorCopula

_LEAST_YEARS = 5
_LEAST_DEFAULTS = 20
_LEAST_RELIABILITY = 0.25
_FREEDOM_RANGE = (2, 100)
# How far a period may move the probit of every grade's PD.
_SHIFTS = np.linspace(-5, 5, 1001)
_MOST_ROUNDS = 50


@dataclass(frozen=True)
class FactorFit:
    rho: float
    z: Floats
    """The factor's expected value given each period's defaults; NaN without obligors."""
    reliability: float
    """The share of the factor's variance that the defaults reveal; the rest is lost in noise."""
    defaults: float


def fit_factor(counts: DefaultCounts) -> FactorFit:
    """ρ by maximum likelihood, with PD = Φ(intercept of the grade − σ·Z) and Z integrated out.

    So neither the chance in a small sector's counts nor a drifting mix of grades passes for ρ.
    """
    seen = counts.obligors.sum(axis=1) > 0
    years = {period.year for period, used in zip(counts.periods, seen, strict=True) if used}
    if len(years) < _LEAST_YEARS:
        raise MissingInputError(f"it has {len(years)} year(s) of history, and needs {_LEAST_YEARS}")
    defaults, survivors = counts.defaults[seen], (counts.obligors - counts.defaults)[seen]
    mixed = defaults.any(axis=0) & survivors.any(axis=0)
    defaults, survivors = defaults[:, mixed], survivors[:, mixed]
    # Overlapping periods count a default several times.
    if (total := defaults.sum() * len(years) / seen.sum()) < _LEAST_DEFAULTS:
        raise MissingInputError(f"it has about {total:.0f} default(s), and needs {_LEAST_DEFAULTS}")
    obligors = defaults + survivors
    observed = special.ndtri(defaults.sum(axis=0) / obligors.sum(axis=0))
    intercepts, sigma = observed.copy(), 0.3
    for _ in range(_MOST_ROUNDS):
        probits = intercepts[:, None] + _SHIFTS
        lost = np.einsum("tg,gs->ts", defaults, special.log_ndtr(probits))
        kept = np.einsum("tg,gs->ts", survivors, special.log_ndtr(-probits))
        mean, sigma, posterior = _fit_shifts(special.softmax(lost + kept, axis=1), sigma)
        # Each grade is moved towards the intercept at which it expects the defaults that it had.
        exposed = np.einsum("tg,ts->gs", obligors, posterior) / obligors.sum(axis=0)[:, None]
        expected = (exposed * special.ndtr(probits)).sum(axis=1)
        moves = observed - special.ndtri(expected)
        intercepts += mean + moves
        if np.ptp(moves) < 1e-3:
            break
    else:
        raise ModelError("its likelihood has no clear maximum")

    points, z = (mean - _SHIFTS) / sigma, np.full(len(seen), np.nan)
    z[seen] = (posterior * points).sum(axis=1)
    doubt = (posterior * points**2).sum(axis=1) - z[seen] ** 2
    return FactorFit(sigma**2 / (1 + sigma**2), z, float(1 - doubt.mean()), float(total))


def _fit_shifts(likelihood: Floats, sigma: float) -> tuple[float, float, Floats]:
    """The likeliest mean and deviation of a normal shift, and each period's posterior under them.

    ``likelihood`` and the posterior are ``[period, shift]``.
    """

    def prior(point: Floats) -> Floats:
        return np.asarray(special.softmax(-(((_SHIFTS - point[0]) / point[1]) ** 2) / 2) + 1e-300)

    best = optimize.minimize(
        lambda point: -np.log(np.einsum("ts,s->t", likelihood, prior(point))).mean(),
        [0, sigma],
        bounds=[(-2, 2), (0.01, 2)],
        method="SLSQP",
        tol=1e-10,
    ).x
    joint = likelihood * prior(best)
    return float(best[0]), float(best[1]), joint / joint.sum(axis=1, keepdims=True)


def _ranked_pairs(fits: Mapping[str, FactorFit]) -> dict[tuple[int, int], tuple[Floats, float]]:
    """For each two sectors: their ranks as shares, and the correlation that Kendall's τ implies."""
    from scipy import stats

    pairs = {}
    for (i, one), (j, other) in combinations(enumerate(fits), 2):
        both = np.array([fits[one].z, fits[other].z])
        both = both[:, ~np.isnan(both).any(axis=0)]
        if both.shape[1] < _LEAST_YEARS or not np.ptp(both, axis=1).all():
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
