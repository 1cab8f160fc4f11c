"""Regressions on a linear score: logit, fractional logit and log-linear."""

import warnings
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.design import Design, Scaling, combined
from creditcycle.models.accounts.learning.model import Model, Sample, Stored

Link = Literal["logit", "log"]
_CERTAIN = 1e-6


class Score(Stored):
    """intercept + Σ coefficient × term."""

    design: Design
    intercept: float
    coefficients: tuple[float, ...]

    @classmethod
    def of(cls, design: Design, fitted: Floats) -> Self:
        return cls(design=design, intercept=fitted[0], coefficients=tuple(fitted[1:]))

    def values(self, rows: pl.DataFrame) -> Floats:
        return combined(self.design.matrix(rows), self.intercept, self.coefficients)

    def parameters(self) -> dict[str, float]:
        slopes = zip(self.design.names, self.coefficients, strict=True)
        return {"intercept": self.intercept} | {f"coefficient.{n}": value for n, value in slopes}


class Glm(Model):
    score: Score
    link: Link = "logit"

    @classmethod
    def fit(cls, sample: Sample, link: Link = "logit") -> Self:
        """With the logit link, the target is 0 or 1, or a fraction."""
        design = Design.learn(sample.rows, sample.features)
        matrix = design.matrix(sample.rows)
        fit = fit_glm(matrix, design.names, sample.target, sample.weight, link=link)
        return cls(score=Score.of(design, fit.coefficients), link=link)

    def predict(self, rows: pl.DataFrame) -> Floats:
        return np.asarray((expit if self.link == "logit" else np.exp)(self.score.values(rows)))

    def parameters(self) -> dict[str, float]:
        return self.score.parameters()


class GlmFit(NamedTuple):
    coefficients: Floats
    """The intercept first."""
    deviance: float


def fit_glm(
    matrix: Floats,
    names: Sequence[str],
    target: Floats,
    weight: Floats,
    offset: Floats | None = None,
    link: Link = "logit",
) -> GlmFit:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    if link == "logit":
        require_overlap(matrix, names, target)
    scaling = Scaling(matrix)
    family = families.Binomial() if link == "logit" else families.Poisson()
    with warnings.catch_warnings(action="ignore"):
        model = GLM(target, scaling.with_constant, family, offset, var_weights=weight)
        result = model.fit(tol=1e-9, wls_method="qr")
    binary = link == "logit" and np.isin(target, (0, 1)).all()
    if binary and np.abs(result.mu - target).max() < _CERTAIN:
        raise ModelError(f"perfect separation: {', '.join(names)} together give every outcome")
    if not result.converged:
        raise ModelError(f"the regression on {', '.join(names)} does not converge")
    return GlmFit(scaling.restored(result.params), float(result.deviance))


def require_overlap(matrix: Floats, names: Sequence[str], target: Floats) -> None:
    """Where one term divides the outcomes, its coefficient has no finite estimate."""
    some, not_all = target > 0, target < 1
    if not (some.any() and not_all.any()):
        raise ModelError(f"every case has the outcome {target[0]:g}, so nothing tells them apart")
    for name, values in zip(names, matrix.T, strict=True):
        above, below = values[some], values[not_all]
        if np.ptp(values) > 0 and (above.min() >= below.max() or above.max() <= below.min()):
            raise ModelError(
                f"perfect separation: on one side of some value of {name}, every case has the "
                "same outcome. Leave the feature out, or merge its rare values"
            )


def maximise(
    likelihood: Callable[[Floats], tuple[float, Floats]], start: Floats, what: str
) -> Floats:
    """``likelihood`` gives the mean log likelihood and its gradient."""
    from scipy.optimize import minimize

    def loss(point: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, gradient = likelihood(point)
        return (-value, -gradient) if np.isfinite(value) else (np.inf, np.zeros(len(point)))

    found = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-8})
    if not (np.isfinite(found.fun) and np.abs(found.jac).max() < 1e-5):
        raise ModelError(f"the {what} does not converge")
    return np.asarray(found.x)
