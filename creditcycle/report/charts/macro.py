"""Charts of macro paths and of the models that forecast them."""

import io
from collections.abc import Mapping

import polars as pl

from creditcycle.models.scenarios.series import Economy
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import canvas, line_chart, side_legend

_QUARTERS_OF_HISTORY = 40


def _points(economy: Economy, indicator: str, since: Quarter) -> tuple[list[float], list[float]]:
    """Each value at the middle of its period; the year 2009 at 2009.5."""
    points = {(q.index + 0.5) / 4: v for q, v in economy.quarterly.get(indicator, {}).items()}
    points |= {q.year + 0.5: v for q, v in economy.annual.get(indicator, {}).items()}
    shown = sorted(time for time in points if time >= since.index / 4)
    return shown, [points[time] for time in shown]


def macro_chart(
    indicator: str, history: Economy, futures: Mapping[str, Economy], quarter: Quarter
) -> bytes:
    economies = {"(history)": history, **futures}
    since = quarter + -_QUARTERS_OF_HISTORY
    lines = {name: _points(e.with_spread(), indicator, since) for name, e in economies.items()}
    return line_chart(lines, "Year", indicator)


def fan_chart(
    indicator: str, history: Economy, fans: Mapping[str, pl.DataFrame], quarter: Quarter
) -> bytes:
    """By model: the median, within the band from the 10th to the 90th percentile."""
    png, since = io.BytesIO(), quarter + -_QUARTERS_OF_HISTORY
    with canvas(png, "Year", indicator) as axes:
        axes.plot(*_points(history.with_spread(), indicator, since), color="black", label="history")
        for model, rows in fans.items():
            (times, lower), (_, median), (_, upper) = (
                _points(Economy.from_frame(rows.rename({edge: "value"})), indicator, since)
                for edge in ("lower", "median", "upper")
            )
            (line,) = axes.plot(times, median, label=model)
            axes.fill_between(times, lower, upper, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.grid(alpha=0.25)
        side_legend(axes)
    return png.getvalue()


def response_chart(responses: pl.DataFrame) -> bytes:
    lines = {
        rows["indicator"][0]: (rows["quarters_later"].to_numpy(), rows["response"].to_numpy())
        for rows in responses.partition_by("indicator", maintain_order=True)
    }
    return line_chart(lines, "Quarters after the shock", "Points (percent for a price index)")
