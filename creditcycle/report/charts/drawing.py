"""Small PNG charts for the assets' pages."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from creditcycle.arrays import Floats
from creditcycle.periods import Quarter
from creditcycle.scale import RatingScale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
OBSERVED = "observed"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 15


@contextmanager
def canvas(png: io.BytesIO, x_label: str, y_label: str) -> Iterator["Axes"]:
    """Axes in the house style, saved into ``png`` on leaving."""
    # Imported here: it is slow, and a rerun that reuses its results draws nothing.
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    # A dollar sign in a user's label is text, not mathematics.
    with rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=(7, 3.4), dpi=100, layout="constrained")
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        # savefig would draw it twice, the first time only to lay it out.
        FigureCanvasAgg(figure).print_png(png, metadata={"Software": None})  # type: ignore[no-untyped-call]


def side_legend(axes: "Axes", *handles_and_names: Any, columns: int = 1) -> None:
    """Beside the axes, where it hides nothing."""
    axes.legend(
        *handles_and_names, ncols=columns, frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )


def line_chart(
    lines: Mapping[str, tuple[ArrayLike, ArrayLike]], x_label: str, y_label: str
) -> bytes:
    png = io.BytesIO()
    with canvas(png, x_label, y_label) as axes:
        handles = []
        for number, (name, (x, y)) in enumerate(lines.items()):
            cycle, colour = divmod(number, len(_COLOURS))
            dash, marker = _DASHES[cycle % len(_DASHES)], "o" if np.size(x) < 30 else ""
            style: dict[str, Any] = {"color": _COLOURS[colour], "marker": marker, "markersize": 3}
            if name == OBSERVED:
                style |= {"color": "black", "linewidth": 2.2}
            handles += axes.plot(x, y, dash, **style)
        axes.locator_params(axis="x", integer=True)
        # A flat line would otherwise be drawn as its rounding noise, around an offset.
        axes.ticklabel_format(useOffset=False)
        if max(map(abs, axes.get_ylim())) >= 10_000:
            axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.25)
        side_legend(axes, handles, list(lines), columns=1 + max(len(lines) - 1, 0) // _LEGEND_ROWS)
    return png.getvalue()


def time_chart(lines: Mapping[str, Mapping[Quarter, float]], y_label: str) -> bytes:
    """A period is drawn in the middle of the year that it covers; 2009Q4 at 2009."""
    points = {
        name: ([(period.index - 3) / 4 for period in series], list(series.values()))
        for name, series in lines.items()
    }
    return line_chart(points, "Year", y_label)


def by_year_chart(lines: Mapping[str, Sequence[float] | Floats], y_label: str) -> bytes:
    points = {name: (np.arange(1, len(values) + 1), values) for name, values in lines.items()}
    return line_chart(points, "Years after the reporting date", y_label)


def matrix_chart(matrix: Floats, scale: RatingScale) -> bytes:
    png = io.BytesIO()
    with canvas(png, "Rating a year later (%)", "Rating at the start") as axes:
        # The cube root keeps rare moves visible beside the diagonal.
        shade = np.cbrt(matrix)
        axes.imshow(shade, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        axes.set_xticks(range(len(scale.states)), scale.states)
        axes.set_yticks(range(len(scale.grades)), scale.grades)
        if len(scale.grades) > 12:
            axes.tick_params(labelsize=6)
        else:
            for (row, column), value in np.ndenumerate(matrix):
                colour = "white" if shade[row, column] > 0.6 else "black"
                axes.text(column, row, f"{100 * value:.2f}", ha="center", va="center", color=colour)
    return png.getvalue()
