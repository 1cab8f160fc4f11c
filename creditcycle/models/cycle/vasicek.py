"""The Merton-Vasicek model: default rates driven by a factor made of macro indicators."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import ModelError
from creditcycle.models.cycle.belkin import MIN_PERIODS
from creditcycle.models.cycle.vasicek_likelihood import MAX_RHO, Estimate, Likelihood
from creditcycle.models.transitions.matrix import row_shares
from creditcycle.models.transitions.qmm import qmm_curve

# With fewer defaults than this, a correlation says more about luck than about the cycle.
MIN_DEFAULTS = 10
_START_RHO = 0.05
_NO_RHO = 1e-5


@dataclass(frozen=True)
class VasicekFit:
    rho: float | Floats
    """One correlation, or one for each grade."""
    ttc_pd: Floats
    """By grade: the default rate with the cycle removed."""
    factor: Floats
    """By period: F, with unit variance and higher in good years."""
    intercept: float
    coefficients: Floats
    """F = intercept + indicators @ coefficients, in the indicators' own units."""
    converged: bool
    flags: tuple[str, ...]
    """Why the estimate deserves caution; empty if the data was enough."""

    @property
    def has_factor(self) -> bool:
        """False if the data could not show a cycle, so that predictions are constant."""
        return bool(self.coefficients.any())

    def predict(self, indicator: ArrayLike) -> Floats:
        """Default probabilities by period and grade, for values of the indicators."""
        values = _as_columns(indicator)
        if values.shape[1] != len(self.coefficients):
            raise ModelError(
                f"the fit has {len(self.coefficients)} indicator(s), not {values.shape[1]}"
            )
        return conditional_pd(self.ttc_pd, self.rho, self.intercept + values @ self.coefficients)


def conditional_pd(ttc_pd: Floats, rho: float | Floats, factor: Floats) -> Floats:
    """Φ((Φ⁻¹(TTC) − √ρ·F) / √(1 − ρ)), by period and grade."""
    return np.asarray(ndtr((ndtri(ttc_pd) - np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho)))


def fit_vasicek(
    obligors: ArrayLike,
    defaults: ArrayLike,
    indicator: ArrayLike,
    *,
    rho_by_grade: bool = False,
    components: int | None = None,
    smoothing: Literal["qmm", "none"] | None = None,
    rho: ArrayLike | None = None,
    is_factor: bool = False,
) -> VasicekFit:
    """Fit by the binomial likelihood, from counts by period and grade.

    ``indicator`` is one series, or ``[period, indicator]``. The factor is a sum, with weights of 0
    or more, of the standardised indicators or of their first principal ``components``, each
    signed so that higher means fewer defaults. With ``is_factor`` the one series is F as it
    stands. A given ``rho`` takes the place of the fitted one. ``smoothing`` is by default QMM
    where each grade has its own ρ. Sparse data gives a flagged estimate, not an error.
    """
    counts, failures, values = _checked(obligors, defaults, indicator)
    fixed = _checked_rho(rho, counts.shape[1])
    if components is not None and components < 1:
        raise ModelError(f"components must be at least 1, not {components}")
    if smoothing not in ("qmm", "none", None):
        raise ModelError(f"smoothing is qmm or none, not {smoothing!r}")
    if is_factor and (fixed is None or values.shape[1] != 1):
        raise ModelError("a fixed factor is one series, and needs a fixed rho")
    flags: list[str] = []
    by_grade = rho_by_grade if fixed is None else fixed.ndim == 1
    correlation = np.zeros(counts.shape[1]) + (0.0 if fixed is None else fixed)
    intercept, coefficients, converged = 0.0, np.zeros(values.shape[1]), True
    if is_factor:
        coefficients += 1
    elif reason := _why_no_cycle(counts, failures, values):
        flags.append(f"{reason}, so no cycle is fitted")
    else:
        held = counts.any(axis=1)
        sample, center = (counts[held], failures[held]), values[held].mean(axis=0)
        basis = _signed_basis(values[held] - center, *sample, components, flags)
        series = (values[held] - center) @ basis
        estimate = _estimate(*sample, series, by_grade, fixed, flags)
        correlation, converged = estimate.rho, estimate.converged
        coefficients = basis @ estimate.weights
        intercept = -float(center @ coefficients)

    factor = intercept + values @ coefficients
    rates = np.divide(failures, counts, out=np.zeros(counts.shape), where=counts > 0)
    if smoothing == "qmm" or (smoothing is None and by_grade):
        rates = _smoothed(counts, failures, rates, flags)
    ttc_pd = _without_cycle(counts, rates, correlation, factor, flags)
    fitted = correlation if by_grade else float(correlation[0])
    return VasicekFit(fitted, ttc_pd, factor, intercept, coefficients, converged, tuple(flags))


def _as_columns(indicator: ArrayLike) -> Floats:
    values = np.atleast_1d(np.asarray(indicator, dtype=np.float64))
    return values[:, None] if values.ndim == 1 else values


def _checked(
    obligors: ArrayLike, defaults: ArrayLike, indicator: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    counts, failures = (np.asarray(cells, dtype=np.float64) for cells in (obligors, defaults))
    values = _as_columns(indicator)
    if not (counts.ndim == values.ndim == 2 and counts.shape == failures.shape):
        raise ModelError("obligors and defaults need the same shape, (periods, grades)")
    if len(values) != len(counts) or not (values.size and np.isfinite(values).all()):
        raise ModelError(f"every indicator needs a finite value for each of {len(counts)} periods")
    if not (np.isfinite(counts) & (failures >= 0) & (failures <= counts)).all():
        raise ModelError("defaults must lie between 0 and the number of obligors")
    if not counts.any():
        raise ModelError("Merton-Vasicek needs at least one obligor")
    return counts, failures, values


def _checked_rho(rho: ArrayLike | None, grades: int) -> Floats | None:
    if rho is None:
        return None
    fixed = np.asarray(rho, dtype=np.float64)
    if fixed.shape not in ((), (grades,)) or not ((fixed >= 0) & (fixed < 1)).all():
        raise ModelError(f"rho is one number or {grades}, at least 0 and below 1, not {rho}")
    return fixed


def _informative(obligors: Floats, defaults: Floats) -> Flags:
    """The grades with both defaults and survivors."""
    return np.asarray(defaults.any(axis=0) & (obligors - defaults).any(axis=0))


def _why_no_cycle(obligors: Floats, defaults: Floats, values: Floats) -> str | None:
    held = obligors.any(axis=1)
    if held.sum() < MIN_PERIODS:
        return f"fewer than {MIN_PERIODS} periods have obligors"
    if not _informative(obligors, defaults).any():
        return "no grade has both defaults and survivors"
    return None if _varies(values[held]).any() else "no indicator varies"


def _varies(values: Floats) -> Flags:
    return np.asarray(np.ptp(values, axis=0) > 1e-12 * np.abs(values).max(axis=0))


def _signed_basis(
    centred: Floats, obligors: Floats, defaults: Floats, components: int | None, flags: list[str]
) -> Floats:
    """``centred @ basis`` are series of unit variance that fall when grades default more."""
    varies = _varies(centred)
    basis = np.eye(len(varies))[:, varies] / centred[:, varies].std(axis=0, ddof=1)
    if components is not None:
        _, singular, directions = np.linalg.svd(centred @ basis, full_matrices=False)
        kept = min(components, int((singular > 1e-8 * singular[0]).sum()))
        basis = basis @ directions[:kept].T * (np.sqrt(len(centred) - 1) / singular[:kept])
    if basis.shape[1] > len(centred) - 2:
        flags.append("there are too few periods for this many series")
    # The plain rate would also follow the mix of grades, which can drift against the cycle.
    average = defaults.sum(axis=0) / np.maximum(obligors.sum(axis=0), np.finfo(float).tiny)
    rate = (defaults - obligors * average).sum(axis=1) / obligors.sum(axis=1)
    return np.asarray(basis * np.where((rate - rate.mean()) @ centred @ basis > 0, -1.0, 1.0))


def _estimate(
    obligors: Floats,
    defaults: Floats,
    series: Floats,
    by_grade: bool,
    fixed: Floats | None,
    flags: list[str],
) -> Estimate:
    """With ρ for every grade, whether common, its own or fixed."""
    live, grades = _informative(obligors, defaults), obligors.shape[1]
    likelihood = Likelihood(obligors[:, live], defaults[:, live], series)
    weights, own = np.ones(series.shape[1]), np.flatnonzero(live)
    if fixed is not None:
        estimate = likelihood.maximise(np.zeros(grades) + fixed, weights, own, own[:0])
    else:
        common = likelihood.maximise(np.array([_START_RHO]), weights, 0 * own, 0 * own[:1])
        estimate = Estimate(np.repeat(common.rho, grades), common.weights, common.converged)
        if defaults.sum() < MIN_DEFAULTS:
            flags.append(f"there are fewer than {MIN_DEFAULTS} defaults")
    if fixed is None and by_grade:
        enough = live & (defaults.sum(axis=0) >= MIN_DEFAULTS)
        # Near 0 the logit is flat, and a search that starts there stays there.
        start = np.where(enough, np.maximum(estimate.rho, 0.01), estimate.rho)
        estimate = likelihood.maximise(start, estimate.weights, own, np.flatnonzero(enough))
        if not enough.all():
            flags.append(f"grades with fewer than {MIN_DEFAULTS} defaults take the common ρ")
    if fixed is None and estimate.rho.max() > MAX_RHO - 1e-6:
        flags.append(f"ρ is at its limit of {MAX_RHO}")
    if fixed is None and estimate.rho.min() < _NO_RHO:
        whose = "ρ" if estimate.rho.max() < _NO_RHO else "a grade's ρ"
        flags.append(f"{whose} is 0, so no scenario moves those PDs")
    if not estimate.converged:
        flags.append("the optimiser stopped early")
    return estimate


def _smoothed(obligors: Floats, defaults: Floats, rates: Floats, flags: list[str]) -> Floats:
    curves = [_qmm(tuple(n), tuple(d)) for n, d in zip(obligors, defaults, strict=True)]
    if any(curve is None and row.any() for curve, row in zip(curves, defaults, strict=True)):
        flags.append("periods that no QMM curve fits are not smoothed")
    return np.array([r if c is None else c for c, r in zip(curves, rates, strict=True)])


# Cross-validation smooths the same periods hundreds of times.
@lru_cache(maxsize=4096)
def _qmm(obligors: tuple[float, ...], defaults: tuple[float, ...]) -> Floats | None:
    try:
        return qmm_curve(obligors, defaults) if any(defaults) else None
    except ModelError:
        return None


def _without_cycle(
    obligors: Floats, rates: Floats, rho: Floats, factor: Floats, flags: list[str]
) -> Floats:
    """Each period's default rate run backwards through the model, averaged by obligors."""
    if not factor.any():
        rho = np.zeros(len(rho))
    neutral = ndtr(ndtri(rates) * np.sqrt(1 - rho) + np.sqrt(rho) * factor[:, None])
    ttc_pd: Floats = np.minimum((neutral.T * row_shares(obligors.T)).sum(axis=1), 1)
    held = obligors.any(axis=0)
    if not held.all():
        flags.append("grades that nobody held take their PD from the nearest grades")
        ttc_pd = np.interp(np.arange(len(rho)), np.flatnonzero(held), ttc_pd[held])
    return ttc_pd
