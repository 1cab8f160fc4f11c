"""The survival curves that IFRS 9, CECL and the staging test each need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from creditcycle.cycle.projection import CycleModel, CyclePath, yearly_matrices
from creditcycle.pd.curves import SurvivalCurves, survival_by_year
from creditcycle.periods import HORIZON_YEARS
from creditcycle.scale import RatingScale
from creditcycle.scenarios.paths import Scenario
from creditcycle.settings.ecl import CeclSettings
from creditcycle.transitions.matrix import matrix_to_frame

_LONG_RUN = Scenario("long_run", 1.0, CyclePath(np.empty(0), np.empty(0)))


@dataclass(frozen=True)
class Projection:
    ifrs9: SurvivalCurves
    cecl: SurvivalCurves
    long_run: SurvivalCurves

    def to_frame(self) -> pl.DataFrame:
        bases: dict[str, SurvivalCurves] = vars(self)
        return pl.concat(c.to_frame().with_columns(basis=pl.lit(b)) for b, c in bases.items())

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Self:
        bases = ("ifrs9", "cecl", "long_run")
        return cls(*(SurvivalCurves.from_frame(rows.filter(basis=basis)) for basis in bases))


def project(
    models: Mapping[str, CycleModel],
    scenarios: Sequence[Scenario],
    scale: RatingScale,
    reversion_years: int,
    cecl: CeclSettings,
) -> Projection:
    """Curves for every grade of every segment that has a model."""

    def curves(paths: Sequence[Scenario], reversion: int) -> SurvivalCurves:
        yearly = [
            np.concatenate(
                [
                    survival_by_year(yearly_matrices(model, s.path.years(HORIZON_YEARS, reversion)))
                    for model in models.values()
                ]
            )
            for s in paths
        ]
        return SurvivalCurves(
            tuple(scenario.name for scenario in paths),
            np.array([scenario.weight for scenario in paths]),
            tuple((segment, grade) for segment in models for grade in scale.grades),
            np.array(yearly),
        )

    supportable = [replace(s, path=s.path.cut(cecl.supportable_years)) for s in scenarios]
    return Projection(
        ifrs9=curves(scenarios, reversion_years),
        cecl=curves(supportable, cecl.reversion_years),
        long_run=curves([_LONG_RUN], 0),
    )


def matrices_until_reverted(
    models: Mapping[str, CycleModel],
    scenarios: Sequence[Scenario],
    scale: RatingScale,
    reversion_years: int,
) -> pl.DataFrame:
    return pl.concat(
        matrix_to_frame(model.matrix_for(year), scale).with_columns(
            scenario=pl.lit(scenario.name), segment=pl.lit(segment), year=number
        )
        for scenario in scenarios
        for segment, model in models.items()
        for number, year in enumerate(
            scenario.path.years(len(scenario.path.mean) + reversion_years, reversion_years), start=1
        )
    )
