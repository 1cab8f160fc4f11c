"""Fitted models as rows of ``model_parameters`` and ``cycle_index``, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO

BOOKED = "booked"


def parameter_rows(
    model: str, values: Mapping[str, float], segment: str = PORTFOLIO
) -> pl.DataFrame:
    rows = [(model, segment, name, float(value)) for name, value in values.items()]
    return pl.DataFrame(rows, schema=["model", "segment", "name", "value"], orient="row")


def parameters_of(rows: pl.DataFrame, model: str, segment: str = PORTFOLIO) -> dict[str, float]:
    return dict(rows.filter(model=model, segment=segment).select("name", "value").iter_rows())


def index_rows(
    model: str, periods: Sequence[Quarter], z: Floats, segment: str = PORTFOLIO
) -> pl.DataFrame:
    """Periods whose Z is NaN are left out."""
    rows = pl.DataFrame({"period": [str(period) for period in periods], "z": z})
    return rows.drop_nans("z").with_columns(model=pl.lit(model), segment=pl.lit(segment))


def index_of(rows: pl.DataFrame, model: str) -> dict[Quarter, float]:
    """The portfolio's."""
    own = rows.filter(model=model, segment=PORTFOLIO).sort("period")
    return {Quarter.parse(period): z for period, z in own.select("period", "z").iter_rows()}


def booked_index_of(rows: pl.DataFrame) -> dict[Quarter, float]:
    """The history of Z that the satellite and the account-level models are fitted on."""
    return index_of(rows, BOOKED) or index_of(rows, "belkin")


def migration_loading_of(rows: pl.DataFrame) -> float:
    return parameters_of(rows, BOOKED).get("migration_loading", 1.0)


@dataclass(frozen=True)
class SegmentFit:
    """What one model publishes for one segment."""

    parameters: dict[str, float]
    index: dict[Quarter, float] = field(default_factory=dict)

    @property
    def known_parameters(self) -> dict[str, float]:
        return {name: value for name, value in self.parameters.items() if not np.isnan(value)}


def rows_by_segment(
    model: str, fits: Mapping[str, SegmentFit]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of ``model_parameters`` and of ``cycle_index``."""
    parameters = [parameter_rows(model, fit.known_parameters, name) for name, fit in fits.items()]
    indices = [
        index_rows(model, list(fit.index), np.array(list(fit.index.values())), name)
        for name, fit in fits.items()
        if fit.index
    ]
    return pl.concat(parameters), pl.concat(indices) if indices else pl.DataFrame()


def by_grade(name: str, values: float | Floats, grades: Sequence[str]) -> dict[str, float]:
    """One number as ``name``, or one for each grade as ``name.GRADE``."""
    if not isinstance(values, np.ndarray):
        return {name: values}
    return {f"{name}.{grade}": float(value) for grade, value in zip(grades, values, strict=True)}


def rho_of(parameters: Mapping[str, float], grades: Sequence[str]) -> float | Floats:
    if "rho" in parameters:
        return parameters["rho"]
    return np.array([parameters[f"rho.{grade}"] for grade in grades])
