"""Yearly matrices that change with the horizon, so as to match a cumulative default table.

Year 1 is the long-run matrix. In year k ≥ 2 each row of its generator runs at its own speed,
exp(level + slope·ln(k/2)), so every year's matrix is valid whatever the parameters.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.errors import ModelError
from creditcycle.models.transitions.generator import Repair, exponential, fit_generator
from creditcycle.models.transitions.matrix import checked_matrix, squared
from creditcycle.periods import HORIZON_YEARS
from creditcycle.scale import RatingScale

# A slight pull towards plain powers settles the grades about which the table says little.
_PULL = 0.003
_LARGEST_PARAMETER = 4.0


@dataclass(frozen=True)
class TermStructure:
    level: Floats
    slope: Floats
    repair: Repair = "weighted"
    converged: bool = True

    def matrices(self, matrix: ArrayLike, years: int) -> Floats:
        """``[year, from, to]``, starting with the one-year matrix itself."""
        cells = checked_matrix(matrix)
        if len(cells) != len(self.level):
            raise ModelError(f"the term structure has {len(self.level)} grades, not {len(cells)}")
        rates = fit_generator(cells, self.repair).rates
        return _yearly(cells, rates, np.concatenate([self.level, self.slope]), years)


def fit_term_structure(
    matrix: ArrayLike, cumulative_pd: ArrayLike, repair: Repair = "weighted"
) -> TermStructure:
    """Fit to ``cumulative_pd[year − 1, grade]``, which is NaN where the table has no value.

    Errors are squared on the scale arcsin √p, where a default rate's noise does not depend on its
    size: otherwise only the worst grades would count.
    """
    from scipy.optimize import least_squares

    cells, table = checked_matrix(matrix), np.array(cumulative_pd, dtype=np.float64)
    if table.ndim != 2 or table.shape[1] != len(cells):
        raise ModelError(
            f"a cumulative default table needs a row for each year and {len(cells)} columns; "
            f"this one has shape {table.shape}"
        )
    known = ~np.isnan(table)
    if not np.all((table[known] >= 0) & (table[known] <= 1)):
        raise ModelError("cumulative default rates must be fractions between 0 and 1")
    if not known[1:].any():
        raise ModelError("the cumulative default table has no horizon to fit beyond one year")
    rates = fit_generator(cells, repair).rates

    def errors(parameters: Floats) -> Floats:
        fitted = cumulative_pds(_yearly(cells, rates, parameters, len(table)))
        gaps = np.arcsin(np.sqrt(fitted[known])) - np.arcsin(np.sqrt(table[known]))
        return np.concatenate([gaps, _PULL * parameters])

    bounds = (-_LARGEST_PARAMETER, _LARGEST_PARAMETER)
    fit = least_squares(errors, np.zeros(2 * len(cells)), bounds=bounds)
    level, slope = fit.x.reshape(2, -1)
    return TermStructure(level, slope, repair, bool(fit.success))


def cumulative_pds(yearly: Floats) -> Floats:
    """``[year, grade]`` from successive yearly matrices."""
    products = accumulate(map(squared, yearly), np.matmul)
    return np.array([product[:-1, -1] for product in products]).clip(0, 1)


def _yearly(matrix: Floats, rates: Floats, parameters: Floats, years: int) -> Floats:
    level, slope = parameters.reshape(2, -1, 1)
    later = [exponential(rates * np.exp(level) * (k / 2) ** slope) for k in range(2, years + 1)]
    return np.array([matrix, *later])


def cumulative_table(rows: pl.DataFrame, scale: RatingScale) -> Floats:
    """``[year − 1, grade]`` from one population's rows of ``defaults``."""
    table = np.full((HORIZON_YEARS, len(scale.grades)), np.nan)
    columns = ("horizon_years", "rating", "default_rate", "source_file", "source_line")
    for years, grade, rate, file, line in rows.select(columns).iter_rows():
        if years not in range(1, HORIZON_YEARS + 1):
            raise ModelError(
                f"{file}, line {line}: a cumulative default table needs horizons of 1 to "
                f"{HORIZON_YEARS} whole years, not {years:g}"
            )
        cell = int(years) - 1, scale.grades.index(grade)
        if not np.isnan(table[cell]):
            raise ModelError(f"{file}, line {line}: a second {years:g}-year rate for {grade}")
        table[cell] = rate
    return table[: np.flatnonzero(~np.isnan(table).all(axis=1))[-1] + 1]


def comparison(
    table: Floats, yearly: Floats, fit_years: int | None, scale: RatingScale
) -> pl.DataFrame:
    """The table beside the calibrated cumulative PDs and those of plain powers."""
    years = np.repeat(np.arange(1, len(table) + 1), len(scale.grades))
    columns = {
        "rating": np.tile(scale.grades, len(table)),
        "year": years,
        "held_out": years > (fit_years or len(table)),
        "observed": table.ravel(),
        "calibrated": cumulative_pds(yearly[: len(table)]).ravel(),
        "powers": cumulative_pds(np.array([yearly[0]] * len(table))).ravel(),
    }
    return pl.DataFrame(columns).drop_nans("observed")


def errors_of(rows: pl.DataFrame) -> dict[str, float]:
    """Root mean square errors of a ``comparison``, on the fitted years and on those held out."""
    return {
        f"{name}_rmse_{part}": float(
            np.sqrt(((own[name] - own["observed"]).to_numpy() ** 2).mean())
        )
        for part, held_out in (("fitted", False), ("held_out", True))
        if (own := rows.filter(held_out=held_out)).height
        for name in ("calibrated", "powers")
    }
