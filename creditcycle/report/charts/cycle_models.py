"""Charts that compare the cycle models."""

import io

import numpy as np
import polars as pl

from creditcycle.report.charts.drawing import canvas, side_legend
from creditcycle.report.display_table import label

_STAGE_COLOURS = {1: "#56B4E9", 2: "#E69F00", 3: "#D55E00"}


def allowance_by_model_chart(rows: pl.DataFrame, basis: str) -> bytes:
    """From the rows of ``model_risk``."""
    models = rows["model"].unique(maintain_order=True).to_list()
    png, left = io.BytesIO(), np.zeros(len(models))
    with canvas(png, f"{label(basis)} allowance, before overlays", "") as axes:
        for stage, colour in _STAGE_COLOURS.items():
            own = dict(rows.filter(stage=stage).select("model", f"{basis}_ecl").iter_rows())
            amounts = np.array([float(own.get(model, 0)) for model in models])
            axes.barh(models, amounts, left=left, color=colour, label=f"Stage {stage}")
            left += amounts
        axes.invert_yaxis()
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
        side_legend(axes)
    return png.getvalue()


def grid_chart(table: pl.DataFrame) -> bytes:
    """From a column of row names and columns of errors relative to constant PDs."""
    cells = table.drop(table.columns[0]).to_numpy().astype(np.float64)
    png = io.BytesIO()
    with canvas(png, "Out-of-sample RMSE over that of constant PDs", "Indicators") as axes:
        axes.imshow(cells, cmap="RdBu_r", vmin=-0.5, vmax=2.5, aspect="auto")
        axes.set_xticks(range(table.width - 1), [c.replace(" ", "\n") for c in table.columns[1:]])
        axes.set_yticks(range(table.height), table.to_series().to_list())
        for (row, column), value in np.ndenumerate(cells):
            colour = "white" if abs(value - 1) > 0.9 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour)
    return png.getvalue()
