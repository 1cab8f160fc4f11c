"""Lifetime PD as a hazard for each year ahead, from what is known of an account today.

A sample has a row for each account, starting date and ``year`` ahead that the account began
performing. ``target`` is default in that year, ``months`` how long it was at risk in it, and ``z``
the cycle. Features are those of the starting date, as they are for a loan on the tape.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError
from creditcycle.models.accounts.learning.cycle_link import Linked, log_odds
from creditcycle.models.accounts.learning.economy_link import link_to_economy
from creditcycle.models.accounts.learning.hazard import AGE
from creditcycle.models.accounts.learning.linear import fit_glm
from creditcycle.models.accounts.learning.model import (
    AnyModel,
    Fit,
    Model,
    Options,
    Sample,
    numbers,
)

YEAR = pl.col("year")


def last_year(sample: Sample) -> int:
    return int(numbers(sample.rows, "year").max())


def linked(fit: Fit) -> Callable[[Sample, Options], Linked]:
    """For a model that is fitted without the cycle, which trees could not extrapolate."""

    def fit_and_link(sample: Sample, options: Options) -> Linked:
        sample.require_events(options.min_events)
        if options.projected and (sample.drivers or options.z_slope is None):
            return link_to_economy(fit(sample, options), sample, options, "pd")
        return Linked.fit(fit(sample, options), sample, options)

    return fit_and_link


def on_hazards(learner: Fit) -> Fit:
    """Any learner, with the year ahead as one more feature."""
    return lambda sample, options: learner(
        replace(sample, features=(*sample.features, "year")), options
    )


class Fading(Model):
    """A one-year model carried forward: logit(hazard in year k) = a_k + b_k·logit(one-year PD).

    Without this, an account in arrears today would be as risky in ten years.
    """

    one_year: AnyModel
    levels: tuple[float, ...]
    persistence: tuple[float, ...]
    """From year 1; the last holds for good."""

    @classmethod
    def fit(cls, learner: Fit, sample: Sample, options: Options) -> Self:
        first = sample.where(YEAR == 1)
        first.require_events(options.min_events)
        one_year, lines = learner(first, options), [(0.0, 1.0)]
        for year in range(2, last_year(sample) + 1):
            later = sample.where(YEAR.eq(year))
            score = log_odds(one_year.predict(later.rows))[:, None]
            level, slope = float(log_odds(later.mean)), 0.0
            if np.ptp(score) > 0:
                name = f"the one-year PD, in year {year}"
                fitted = fit_glm(score, [name], later.target, later.weight).coefficients
                level, slope = fitted if fitted[1] > 0 else (level, slope)
            lines.append((level, slope))
        levels, persistence = zip(*lines, strict=True)
        return cls(one_year=one_year, levels=levels, persistence=persistence)

    def predict(self, rows: pl.DataFrame) -> Floats:
        year = year_index(rows, len(self.levels))
        score = log_odds(self.one_year.predict(rows))
        return np.asarray(
            expit(np.array(self.levels)[year] + np.array(self.persistence)[year] * score)
        )

    def parameters(self) -> dict[str, float]:
        found = self.one_year.parameters()
        for year in range(1, len(self.levels)):
            found[f"level.year_{year + 1}"] = self.levels[year]
            found[f"persistence.year_{year + 1}"] = self.persistence[year]
        return found


def year_index(rows: pl.DataFrame, years: int) -> Integers:
    return rows["year"].clip(upper_bound=years).cast(pl.Int64).to_numpy() - 1


def ages(rows: pl.DataFrame) -> Floats:
    """In months, at the start of each row's year."""
    age = numbers(rows, AGE) + 12 * (numbers(rows, "year") - 1)
    if unknown := int(np.isnan(age).sum()):
        raise ModelError(
            f"the feature {AGE} is missing in {unknown:,} row(s): give every origination_date"
        )
    return age


def cumulative_pd(conditional_pd: Floats) -> Floats:
    """Along the last axis."""
    return np.asarray(1 - np.cumprod(1 - conditional_pd, axis=-1))
