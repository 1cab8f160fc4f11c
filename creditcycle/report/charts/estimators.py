"""Charts and small tables of estimates by grade."""

import io
from collections.abc import Sequence

import numpy as np
import polars as pl

from creditcycle.report.charts.drawing import canvas, side_legend


def term_structure_chart(rows: pl.DataFrame) -> bytes:
    """One segment's rows of ``term_structure_fit``."""
    png = io.BytesIO()
    label = "Year (dots: table, hollow if held out; solid: calibrated; dashed: powers)"
    with canvas(png, label, "Cumulative PD (%), square-root scale") as axes:
        grades, handles = rows.partition_by("rating", maintain_order=True), []
        for own in grades:
            (line,) = axes.plot(own["year"], 100 * own["calibrated"], linewidth=1.2)
            colour = line.get_color()
            axes.plot(own["year"], 100 * own["powers"], "--", color=colour, linewidth=0.8)
            faces = ["white" if held_out else colour for held_out in own["held_out"]]
            axes.scatter(own["year"], 100 * own["observed"], 12, faces, edgecolors=colour, zorder=3)
            handles.append(line)
        axes.set_ylim(bottom=0)
        axes.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        axes.locator_params(axis="x", integer=True)
        names = [own["rating"][0] for own in grades]
        side_legend(axes, handles, names)
    return png.getvalue()


def pd_by_grade_chart(
    rows: pl.DataFrame, by: str, column: str, grades: Sequence[str], what: str = "One-year PD"
) -> bytes:
    """A line for each value of ``by`` over ``rating``, with bars from ``lower`` to ``upper`` if
    the rows have them."""
    png = io.BytesIO()
    with canvas(png, "Rating", f"{what} (%)") as axes:
        lines, handles = rows.partition_by(by, maintain_order=True), []
        for number, own in enumerate(lines):
            x = np.array([grades.index(grade) for grade in own["rating"]], dtype=np.float64)
            x += 0.3 * ((number + 0.5) / len(lines) - 0.5)
            (line,) = axes.plot(x, 100 * own[column], "o-", markersize=3, linewidth=0.8)
            if "lower" in own.columns:
                axes.vlines(x, 100 * own["lower"], 100 * own["upper"], colors=line.get_color())
            handles.append(line)
        # Linear below a basis point, so that a PD of zero can be drawn.
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(0, 100)
        axes.set_xticks(range(len(grades)), grades)
        axes.grid(alpha=0.25)
        names = [str(own[by][0]) for own in lines]
        side_legend(axes, handles, names)
    return png.getvalue()


def percent_by_grade(
    rows: pl.DataFrame, by: str, column: str, grades: Sequence[str]
) -> pl.DataFrame:
    """A row for each value of ``by``, and a column for each ``rating`` in the scale's order."""
    percent, present = (100 * pl.col(column)).round(4), set(rows["rating"])
    return rows.group_by(by, maintain_order=True).agg(
        percent.filter(pl.col("rating") == grade).first().alias(grade)
        for grade in grades
        if grade in present
    )
