"""A scenario's matrices through the cycle, hybrid and point in time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.curves.projection import FactorPaths, path_of
from creditcycle.models.cycle.point_in_time import BASES
from creditcycle.models.cycle.yearly_matrices import (
    LONG_RUN,
    CycleModel,
    CycleYear,
    OneFactorModel,
    one_year_matrices,
)
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.transitions.matrix import matrix_to_frame
from creditcycle.periods import HORIZON_YEARS
from creditcycle.scale import RatingScale


def matrices_by_basis(
    model: CycleModel, years: list[CycleYear], alpha: float | None
) -> dict[str, Floats]:
    """The hybrid matrix carries the share α of the cycle, which is a correlation of ρ·α².

    A matrix that no ρ made is blended instead: α·PIT + (1 − α)·TTC.
    """
    ttc, pit = one_year_matrices(model, [LONG_RUN] * len(years)), one_year_matrices(model, years)
    if alpha is None:
        return {"ttc": ttc, "pit": pit}
    if isinstance(model, OneFactorModel) and years[0].matrix is None:
        hybrid = one_year_matrices(replace(model, rho=np.asarray(model.rho) * alpha**2), years)
    else:
        hybrid = alpha * pit + (1 - alpha) * ttc
    return {"ttc": ttc, "hybrid": hybrid, "pit": pit}


def stressed_matrices(
    models: Mapping[str, CycleModel],
    scenarios: Sequence[Scenario],
    scale: RatingScale,
    reversion_years: int,
    factor_paths: FactorPaths,
    alpha: float | None,
) -> pl.DataFrame:
    """Until each scenario has reverted."""
    frames = []
    for scenario, (segment, model) in product(scenarios, models.items()):
        path = path_of(scenario, segment, factor_paths)
        years = path.years(min(len(path.mean) + reversion_years, HORIZON_YEARS), reversion_years)
        labels = {"scenario": pl.lit(scenario.name), "segment": pl.lit(segment)}
        frames += [
            matrix_to_frame(matrix, scale).with_columns(**labels, year=year, basis=pl.lit(basis))
            for basis, matrices in matrices_by_basis(model, years, alpha).items()
            for year, matrix in enumerate(matrices, start=1)
        ]
    return pl.concat(frames)


def default_columns(matrices: pl.DataFrame, default: str) -> pl.DataFrame:
    """From the rows of ``stressed_matrices`` to those of ``stressed_pds``."""
    pds = {f"{b}_pd": pl.col("probability").filter(basis=b).first() for b in BASES}
    by_grade = matrices.filter(to_rating=default).group_by(
        "scenario", "segment", "year", "from_rating", maintain_order=True
    )
    return by_grade.agg(**pds)
