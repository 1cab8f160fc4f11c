"""Arrears as a chain: each step an account rolls on, cures, stays, defaults or leaves."""

import numpy as np
import polars as pl

from creditcycle.arrays import Floats, Integers
from creditcycle.models.accounts.learning.cycle_link import Linked, ShiftsItself, log_odds
from creditcycle.models.accounts.learning.economy_link import fit_economy
from creditcycle.models.accounts.learning.model import Options, Sample, numbers
from creditcycle.models.accounts.learning.penalised import Columns, Outcomes, fit_penalised

_LEAST_MOVES = 30
# Of the moves into a bucket. With fewer out of it, those that were seen cannot speak for it.
_LEAST_SHARE = 0.25
_BUCKET_DAYS = 30
_DEFAULT, _EXIT = -2, -1


class RollRates(ShiftsItself):
    """The economy multiplies a bucket's odds of getting worse by exp(level + loading·shift)."""

    first_days: tuple[int, ...]
    """Of each bucket."""
    step_months: int
    rates: tuple[tuple[float, ...], ...]
    """From each bucket: to each bucket, then to default, then out of the book."""
    moves: tuple[int, ...]
    """How many were seen from each bucket."""
    borrowed: tuple[int, ...]
    """How many more were made up, from the next worse bucket's rates."""
    levels: tuple[float, ...]
    loadings: tuple[float, ...]

    def buckets(self, rows: pl.DataFrame) -> Integers:
        return np.searchsorted(self.first_days, numbers(rows, "days_past_due"), "right") - 1

    def matrices(self, shifts: Floats) -> Floats:
        """``[shift, bucket, destination]``."""
        odds = np.exp(np.array(self.levels) + shifts[:, None] * np.array(self.loadings))
        moved = np.array(self.rates) * np.where(_is_worse(len(self.rates)), odds[:, :, None], 1)
        return np.asarray(moved / moved.sum(axis=2, keepdims=True))

    def followed(self, matrices: Floats) -> tuple[Floats, Floats]:
        """``[today's bucket, step]``: the chance of default in each step of an account that is
        still there, and the chance of having defaulted by its end rather than left."""
        position, there = np.eye(len(self.rates)), np.ones(len(self.rates))
        chance, marginal = np.empty((2, len(position), len(matrices)))
        for step, matrix in enumerate(matrices):
            moved = position @ matrix
            chance[:, step], marginal[:, step] = moved[:, _DEFAULT], there * moved[:, _DEFAULT]
            stays = moved[:, :_DEFAULT].sum(axis=1, keepdims=True)
            position = np.divide(moved[:, :_DEFAULT], stays, out=position, where=stays > 0)
            there = there * stays[:, 0]
        return chance, marginal.cumsum(axis=1)

    def predict_shifted(self, rows: pl.DataFrame, shifts: Floats) -> Floats:
        """Over each row's ``year`` ahead, as if the economy had been the same until then."""
        years, buckets = numbers(rows, "year"), self.buckets(rows)
        step_of_month = np.arange(12 * int(years.max(initial=1))) // self.step_months
        found = np.empty(rows.height)
        for shift in np.unique(shifts):
            chance, _ = self.followed(self.matrices(np.full(step_of_month[-1] + 1, shift)))
            stays = (1 - chance[:, step_of_month]) ** (1 / self.step_months)
            by_year, own = 1 - stays.reshape(len(stays), -1, 12).prod(axis=2), shifts == shift
            found[own] = by_year[buckets[own], years[own].astype(np.int64) - 1]
        return found

    def predict(self, rows: pl.DataFrame) -> Floats:
        return self.predict_shifted(rows, np.zeros(rows.height))

    def parameters(self) -> dict[str, float]:
        names = [f"day_{day}" for day in self.first_days]
        found = {"step_months": float(self.step_months)}
        for number, name in enumerate(names):
            rates = zip([*names, "default", "exit"], self.rates[number], strict=True)
            found |= {f"roll.{name}.{to}": rate for to, rate in rates}
            found[f"moves.{name}"] = self.moves[number]
            found[f"level.{name}"] = self.levels[number]
            found[f"loading.{name}"] = self.loadings[number]
        return found


def _is_worse(buckets: int) -> Floats:
    worse = np.triu(np.ones((buckets, buckets + 2)), 1)
    worse[:, _EXIT] = 0
    return worse


def fit_roll_rates(sample: Sample, options: Options) -> Linked:
    """On the intervals of the commonest length, which is a month if the history is monthly."""
    steps = sample.intervals()
    step_months = int(np.bincount(steps.rows["months"]).argmax())
    steps = steps.where(pl.col("months") == step_months)
    steps.require_events(options.min_events)
    first_days = (0, *range(1, options.default_days + 1, _BUCKET_DAYS))
    size, rows = len(first_days), steps.rows
    start, end = (
        np.searchsorted(first_days, numbers(rows, name), "right") - 1
        for name in ("days_past_due", "days at end")
    )
    end = np.select(
        [steps.target > 0, rows["exit"].is_not_null().to_numpy()], [size, size + 1], end
    )
    counts = np.bincount(start * (size + 2) + end, minlength=size * (size + 2)).reshape(size, -1)
    least = np.maximum(_LEAST_MOVES, (_LEAST_SHARE * counts.sum(axis=0)[:size]).astype(np.int64))
    borrowed = np.maximum(least - counts.sum(axis=1), 0)
    rates = _with_thin_buckets_filled(counts, borrowed)

    worse = _is_worse(size)
    outcome, offset = worse[start, end], log_odds((rates * worse).sum(axis=1))[start]

    def outcomes(bucket: int) -> Outcomes:
        own = start == bucket
        return Outcomes(outcome[own], np.ones(own.sum()), offset[own])

    # The best bucket that was seen sets the link. Each of the others takes a share of it.
    best = int(start.min())
    current = steps.where(start == best)
    fit = fit_economy(
        current, Columns.none(current.rows.height), outcomes(best), options, "arrears"
    )
    levels, loadings = np.zeros(size), (np.arange(size) <= best) * 1.0

    def model() -> RollRates:
        return RollRates(
            first_days=first_days,
            step_months=step_months,
            rates=rates.tolist(),
            moves=counts.sum(axis=1).tolist(),
            borrowed=borrowed.tolist(),
            levels=levels.tolist(),
            loadings=loadings.tolist(),
        )

    shifts = fit.around(model()).shift_of(rows)
    for bucket in range(best + 1, size):
        if not borrowed[bucket] and 0 < outcomes(bucket).target.mean() < 1:
            share = Columns.single(shifts[start == bucket], 1.0, 1)
            levels[bucket], (loadings[bucket],) = fit_penalised(share, outcomes(bucket))
    return fit.around(model())


def _with_thin_buckets_filled(counts: Integers, borrowed: Integers) -> Floats:
    """A bucket that was seldom seen makes up its moves with those of the next worse one. Nothing
    is worse than the last, which makes them up with defaults."""
    rates, worse = np.empty(counts.shape), np.eye(counts.shape[1])[_DEFAULT]
    for bucket in reversed(range(len(counts))):
        seen = counts[bucket] + borrowed[bucket] * worse
        rates[bucket] = worse = seen / seen.sum()
    return rates
