"""Charts of macro paths and of the satellite model."""

from collections.abc import Mapping

from creditcycle.periods import Quarter
from creditcycle.report.plots import line_chart
from creditcycle.scenarios.series import Economy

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
