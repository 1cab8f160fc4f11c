"""A look-up table of mean LGDs, for when defaults are too few for a regression."""

from typing import Self

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.models.accounts.learning.design import require_values
from creditcycle.models.accounts.learning.model import (
    Model,
    Options,
    Sample,
    require_columns,
    require_enough,
)

_LEAST_DEFAULTS = 5
# Each cell is drawn to the overall mean as if it had this many more cases there.
_CREDIBILITY = 5


class Lookup(Model):
    edges: dict[str, tuple[float, ...] | None]
    """A number is cut into thirds; text has None."""
    cells: dict[str, float]
    mean: float

    @classmethod
    def fit(cls, sample: Sample, options: Options) -> Self:
        rows = sample.rows
        require_enough(rows.height, _LEAST_DEFAULTS)
        require_columns(rows, options.lookup_by)
        edges = {name: _thirds(rows[name]) for name in options.lookup_by}
        table = cls(edges=edges, cells={}, mean=sample.mean)
        names, cell = np.unique(table._labels(rows).to_list(), return_inverse=True)
        losses = np.bincount(cell, sample.weight * sample.target) + _CREDIBILITY * table.mean
        means = losses / (np.bincount(cell, sample.weight) + _CREDIBILITY)
        return table.model_copy(
            update={"cells": dict(zip(names.tolist(), means.tolist(), strict=True))}
        )

    def _labels(self, rows: pl.DataFrame) -> pl.Series:
        require_columns(rows, tuple(self.edges))
        parts = []
        for name, edges in self.edges.items():
            label = pl.format("={}", pl.col(name))
            if edges is not None:
                bands = [pl.when(pl.col(name) <= e).then(pl.lit(f" up to {e:.12g}")) for e in edges]
                above = pl.when(pl.col(name) > edges[-1]).then(pl.lit(f" above {edges[-1]:.12g}"))
                label = pl.coalesce(*bands, above)
            parts.append(name + label.fill_null(" (missing)"))
        labels = pl.concat_str(parts, separator=", ") if parts else pl.lit("all")
        return rows.with_columns(labels.alias("cell label"))["cell label"]

    def predict(self, rows: pl.DataFrame) -> Floats:
        labels = self._labels(rows)
        return labels.replace_strict(self.cells, default=self.mean).cast(pl.Float64).to_numpy()

    def parameters(self) -> dict[str, float]:
        return {"mean": self.mean} | {f"lgd.{label}": lgd for label, lgd in self.cells.items()}


def _thirds(values: pl.Series) -> tuple[float, ...] | None:
    require_values(values)
    if values.dtype == pl.String:
        return None
    cuts = np.quantile(values.drop_nulls(), [1 / 3, 2 / 3], method="inverted_cdf")
    return tuple(np.unique(cuts).tolist())
