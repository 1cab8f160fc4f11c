"""Charts of distributions of matrices."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.models.cycle.distributions.two_parameter import TwoParameterDistribution
from creditcycle.report.charts.drawing import canvas, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A model keeps its colour from chart to chart; what was observed is black.
_COLOURS = {
    "two_parameter": "#0072B2",
    "vasicek": "#D55E00",
    "strengthened_vasicek": "#E69F00",
    "k_means": "#009E73",
    "bootstrap": "#CC79A7",
}


def tail_chart(
    percentiles: Sequence[float], lines: Mapping[str, ArrayLike], rate_1932: float | None
) -> bytes:
    png = io.BytesIO()
    with canvas(png, "The worst year in", "Portfolio default rate (%)") as axes:
        _draw(axes, 1 / (1 - np.array(percentiles)), lines)
        if rate_1932 is not None:
            axes.axhline(rate_1932, color="black", linestyle="--", linewidth=1, label="1932")
        axes.set_xscale("log")
        ticks = [2, 5, 10, 20, 50, 100, 200]
        axes.set_xticks(ticks, [str(tick) for tick in ticks])
        _finish(axes)
    return png.getvalue()


def labelled_chart(
    labels: Sequence[str],
    lines: Mapping[str, ArrayLike],
    x_label: str,
    y_label: str,
    log: bool = False,
) -> bytes:
    png = io.BytesIO()
    with canvas(png, x_label, y_label) as axes:
        _draw(axes, np.arange(len(labels)), lines)
        axes.set_xticks(range(len(labels)), labels, fontsize=9 if len(labels) <= 12 else 6)
        if log:
            axes.set_yscale("symlog", linthresh=0.1)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.set_ylim(bottom=0)
        _finish(axes)
    return png.getvalue()


def margin_chart(model: TwoParameterDistribution) -> bytes:
    png = io.BytesIO()
    with canvas(png, "Inertia", "Optimism") as axes:
        drawn, seen = model.targets(1000, model.seed), model.observed.T
        axes.scatter(
            drawn[0], drawn[1], s=4, alpha=0.4, color=_COLOURS["two_parameter"], label="drawn"
        )
        axes.scatter(seen[0], seen[1], s=14, color="black", label="history")
        _finish(axes)
    return png.getvalue()


def _draw(axes: "Axes", x: ArrayLike, lines: Mapping[str, ArrayLike]) -> None:
    for name, y in lines.items():
        style = "o-" if name in _COLOURS else "s--"
        axes.plot(x, y, style, color=_COLOURS.get(name, "black"), markersize=3, label=name)


def _finish(axes: "Axes") -> None:
    axes.grid(alpha=0.25)
    side_legend(axes)
