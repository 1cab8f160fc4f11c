"""Accelerated failure time: a regression of the log of the time to default."""

from typing import Literal, Self

import numpy as np
import polars as pl
from scipy.special import expit, log_ndtr

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.design import Design, Scaling
from creditcycle.models.accounts.learning.linear import Score, maximise, require_overlap
from creditcycle.models.accounts.learning.model import Model, Options, Sample, numbers
from creditcycle.models.accounts.learning.tobit import log_density
from creditcycle.models.accounts.pd.lifetime import last_year, year_index

Distribution = Literal["weibull", "log_logistic", "log_normal"]


def _cumulative_hazard(gap: Floats, distribution: Distribution) -> tuple[Floats, Floats]:
    """−ln S at (ln t − score) / σ, and its derivative."""
    if distribution == "weibull":
        return np.exp(gap), np.exp(gap)
    if distribution == "log_logistic":
        return np.logaddexp(0, gap), expit(gap)
    return -log_ndtr(-gap), np.exp(log_density(gap) - log_ndtr(-gap))


def _between(
    start: Floats, stop: Floats, score: Floats, sigma: float, distribution: Distribution
) -> Floats:
    """The cumulative hazard from start to stop, and its derivatives by the score and by ln σ."""
    parts = []
    for time in (start, stop):
        gap = (np.log(np.where(time > 0, time, 1)) - score) / sigma
        hazard, slope = _cumulative_hazard(gap, distribution)
        parts.append(np.where(time > 0, [hazard, -slope / sigma, -slope * gap], 0))
    return np.asarray(parts[1] - parts[0])


class Aft(Model):
    """ln(years to default) = score + σ·noise, with the noise that fits best of three."""

    score: Score
    sigma: float
    distribution: Distribution
    years: int
    """Later years have the hazard of this one."""

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        """A default is known to the year, as in the other lifetime models."""
        design = Design.learn(sample.rows, sample.features)
        matrix, defaulted = design.matrix(sample.rows), sample.target > 0
        require_overlap(matrix, design.names, sample.target)
        scaling, years = Scaling(matrix), last_year(sample)
        x, start = scaling.with_constant, numbers(sample.rows, "year") - 1
        stop = start + np.where(defaulted, 1, numbers(sample.rows, "months") / 12)

        def fitted(distribution: Distribution) -> tuple[float, Self]:
            def likelihood(point: Floats) -> tuple[float, Floats]:
                hazard, by_score, by_sigma = _between(
                    start, stop, x @ point[:-1], np.exp(point[-1]), distribution
                )
                each, slope = -hazard, np.full(len(hazard), -1.0)
                each[defaulted] = np.log(-np.expm1(-hazard[defaulted]))
                slope[defaulted] = 1 / np.expm1(hazard[defaulted])
                # One year's outcomes say nothing about the shape, so σ then stays 1.
                gradient = np.r_[(slope * by_score) @ x, slope @ by_sigma * (years > 1)]
                return float(each.mean()), gradient / len(each)

            first = np.r_[-np.log(sample.mean), np.zeros(len(design.terms) + 1)]
            found = maximise(likelihood, first, f"{distribution} failure time model")
            score = Score.of(design, scaling.restored(found[:-1]))
            model = cls(
                score=score, sigma=np.exp(found[-1]), distribution=distribution, years=years
            )
            return likelihood(found)[0], model

        choices: tuple[Distribution, ...] = ("weibull", "log_logistic", "log_normal")
        return max(map(fitted, choices), key=lambda pair: pair[0])[1]

    def predict(self, rows: pl.DataFrame) -> Floats:
        start, score = year_index(rows, self.years).astype(float), self.score.values(rows)
        hazard = _between(start, start + 1, score, self.sigma, self.distribution)[0]
        return np.asarray(-np.expm1(-hazard))

    def parameters(self) -> dict[str, float]:
        return self.score.parameters() | {f"sigma.{self.distribution}": self.sigma}
