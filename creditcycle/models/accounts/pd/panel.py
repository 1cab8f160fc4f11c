"""The panel logit of `accounts.method: snapshots`, and the terms that Cox's model shares."""

from typing import Self

import numpy as np
import polars as pl
from scipy.special import expit

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.cycle_link import Linked, with_cycle
from creditcycle.models.accounts.learning.design import Design, combined, independent_columns
from creditcycle.models.accounts.learning.hazard import AGE
from creditcycle.models.accounts.learning.linear import fit_glm
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    Stored,
    numbers,
)
from creditcycle.models.accounts.pd.lifetime import ages, last_year, year_index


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
