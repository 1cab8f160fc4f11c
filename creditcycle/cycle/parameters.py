"""Fitted models as rows of ``model_parameters`` and ``cycle_index``, and back."""

from collections.abc import Mapping, Sequence

import polars as pl

from creditcycle.arrays import Floats
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO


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


def index_of(rows: pl.DataFrame, model: str, segment: str = PORTFOLIO) -> dict[Quarter, float]:
    own = rows.filter(model=model, segment=segment).sort("period")
    return {Quarter.parse(period): z for period, z in own.select("period", "z").iter_rows()}
