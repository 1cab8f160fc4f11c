"""The forms that a satellite model can take. Each is refitted to the same bits from its settings.

Far from the data trees are flat, and products and radial kernels turn around. So these stop at
its edge, and every form continues from there in a straight line.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.indicators import catalogue_name
from creditcycle.models.scenarios.monotone import wrong_way
from creditcycle.models.scenarios.ridge import Ridge, fit_ridge
from creditcycle.models.scenarios.sample import Sample
from creditcycle.settings.satellite import SatelliteSettings, SvrSettings, XgboostSettings

MEMBERS = ("linear", "additive", "xgboost", "svr")
_KNOTS = 5
# The largest leaves a straight line.
_SMOOTHINGS = np.logspace(-2, 6, 17)

Pairs = Sequence[tuple[str, str]]


class Form(Protocol):
    def __call__(self, values: Floats, /) -> Floats:
        """The target for each row of driver values."""


@dataclass(frozen=True)
class Linear:
    coefficients: Floats
    """The intercept, a slope for each driver, then one for each product."""
    products: Callable[[Floats], list[Floats]] = lambda _: []

    def design(self, values: Floats) -> Floats:
        return np.column_stack([np.ones(len(values)), values, *self.products(values)])

    def __call__(self, values: Floats) -> Floats:
        return self.design(values) @ self.coefficients


@dataclass(frozen=True)
class Additive:
    basis: Callable[[Floats], Floats]
    coefficients: Floats
    smoothing: float
    gcv: float

    def __call__(self, values: Floats) -> Floats:
        return self.basis(values) @ self.coefficients


def fit_form(sample: Sample, settings: SatelliteSettings) -> Form:
    if settings.model == "ridge":
        return fit_ridge(sample)
    if settings.model == "linear":
        return fit_linear(sample, settings.interactions)
    if not np.ptp(sample.values, axis=0).all():
        raise _too_uniform(sample)
    if settings.model == "additive":
        return fit_additive(sample, settings.additive.smoothing)
    if settings.model == "xgboost":
        return _continued(_fit_xgboost(sample, settings.xgboost), sample)
    if settings.model == "svr":
        machine = _fit_svr(sample, settings.svr)
        return _continued(machine, sample) if settings.svr.gamma else machine
    members = [fit_form(sample, settings.model_copy(update={"model": name})) for name in MEMBERS]
    return lambda values: np.mean([member(values) for member in members], axis=0)


def predictions(form: Form, sample: Sample) -> Floats:
    """For each period, from its drivers and, if the form has a memory, from the year before."""
    own = form(sample.values)
    return own + form.carried(sample.year_before) if isinstance(form, Ridge) else own


def _too_uniform(sample: Sample) -> ModelError:
    return ModelError(
        f"the history is too short or too uniform to tell apart the effects of "
        f"{', '.join(sample.names)}. Add history, or name fewer satellite.drivers"
    )


def fit_linear(sample: Sample, interactions: Pairs = ()) -> Linear:
    """Least squares. A product is of deviations from the means, so slopes hold at the means."""
    if len(sample.target) <= len(sample.drivers):
        raise _too_uniform(sample)
    pairs = [[sample.names.index(catalogue_name(name)) for name in pair] for pair in interactions]
    seen = sample.values

    def products(values: Floats) -> list[Floats]:
        centred = values.clip(seen.min(axis=0), seen.max(axis=0)) - seen.mean(axis=0)
        return [centred[:, first] * centred[:, second] for first, second in pairs]

    design = Linear(np.empty(0), products).design(seen)
    solution, _, rank, _ = np.linalg.lstsq(design, sample.target)
    if rank < design.shape[1]:
        raise _too_uniform(sample)
    return Linear(np.asarray(solution, dtype=np.float64), products)


def fit_additive(sample: Sample, smoothing: float | None = None) -> Additive:
    """A cubic spline for each driver, straight beyond the data, its second differences penalised.

    Without ``smoothing``, the fit that keeps the drivers' signs with the least
    GCV = MSE / (1 − degrees of freedom / years)². Counting years rather than periods keeps
    overlapping cohorts from passing for new evidence.
    """
    from sklearn.preprocessing import SplineTransformer

    splines = SplineTransformer(n_knots=_KNOTS, extrapolation="linear").fit(sample.values)
    design = splines.transform(sample.values)
    count = len(sample.drivers)
    bends = np.kron(np.eye(count), np.diff(np.eye(design.shape[1] // count), n=2, axis=0))

    def fit(penalty: float) -> Additive:
        # Each driver's splines sum to 1; the pseudo-inverse shares the intercept among them.
        solver = np.linalg.pinv(np.vstack([design, np.sqrt(penalty) * bends]), rtol=1e-11)
        solver = solver[:, : len(design)]
        coefficients = solver @ sample.target
        spare = 1 - np.trace(solver @ design) / sample.years
        error = np.mean((sample.target - design @ coefficients) ** 2)
        gcv = error / spare**2 if spare > 0 else np.inf
        return Additive(splines.transform, coefficients, float(penalty), float(gcv))

    if smoothing is not None:
        return fit(smoothing)
    fits = sorted(map(fit, _SMOOTHINGS[::-1]), key=lambda fit: fit.gcv)
    return next((fit for fit in fits if not wrong_way(fit, sample)), fits[0])


def _continued(form: Form, sample: Sample) -> Form:
    """Beyond the data at the regression's slopes, where these have their expected signs."""
    slopes = fit_linear(sample).coefficients[1:]
    slopes = np.where(slopes * sample.signs < 0, 0, slopes)

    def predict(values: Floats) -> Floats:
        inside = values.clip(sample.values.min(axis=0), sample.values.max(axis=0))
        return np.asarray(form(inside) + (values - inside) @ slopes)

    return predict


def _fit_xgboost(sample: Sample, settings: XgboostSettings) -> Form:
    import xgboost

    parameters = {
        "max_depth": settings.depth,
        "eta": settings.learning_rate,
        "min_child_weight": settings.leaf_size,
        "monotone_constraints": tuple(sample.signs.tolist()),
        "base_score": float(sample.target.mean()),
        "nthread": 1,
    }
    data = xgboost.DMatrix(sample.values, sample.target, nthread=1)
    booster = xgboost.train(parameters, data, settings.trees)
    return lambda values: np.asarray(booster.inplace_predict(values), dtype=np.float64)


def _fit_svr(sample: Sample, settings: SvrSettings) -> Form:
    from sklearn.svm import SVR

    seen, centre, scale = sample.values, sample.target.mean(), sample.target.std() or 1.0

    def standardised(values: Floats) -> Floats:
        return np.asarray((values - seen.mean(axis=0)) / seen.std(axis=0))

    kernel = {"gamma": settings.gamma} if settings.gamma else {"kernel": "linear"}
    machine = SVR(C=settings.cost, epsilon=settings.epsilon, **kernel)
    machine.fit(standardised(seen), (sample.target - centre) / scale)
    return lambda values: centre + scale * machine.predict(standardised(values))
