"""The cohort, duration and Aalen-Johansen estimates of a one-year matrix, with intervals.

The intervals treat obligors as independent: they measure sampling noise, not the credit cycle.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import betaincinv, gammaincinv

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.generator import exponential, with_diagonal
from creditcycle.models.transitions.long_run import pooled_matrix
from creditcycle.models.transitions.matrix import matrix_to_frame, squared
from creditcycle.models.transitions.obligors_and_defaults import require_fraction
from creditcycle.models.transitions.spells import RatingHistory
from creditcycle.models.transitions.years import separate_years
from creditcycle.scale import RatingScale

_DAYS = 365


@dataclass(frozen=True)
class MatrixEstimate:
    matrix: Floats
    """A grade that nobody held stays put, with intervals from 0 to 1."""
    lower: Floats
    upper: Floats
    obligor_years: Floats
    """By grade."""

    def to_frame(self, scale: RatingScale) -> pl.DataFrame:
        """The rows of the grades that were held."""
        return (
            matrix_to_frame(self.matrix, scale)
            .with_columns(
                lower=self.lower.ravel(),
                upper=self.upper.ravel(),
                obligor_years=np.repeat(self.obligor_years, len(scale.states)),
            )
            .filter(pl.col("obligor_years") > 0)
        )


@dataclass(frozen=True)
class DurationEstimate(MatrixEstimate):
    moves: Floats
    rates: Floats
    """The generator: moves a year at risk."""
    rates_lower: Floats
    """Exact Poisson limits, off the diagonal; likewise ``rates_upper``."""
    rates_upper: Floats

    def rates_frame(self, scale: RatingScale) -> pl.DataFrame:
        """The moves out of the grades that were held."""
        rows = matrix_to_frame(self.rates, scale).rename({"probability": "rate"})
        return rows.with_columns(
            lower=self.rates_lower.ravel(),
            upper=self.rates_upper.ravel(),
            moves=self.moves.ravel(),
            obligor_years=np.repeat(self.obligor_years, len(scale.states)),
        ).filter(pl.col("obligor_years") > 0, pl.col("from_rating") != pl.col("to_rating"))


def cohort_estimate(counts: TransitionCounts, confidence: float = 0.95) -> MatrixEstimate:
    """Pooled shares, with Clopper-Pearson intervals. Overlapping cohorts see each move up to four
    times, so the sample is scaled down to that of the years that do not overlap."""
    if not counts.counts.any():
        raise MissingInputError("there is no cohort")
    matrix = pooled_matrix(counts.pooled)
    sizes = counts.obligors.sum(axis=0) * separate_years(counts).counts.sum() / counts.counts.sum()
    return MatrixEstimate(matrix, *_binomial_interval(matrix, sizes[:, None], confidence), sizes)


def duration_estimate(history: RatingHistory, confidence: float = 0.95) -> DurationEstimate:
    """λ_ij = moves / years at risk, and P = exp(Λ), with variances by the delta method."""
    from scipy.linalg import expm_frechet

    _, by_year, moves_by_year = history.by_calendar_year()
    years, moves = by_year.sum(axis=0), moves_by_year.sum(axis=0)
    if not years.any():
        raise MissingInputError("nobody was at risk")
    exposure = np.where(years > 0, years, np.inf)[:, None]
    rates = with_diagonal(moves / exposure)
    matrix, square = exponential(rates), np.vstack([rates, np.zeros(rates.shape[1])])
    variance = np.zeros(matrix.shape)
    for start, end in np.argwhere(moves > 0):
        change = np.zeros(square.shape)
        change[start, [end, start]] = 1, -1
        slope = expm_frechet(square, change, compute_expm=False)[:-1]
        variance += slope**2 * moves[start, end] / years[start] ** 2
    interval, tail = _interval(matrix, variance, years, moves, confidence), (1 - confidence) / 2
    fewest = np.where(moves > 0, gammaincinv(moves, tail), 0) / exposure
    most = np.where(years[:, None] > 0, gammaincinv(moves + 1, 1 - tail) / exposure, np.inf)
    return DurationEstimate(matrix, *interval, years, moves, rates, fewest, most)


def aalen_johansen_estimate(history: RatingHistory, confidence: float = 0.95) -> MatrixEstimate:
    """The product of daily matrices of moves over obligors at risk, with Greenwood's variances.

    The history's years are laid on top of each other, counting back from its last day. Unlike
    the duration estimate, it lets rates change within the year.
    """
    days = len(history.at_risk)
    if days < _DAYS or not history.at_risk.any():
        raise MissingInputError("the Aalen-Johansen estimate needs a year of ratings")
    at_risk, moves = history.totals((np.arange(days) - days) % _DAYS)
    eventful = moves.any(axis=(1, 2))
    sizes, stay = np.maximum(at_risk[eventful], 1), np.eye(*moves.shape[1:])
    steps = [
        stay + with_diagonal(moved) / size[:, None]
        for moved, size in zip(moves[eventful], sizes, strict=True)
    ]
    up_to = [stay]
    for step in steps:
        up_to.append(up_to[-1] @ squared(step))
    after, variance = squared(stay), np.zeros(stay.shape)
    for before, step, size in reversed(list(zip(up_to[:-1], steps, sizes, strict=True))):
        # The day's multinomial noise in each grade, carried to the end of the year.
        noise = np.maximum(step @ after**2 - (step @ after) ** 2, 0) / size[:, None]
        variance += before[:, :-1] ** 2 @ noise
        after = squared(step) @ after
    matrix, years = up_to[-1].clip(0, 1), at_risk.mean(axis=0)
    interval = _interval(matrix, variance, years, moves.sum(axis=0), confidence)
    return MatrixEstimate(matrix, *interval, years)


def _interval(
    matrix: Floats, variance: Floats, years: Floats, moves: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Clopper-Pearson for the sample size that has this variance (Korn and Graubard 1998). Where
    the estimate is 0 or 1, the years at risk stand for it."""
    spread = matrix * (1 - matrix)
    sizes = np.broadcast_to(years[:, None], matrix.shape).copy()
    np.divide(spread, variance, out=sizes, where=(spread > 1e-14) & (variance > 0))
    lower, upper = _binomial_interval(matrix, sizes, confidence)
    # A move that was never seen adds nothing to the variance, yet cannot be ruled out.
    _, unseen = _binomial_interval(matrix, years[:, None], confidence)
    never = (moves == 0) & (np.eye(*moves.shape) == 0)
    return lower, np.where(never, np.maximum(upper, unseen), upper)


def _binomial_interval(shares: Floats, sizes: Floats, confidence: float) -> tuple[Floats, Floats]:
    require_fraction("confidence", confidence)
    hits, misses, tail = shares * sizes, (1 - shares) * sizes, (1 - confidence) / 2
    lower = np.where(hits > 0, betaincinv(hits, misses + 1, tail), 0)
    upper = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - tail), 1)
    return np.fmin(lower, shares), np.fmax(upper, shares)
