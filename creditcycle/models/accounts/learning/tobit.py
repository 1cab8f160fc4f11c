"""Tobit regression: a normal latent variable, seen only between its limits."""

from typing import Self

import numpy as np
import polars as pl
from scipy.special import log_ndtr, ndtr

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.design import Design, Scaling
from creditcycle.models.accounts.learning.linear import Score, maximise
from creditcycle.models.accounts.learning.model import Model, Sample


def log_density(x: Floats) -> Floats:
    return np.asarray(-(x**2 + np.log(2 * np.pi)) / 2)


class Tobit(Model):
    score: Score
    sigma: float
    lower: float
    upper: float | None

    @classmethod
    def fit(cls, sample: Sample, lower: float, upper: float | None = None) -> Self:
        design = Design.learn(sample.rows, sample.features)
        scaling = Scaling(design.matrix(sample.rows))
        x, y = scaling.with_constant, sample.target.clip(lower, upper)
        weight = sample.weight / sample.weight.sum()
        # +1 at the lower limit, −1 at the upper, 0 between.
        side = (y <= lower) * 1.0 - (y >= (np.inf if upper is None else upper))
        if len(np.unique(y[side == 0])) <= x.shape[1]:
            raise ModelError("too few different outcomes between the limits for a Tobit regression")

        def likelihood(point: Floats) -> tuple[float, Floats]:
            sigma = np.exp(point[-1])
            gap = (y - x @ point[:-1]) / sigma
            tail = log_ndtr(side * gap)
            each = np.where(side == 0, log_density(gap) - point[-1], tail)
            by_gap = np.where(side == 0, -gap, side * np.exp(log_density(gap) - tail))
            by_log_sigma = -by_gap * gap - (side == 0)
            return weight @ each, np.r_[-(weight * by_gap) @ x / sigma, weight @ by_log_sigma]

        start = np.r_[y.mean(), np.zeros(len(design.terms)), np.log(y.std())]
        found = maximise(likelihood, start, "Tobit regression")
        score = Score.of(design, scaling.restored(found[:-1]))
        return cls(score=score, sigma=np.exp(found[-1]), lower=lower, upper=upper)

    def predict(self, rows: pl.DataFrame) -> Floats:
        """The mean of the censored variable, not of the latent one."""
        latent = self.score.values(rows)

        def excess(limit: float) -> Floats:
            gap = (latent - limit) / self.sigma
            return np.asarray(self.sigma * (gap * ndtr(gap) + np.exp(log_density(gap))))

        return self.lower + excess(self.lower) - (0 if self.upper is None else excess(self.upper))

    def parameters(self) -> dict[str, float]:
        return self.score.parameters() | {"sigma": self.sigma}
