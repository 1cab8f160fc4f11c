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
from creditcycle.models.accounts.learning.cycle_link import Linked, log_odds, with_cycle
from creditcycle.models.accounts.learning.design import Design, combined, independent_columns
from creditcycle.models.accounts.learning.economy_link import link_to_economy
from creditcycle.models.accounts.learning.linear import fit_glm
from creditcycle.models.accounts.learning.model import (
    AnyModel,
    Fit,
    Model,
    Options,
    Sample,
    Stored,
    numbers,
)

AGE = "age_months"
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


class PanelTerms(Stored):
    """Each feature, its further effect in the first year, and the account's age as it grows."""

    design: Design
    oldest: float | None
    """The greatest age that was seen, in years; None without age terms."""
    youngest: float = 0.0
    kept: tuple[int, ...] = ()

    @classmethod
    def learn(cls, sample: Sample) -> Self:
        rows = sample.rows
        design = Design.learn(rows, [name for name in sample.features if name != AGE])
        every = cls(design=design, oldest=None)
        if AGE in sample.features:
            age = _age_years(rows)
            every = cls(design=design, oldest=age.max(), youngest=age.min())
        years = _year_marks(rows, last_year(sample))
        found = independent_columns(np.hstack([years, every._columns(rows)]))
        kept = [number - years.shape[1] for number in found if number >= years.shape[1]]
        return every.model_copy(update={"kept": tuple(kept)})

    def _columns(self, rows: pl.DataFrame) -> Floats:
        lasting = self.design.matrix(rows)
        columns = [lasting, lasting * (numbers(rows, "year") == 1)[:, None]]
        if self.oldest is not None:
            age = _age_years(rows).clip(self.youngest, self.oldest)[:, None]
            columns += [age, np.log1p(age)]
        return np.hstack(columns)

    def matrix(self, rows: pl.DataFrame) -> Floats:
        return self._columns(rows)[:, list(self.kept)]

    @property
    def names(self) -> list[str]:
        own = self.design.names
        every = [*own, *(f"{name}.first_year" for name in own), "age_years", "log_age_years"]
        return [every[number] for number in self.kept]


def ages(rows: pl.DataFrame) -> Floats:
    """In months, at the start of each row's year."""
    age = numbers(rows, AGE) + 12 * (numbers(rows, "year") - 1)
    if unknown := int(np.isnan(age).sum()):
        raise ModelError(
            f"the feature {AGE} is missing in {unknown:,} row(s): give every origination_date"
        )
    return age


def _age_years(rows: pl.DataFrame) -> Floats:
    return ages(rows) / 12


def _year_marks(rows: pl.DataFrame, years: int) -> Floats:
    return np.eye(years)[year_index(rows, years), 1:]


class PanelGlm(Model):
    """logit(hazard) = the year's level + features + age terms; ``Linked`` adds the cycle's."""

    terms: PanelTerms
    levels: tuple[float, ...]
    coefficients: tuple[float, ...]

    def predict(self, rows: pl.DataFrame) -> Floats:
        level = np.array(self.levels)[year_index(rows, len(self.levels))]
        return np.asarray(expit(level + combined(self.terms.matrix(rows), 0, self.coefficients)))

    def parameters(self) -> dict[str, float]:
        slopes = zip(self.terms.names, self.coefficients, strict=True)
        found = {f"level.year_{year}": level for year, level in enumerate(self.levels, start=1)}
        return found | {f"coefficient.{name}": value for name, value in slopes}


def with_cycle_term(sample: Sample, options: Options) -> tuple[Sample, PanelTerms, Floats]:
    """For a model that fits the cycle with the rest: its sample, its terms, and their matrix,
    whose last column is Z unless the slope is given."""
    sample = with_cycle(sample) if options.z_slope is None else sample
    sample.require_events(options.min_events)
    terms = PanelTerms.learn(sample)
    matrix = terms.matrix(sample.rows)
    if options.z_slope is None:
        matrix = np.column_stack([matrix, numbers(sample.rows, "z")])
    return sample, terms, matrix


def fit_panel_glm(sample: Sample, options: Options) -> Linked:
    sample, terms, matrix = with_cycle_term(sample, options)
    years = last_year(sample)
    names = [*(f"year {year + 1}" for year in range(1, years)), *terms.names, "the cycle index Z"]
    matrix = np.hstack([_year_marks(sample.rows, years), matrix])
    fitted = fit_glm(matrix, names[: matrix.shape[1]], sample.target, sample.weight).coefficients
    model = PanelGlm(
        terms=terms,
        levels=tuple(fitted[0] + np.r_[0, fitted[1:years]]),
        coefficients=tuple(fitted[years : years + len(terms.kept)]),
    )
    if options.z_slope is None:
        return Linked(accounts=model, slope=fitted[-1])
    return Linked(accounts=model).with_slope(options.z_slope, sample)


def cumulative_pd(conditional_pd: Floats) -> Floats:
    """Along the last axis."""
    return np.asarray(1 - np.cumprod(1 - conditional_pd, axis=-1))
