"""How the credit cycle moves a model's predictions. Z is positive in good years."""

from abc import abstractmethod
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.driver_effect import DriverEffect, driver_column
from creditcycle.models.accounts.learning.linear import fit_glm
from creditcycle.models.accounts.learning.model import (
    AnyModel,
    Model,
    Options,
    Sample,
    numbers,
    numbers_or_nan,
)

Shift = Literal["logit", "proportional", "hazard"]

LEAST_YEARS = 3
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_EDGE = 1e-6


def log_odds(share: ArrayLike) -> Floats:
    """Finite even for a tree's leaf of 0 or 1."""
    return np.asarray(logit(np.clip(share, _EDGE, 1 - _EDGE)))


def shifted(values: Floats, now: float, ahead: ArrayLike, shift: Shift) -> Floats:
    """Accounts' probabilities, when the portfolio's rate goes from ``now`` to ``ahead``."""
    rate = np.asarray(ahead)
    if shift == "logit":
        return np.asarray(expit(log_odds(values) + logit(rate) - logit(now)))
    if shift == "proportional":
        return np.asarray(np.minimum(values * rate / now, 1))
    return np.asarray(1 - (1 - values) ** (rate / (1 - rate) / (now / (1 - now))))


def reference_rate(own: Floats, weight: Floats) -> float:
    return float(np.average(own, weights=weight).clip(_EDGE, 1 - _EDGE))


def mean_of_its_year(own: Floats, weight: Floats, z: Floats) -> Floats:
    """For each case. A year is known by its Z."""
    year = np.unique(z, return_inverse=True)[1]
    return np.asarray((np.bincount(year, weight * own) / np.bincount(year, weight))[year])


def normal_nodes() -> list[tuple[float, float]]:
    """Values of a standard normal variable with their weights, to average over it."""
    return list(zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True))


class ShiftsItself(Model):
    """A model on whose inner rates the economy acts, rather than on its result."""

    @abstractmethod
    def predict_shifted(self, rows: pl.DataFrame, shifts: Floats) -> Floats: ...


class Linked(Model):
    """A model of accounts, shifted as the portfolio's rate moves from ``reference`` to

    logistic(logit(reference) + level + slope·Z).

    Where its ``drivers`` are known, their effect takes the place of level + slope·Z.
    """

    accounts: AnyModel
    shift: Shift = "logit"
    reference: float = 0.5
    level: float = 0.0
    slope: float = 0.0
    drivers: DriverEffect | None = None
    held: tuple[str, ...] = ()
    """The drivers that were given no effect: their sign was wrong, or their history too short."""

    @classmethod
    def fit(cls, accounts: Model, sample: Sample, options: Options) -> "Linked":
        """On what the accounts' own predictions leave unexplained, so nothing counts twice."""
        shift: Shift = "proportional" if options.shift == "proportional" else "logit"
        if options.z_slope is None:
            sample = with_cycle(sample)
        rows = sample.rows.with_columns(own=pl.Series(accounts.predict(sample.rows)))
        weight, own = sample.weight, numbers(rows, "own")
        unfitted = cls(accounts=accounts, shift=shift, reference=reference_rate(own, weight))
        if options.z_slope is not None:
            return unfitted.with_slope(options.z_slope, sample)
        if shift == "proportional":
            own = mean_of_its_year(own, weight, numbers(rows, "z"))
        z = numbers(rows, "z")[:, None]
        fit = fit_glm(z, ["the cycle index Z"], sample.target, weight, log_odds(own))
        level, slope = fit.coefficients.tolist()
        return unfitted.model_copy(update={"level": level, "slope": slope})

    def with_slope(self, slope: float, sample: Sample) -> "Linked":
        """For a model fitted without the cycle. Its cases keep their mean prediction at their own
        years' Z, so a history of good years does not pass for a median one. No Z counts as 0."""
        from scipy.optimize import brentq

        def link(level: float) -> "Linked":
            return self.model_copy(update={"level": level, "slope": slope})

        z = np.nan_to_num(numbers_or_nan(sample.rows, "z"))
        if not (reach := float(np.abs(slope * z).max())):
            return link(0.0)
        own = self.accounts.predict(sample.rows)
        fitted = link(0.0).at(own, 0)

        def excess(level: float) -> float:
            return float(np.average(link(level).at(own, z) - fitted, weights=sample.weight))

        return link(brentq(excess, -reach - 1, reach + 1))

    def at(self, own: Floats, z: ArrayLike) -> Floats:
        """``own`` is what ``accounts`` predicts."""
        rate = expit(logit(self.reference) + self.level + self.slope * np.asarray(z))
        return shifted(own, self.reference, rate, self.shift)

    def expected(self, own: Floats, mean: ArrayLike, variance: ArrayLike) -> Floats:
        """Averaged over a normal Z. The long run has mean 0 and variance 1."""
        if not np.any(variance):
            return self.at(own, mean)
        spread, total = np.sqrt(variance), np.zeros(np.broadcast(own, mean).shape)
        for node, weight in normal_nodes():
            total += weight * self.at(own, np.add(mean, spread * node))
        return total.clip(0, 1)

    def moved(self, own: Floats, shift: Floats) -> Floats:
        return shifted(own, self.reference, expit(logit(self.reference) + shift), self.shift)

    def averaged(self, own: Floats, mean: Floats, deviation: Floats) -> Floats:
        """``[account, period]``, over a normal shift in each period."""
        found, some = self.moved(own, mean), deviation > 0
        if some.any():
            own, mean, deviation = own[:, some], mean[some], deviation[some]
            found[:, some] = sum(
                w * self.moved(own, mean + deviation * n) for n, w in normal_nodes()
            )
        return found.clip(0, 1)

    def _has_drivers(self, rows: pl.DataFrame) -> bool:
        return bool(self.drivers and {*map(driver_column, self.drivers.names)} <= {*rows.columns})

    def shift_of(self, rows: pl.DataFrame) -> Floats:
        """What the economy of each row's time added to its score."""
        if self.drivers and self._has_drivers(rows):
            return self.drivers.of(rows)
        return self.level + self.slope * np.nan_to_num(numbers_or_nan(rows, "z"))

    def predict(self, rows: pl.DataFrame) -> Floats:
        """At each row's drivers, else at its ``z``; in the long run where it has none."""
        if isinstance(self.accounts, ShiftsItself):
            return self.accounts.predict_shifted(rows, self.shift_of(rows))
        z, own = numbers_or_nan(rows, "z"), self.accounts.predict(rows)
        if self._has_drivers(rows):
            return self.moved(own, self.shift_of(rows))
        if np.isnan(z).any():
            return np.where(np.isnan(z), self.expected(own, 0, 1), self.at(own, np.nan_to_num(z)))
        return self.at(own, z)

    def parameters(self) -> dict[str, float]:
        found = self.accounts.parameters() | {"z_level": self.level, "z_slope": self.slope}
        return found | (self.drivers.parameters() if self.drivers else {})


def years_with_cycle(sample: Sample) -> int:
    return sample.rows["z"].drop_nulls().n_unique() if "z" in sample.rows.columns else 0


def with_cycle(sample: Sample) -> Sample:
    """The cases whose year has a Z."""
    if (years := years_with_cycle(sample)) < LEAST_YEARS:
        raise ModelError(
            f"too few years with a cycle index to link it to the scenarios: {years}, and it takes "
            f"{LEAST_YEARS}. Add history, set accounts.cycle to own, or fix the segment's z_slope"
        )
    return sample.where(pl.col("z").is_not_null())
