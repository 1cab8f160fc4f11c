"""Distributions of matrices as rows of their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.cycle.distributions.depression import backtest
from creditcycle.models.cycle.distributions.shape import WeightedComponents, move_moments
from creditcycle.scale import RatingScale
from creditcycle.schema.distributions import BACKTEST_1932, MIGRATION_COMPONENTS, MIGRATION_MOMENTS


def moment_rows(samples: Mapping[str, Floats], grades: Sequence[str]) -> pl.DataFrame:
    rows = [
        {"model": model, "move": move, "from_rating": grades[grade]}
        | (asdict(moments) if moments.deviation else {"mean": moments.mean, "deviation": 0.0})
        for model, matrices in samples.items()
        for (move, grade), moments in move_moments(matrices).items()
    ]
    return pl.DataFrame(rows, MIGRATION_MOMENTS.empty().schema)


def component_rows(
    components: Mapping[tuple[str, str], WeightedComponents], scale: RatingScale
) -> pl.DataFrame:
    """By model and grade. A component without variance has no direction, so it is left out."""
    rows = [
        (model, grade, number + 1, own.eigenvalues[number], own.shares[number], state, loading)
        for (model, grade), own in components.items()
        for number in np.flatnonzero(own.eigenvalues).tolist()
        for state, loading in zip(scale.states, own.loadings[number], strict=True)
    ]
    return pl.DataFrame(rows, MIGRATION_COMPONENTS.empty().schema, orient="row")


def backtest_rows(
    matrices: Mapping[str, Floats], benchmark: Floats, weights: Floats, grades: Sequence[str]
) -> pl.DataFrame:
    """For the portfolio, whose rating is null, and for each grade alone."""
    portfolios = {None: weights} | dict(zip(grades, np.eye(len(grades)), strict=True))
    rows = []
    for model, matrix in matrices.items():
        for grade, mix in portfolios.items():
            result = backtest(matrix, benchmark, mix)
            rows.append((model, grade, *asdict(result).values(), result.passed))
    return pl.DataFrame(rows, BACKTEST_1932.empty().schema, orient="row")


def granulation_parameters(
    history: Mapping[str, WeightedComponents], obligors: Floats, grades: Sequence[str]
) -> dict[str, float]:
    """By grade: the Herfindahl index of the cohorts, its bound, and the first eigenvalue with
    granulation taken out."""
    values = {}
    for grade, sizes in zip(grades, obligors.T, strict=True):
        if grade not in history or not sizes.any():
            continue
        herfindahl = float(np.mean(1 / np.maximum(sizes[sizes > 0], 1)))
        values[f"herfindahl.{grade}"] = herfindahl
        if (bound := history[grade].herfindahl_bound) is not None:
            values[f"herfindahl_bound.{grade}"] = bound
        if herfindahl < 1 and history[grade].eigenvalues.size:
            values[f"systematic_eigenvalue.{grade}"] = history[grade].systematic(herfindahl)[0]
    return values
