"""The survival curves that IFRS 9, CECL and the staging test each need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.curves.survival import SurvivalCurves, survival_by_year
from creditcycle.models.cycle.yearly_matrices import (
    CycleModel,
    CyclePath,
    CycleYear,
    yearly_matrices,
)
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.transitions.matrix import matrix_to_frame
from creditcycle.periods import HORIZON_YEARS
from creditcycle.scale import RatingScale
from creditcycle.settings.ecl import CeclSettings

_BASES = ("ifrs9", "cecl", "long_run")
_LONG_RUN = Scenario("long_run", 1.0, CyclePath(np.empty(0), np.empty(0)))

FactorPaths = Mapping[tuple[str, str], CyclePath]
"""By (scenario, segment): a path that the segment's model follows instead of the scenario's Z."""


@dataclass(frozen=True)
class Projection:
    ifrs9: SurvivalCurves
    cecl: SurvivalCurves
    long_run: SurvivalCurves
    afresh: bool = False
    """As in ``CurveRules``."""

    def to_frame(self) -> pl.DataFrame:
        frames = (getattr(self, b).to_frame().with_columns(basis=pl.lit(b)) for b in _BASES)
        return pl.concat(list[pl.DataFrame](frames)).with_columns(afresh=self.afresh)

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Self:
        ifrs9, cecl, long_run = (SurvivalCurves.from_frame(rows.filter(basis=b)) for b in _BASES)
        return cls(ifrs9, cecl, long_run, rows["afresh"].any())


def survival_of(model: CycleModel, years: list[CycleYear], passed: int = 0) -> Floats:
    """``[grade, year]``, for those who hold each grade once so many of the years have passed."""
    if model.rules.afresh:
        survival = survival_by_year(yearly_matrices(model, years[passed:]))
    else:
        survival = survival_by_year(yearly_matrices(model, years)[passed:])
    return np.minimum.accumulate(survival, axis=0) if model.rules.ordered else survival


def project(
    models: Mapping[str, CycleModel],
    scenarios: Sequence[Scenario],
    scale: RatingScale,
    reversion_years: int,
    cecl: CeclSettings,
    factor_paths: FactorPaths | None = None,
    years_passed: int = 0,
) -> Projection:
    """Curves for every grade of every segment that has a model.

    With ``years_passed``, they are those of a later close that still believes the scenarios.
    """

    def curves(
        paths: Sequence[Scenario], own: FactorPaths | None, kept: int, reversion: int, passed: int
    ) -> SurvivalCurves:
        def survival(scenario: Scenario, segment: str) -> Floats:
            path = path_of(scenario, segment, own).cut(passed + kept)
            years = path.years(passed + HORIZON_YEARS, reversion)
            return survival_of(models[segment], years, passed)

        return SurvivalCurves(
            tuple(scenario.name for scenario in paths),
            np.array([scenario.weight for scenario in paths]),
            tuple((segment, grade) for segment in models for grade in scale.grades),
            np.array([np.concatenate([survival(s, name) for name in models]) for s in paths]),
        )

    return Projection(
        ifrs9=curves(scenarios, factor_paths, HORIZON_YEARS, reversion_years, years_passed),
        cecl=curves(
            scenarios, factor_paths, cecl.supportable_years, cecl.reversion_years, years_passed
        ),
        long_run=curves([_LONG_RUN], None, 0, 0, 0),
        afresh=any(model.rules.afresh for model in models.values()),
    )


def matrices_until_reverted(
    models: Mapping[str, CycleModel],
    scenarios: Sequence[Scenario],
    scale: RatingScale,
    reversion_years: int,
    factor_paths: FactorPaths | None = None,
) -> pl.DataFrame:
    frames = []
    for scenario, (segment, model) in product(scenarios, models.items()):
        path = path_of(scenario, segment, factor_paths)
        years = path.years(len(path.mean) + reversion_years, reversion_years)
        frames += [
            matrix_to_frame(matrix, scale).with_columns(
                scenario=pl.lit(scenario.name), segment=pl.lit(segment), year=number
            )
            for number, matrix in enumerate(yearly_matrices(model, years), start=1)
        ]
    return pl.concat(frames)


def followed_paths(
    champions: Mapping[str, str], scenarios: Sequence[Scenario], factor_paths: FactorPaths
) -> pl.DataFrame:
    """The rows of ``champion_paths``, from the name of each segment's champion."""
    return pl.concat(
        pl.DataFrame({"mean": path.mean, "variance": path.variance})
        .with_row_index("year", offset=1)
        .with_columns(scenario=pl.lit(scenario.name), segment=pl.lit(segment), model=pl.lit(model))
        for scenario, (segment, model) in product(scenarios, champions.items())
        for path in [path_of(scenario, segment, factor_paths)]
    )


def path_of(scenario: Scenario, segment: str, factor_paths: FactorPaths | None) -> CyclePath:
    """What a segment's model follows in a scenario."""
    if scenario.path.matrices:
        return scenario.path
    return (factor_paths or {}).get((scenario.name, segment), scenario.path)
