"""The chart of a movement."""

import io
from collections.abc import Mapping
from decimal import Decimal

from creditcycle.report.charts.drawing import canvas

_BALANCE, _RISE, _FALL = "#0072B2", "#D55E00", "#009E73"


def waterfall_chart(causes: Mapping[str, Decimal]) -> bytes:
    """The two balances stand on the axis; each other cause starts where the last ended."""
    png, level = io.BytesIO(), 0.0
    with canvas(png, "Allowance", "") as axes:
        for cause, amount in causes.items():
            is_balance = cause in ("opening", "closing")
            if amount or is_balance:
                start = 0.0 if is_balance else level
                colour = _BALANCE if is_balance else _RISE if amount > 0 else _FALL
                axes.barh(cause.replace("_", " "), float(amount), left=start, color=colour)
                level = start + float(amount)
                label = f" {amount:,.0f}" if is_balance else f" {amount:+,.0f}"
                axes.text(max(start, level), len(axes.patches) - 1, label, va="center")
        axes.invert_yaxis()
        axes.use_sticky_edges = False
        axes.set_xlim(min(axes.dataLim.x0, 0), 1.2 * max(axes.dataLim.x1, 1))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params("x", nbins=5)
    return png.getvalue()
