"""Transition intensities that depend on the economy (Bellini 2019, 3.6.3).

λ_ij(t) = λ_ij·exp(β_ij·(x_t − mean x)), with the drivers x constant within a period
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax, stdtrit

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.transitions.generator import exponential, with_diagonal
from creditcycle.scale import RatingScale
from creditcycle.schema.estimators import INTENSITY_EFFECTS

Effects = Literal["direction", "move"]

_MOVES_PER_DRIVER = 10
# An effect of this many log points for one deviation of a driver is a fit running away.
_RUNAWAY = 8.0


@dataclass(frozen=True)
class IntensityModel:
    baseline: Floats
    """The generator when the drivers are at ``centre``."""
    centre: Floats
    coefficients: Floats
    """``[from, to, driver]``, for one unit of the driver; likewise ``standard_errors``."""
    standard_errors: Floats
    estimated: Flags
    """``[from, to]``; false where too few moves were seen, whose rate is then constant."""
    effects: Effects
    degrees_of_freedom: int

    def rates(self, drivers: ArrayLike) -> Floats:
        values = np.asarray(drivers, dtype=np.float64)
        if values.shape != self.centre.shape or not np.isfinite(values).all():
            raise ModelError(f"the model needs {len(self.centre)} finite values of its drivers")
        return with_diagonal(self.baseline * np.exp(self.coefficients @ (values - self.centre)))

    def matrix(self, drivers: ArrayLike, years: float = 1.0) -> Floats:
        return exponential(self.rates(drivers), years)

    def expected_moves(self, years_at_risk: Floats, drivers: Floats) -> Floats:
        """``[period, from, to]``."""
        rates = np.array([self.rates(values) for values in drivers]).clip(min=0)
        return np.asarray(years_at_risk[:, :, None] * rates)

    def effects_frame(
        self, scale: RatingScale, drivers: Sequence[str], confidence: float
    ) -> pl.DataFrame:
        """The estimated coefficients with Student intervals, once for moves that share them."""
        cells: dict[str, tuple[int, int]] = {}
        for direction, group in _directions(len(scale.grades)).items():
            for start, end in np.argwhere(group & self.estimated):
                move = f"{scale.grades[start]} to {scale.states[end]}"
                cells[move if self.effects == "move" else direction] = start, end
        margins = self.standard_errors * stdtrit(self.degrees_of_freedom, (1 + confidence) / 2)
        rows = [
            (move, driver, value, value - margin, value + margin)
            for move, cell in cells.items()
            for driver, value, margin in zip(
                drivers, self.coefficients[cell], margins[cell], strict=True
            )
        ]
        return pl.DataFrame(rows, INTENSITY_EFFECTS.empty().schema, orient="row")


def _directions(grades: int) -> dict[str, Flags]:
    """The cells of each kind of move."""
    start, end = np.indices((grades, grades + 1))
    return {
        "upgrade": end < start,
        "downgrade": (end > start) & (end < grades),
        "default": end == grades,
    }


def fit_intensities(
    years_at_risk: Floats, moves: Floats, drivers: Floats, effects: Effects = "direction"
) -> IntensityModel:
    """Maximum likelihood from ``[period, grade]``, ``[period, from, to]`` and ``[period, driver]``.

    ``effects`` says whether the moves of one direction share their coefficients. Standard errors
    are widened by how much more the periods vary than independent moves would.
    """
    periods, count = drivers.shape
    if periods < count + 3:
        raise MissingInputError(
            f"intensities need {count + 3} years of both ratings and drivers, not {periods}"
        )
    centre, spread = drivers.mean(axis=0), drivers.std(axis=0, ddof=1)
    scores = (drivers - centre) / np.where(np.ptp(drivers, axis=0) > 0, spread, np.inf)
    if np.linalg.matrix_rank(scores, tol=1e-8) < count:
        raise ModelError("a driver is constant, or a combination of the others")
    shape = moves.shape[1:]
    groups = list(_directions(shape[0]).values())
    seen = moves.any(axis=0) & np.any(groups, axis=0)
    if effects == "move":
        groups = [np.arange(seen.size).reshape(shape) == cell for cell in np.flatnonzero(seen)]
    slopes, errors = np.zeros((2, *shape, count))
    estimated = np.zeros(shape, dtype=bool)
    for group in groups:
        start, end = np.nonzero(group & seen)
        if fit := _shared_effect(years_at_risk[:, start], moves[:, start, end], scores):
            slopes[group], errors[group] = fit
            estimated |= group
    exposure = np.einsum("pi,ijp->ij", years_at_risk, np.exp(slopes @ scores.T))
    baseline = np.divide(moves.sum(axis=0), exposure, out=np.zeros(shape), where=exposure > 0)
    return IntensityModel(
        with_diagonal(baseline),
        centre,
        slopes / spread,
        errors / spread,
        estimated,
        effects,
        periods - count - 1,
    )


def _shared_effect(years: Floats, moves: Floats, scores: Floats) -> tuple[Floats, Floats] | None:
    """Coefficients and their errors from ``[period, cell]``, if the moves determine them.

    Given its total, a cell's moves are multinomial over the periods, so the baselines drop out.
    """
    from scipy.optimize import minimize

    totals, count = moves.sum(axis=0), scores.shape[1]
    if totals.sum() < _MOVES_PER_DRIVER * count:
        return None
    log_years = np.log(years, out=np.full(years.shape, -np.inf), where=years > 0)
    observed, weights = moves.sum(axis=1), totals / totals.sum()

    def logs(beta: Floats) -> Floats:
        return np.asarray(log_years + (scores @ beta)[:, None])

    def loss(beta: Floats) -> tuple[float, Floats]:
        value = logsumexp(logs(beta), axis=0) @ weights - observed @ scores @ beta / totals.sum()
        return value, (softmax(logs(beta), axis=0) @ weights - observed / totals.sum()) @ scores

    def curvature(beta: Floats) -> Floats:
        shares = softmax(logs(beta), axis=0)
        means = scores.T @ shares
        return np.asarray((scores.T * (shares @ weights)) @ scores - (means * weights) @ means.T)

    beta = minimize(loss, np.zeros(count), jac=True, method="BFGS", options={"gtol": 1e-9}).x
    if np.abs(beta).max() > _RUNAWAY or np.linalg.eigvalsh(curvature(beta)).min() < 1e-6:
        return None
    expected = softmax(logs(beta), axis=0) @ totals
    live = expected > 0
    pearson = ((observed - expected)[live] ** 2 / expected[live]).sum()
    dispersion = max(1.0, pearson / max(live.sum() - count - 1, 1))
    return beta, np.sqrt(dispersion * np.diag(np.linalg.inv(curvature(beta))) / totals.sum())
