"""A regression with weak normal priors, in which a coefficient can be held to its sign."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError

Link = Literal["logit", "hazard"]
"""`hazard` is the complementary log-log link, which is exact for intervals of any length."""

_LEVEL_DOUBT = 30.0
_MOST_STEPS = 200


class Columns(NamedTuple):
    matrix: Floats
    doubt: Floats
    """The deviation of each coefficient's prior."""
    signs: Floats
    """+1 or −1 where a coefficient may not have the other sign; else 0."""
    expected: Floats
    """The mean of each prior."""

    @classmethod
    def of(
        cls, matrix: Floats, doubt: ArrayLike, signs: ArrayLike = 0, expected: ArrayLike = 0
    ) -> "Columns":
        return cls(
            matrix, *(np.add(np.zeros(matrix.shape[1]), own) for own in (doubt, signs, expected))
        )

    @classmethod
    def none(cls, rows: int) -> "Columns":
        return cls.of(np.empty((rows, 0)), 1)

    @classmethod
    def single(cls, values: Floats, doubt: float, sign: int, expected: float = 0) -> "Columns":
        return cls.of(values[:, None], doubt, sign, expected)

    def beside(self, other: "Columns") -> "Columns":
        return Columns(*(np.hstack(pair) for pair in zip(self, other, strict=True)))


class Outcomes(NamedTuple):
    target: Floats
    weight: Floats
    offset: Floats
    link: Link = "logit"

    def moved(self, shift: Floats) -> "Outcomes":
        return self._replace(offset=self.offset + shift)


def fit_penalised(columns: Columns, outcomes: Outcomes) -> tuple[float, Floats]:
    """The intercept and the coefficients. Those of the wrong sign go to 0, the strongest first."""
    matrix, doubt, signs, expected = columns
    centre, spread = matrix.mean(axis=0), matrix.std(axis=0)
    free, slopes = np.ptp(matrix, axis=0) > 0, np.zeros(len(signs))
    while True:
        scaled = (matrix[:, free] - centre[free]) / spread[free]
        precision = np.r_[_LEVEL_DOUBT, (doubt * spread)[free]] ** -2.0
        prior = (expected * spread)[free]
        design = np.column_stack([np.ones(len(matrix)), scaled])
        found = np.r_[0, prior] + _mode(design, precision, outcomes.moved(scaled @ prior))
        slopes[:], slopes[free] = 0, found[1:] / spread[free]
        agreement = slopes * spread * signs
        if agreement.min(initial=0) >= 0:
            return float(found[0] - slopes @ centre), slopes
        free[agreement.argmin()] = False


def _mode(matrix: Floats, precision: Floats, outcomes: Outcomes) -> Floats:
    """By Fisher scoring, with each step halved until it gains."""

    def at(point: Floats) -> tuple[float, Floats, Floats]:
        each, slope, curvature = _likelihood(matrix @ point + outcomes.offset, outcomes)
        return float(outcomes.weight @ each - precision @ point**2 / 2), slope, curvature

    point = np.zeros(matrix.shape[1])
    value, slope, curvature = at(point)
    for _ in range(_MOST_STEPS):
        gradient = (outcomes.weight * slope) @ matrix - precision * point
        information = (matrix.T * (outcomes.weight * curvature)) @ matrix + np.diag(precision)
        step = np.linalg.solve(information, gradient)
        if np.abs(step).max() < 1e-9:
            return point
        # Near the top, a gain is lost in the rounding of the sum.
        while (tried := at(point + step))[0] < value - 1e-10 * abs(value):
            step /= 2
        point, (value, slope, curvature) = point + step, tried
    if np.abs(step).max() < 1e-4:
        return point
    raise ModelError("the regression does not converge")


def _likelihood(score: Floats, outcomes: Outcomes) -> tuple[Floats, Floats, Floats]:
    """Each case's log likelihood, its derivative, and its expected curvature."""
    target = outcomes.target
    if outcomes.link == "logit":
        chance = expit(score)
        return target * score - np.logaddexp(0, score), target - chance, chance * (1 - chance)
    hazard = np.exp(score.clip(-40, 5))
    chance = -np.expm1(-hazard)
    each = target * np.log(chance) - (1 - target) * hazard
    return each, hazard * (target - chance) / chance, hazard**2 * (1 - chance) / chance
