"""Charts of stress results."""

import io

import numpy as np
import polars as pl

from creditcycle.report.charts.drawing import canvas, line_chart, side_legend


def mix_chart(rows: pl.DataFrame, parts: list[str]) -> bytes:
    """A stacked bar for each scenario and year, from a column of balances for each part."""
    from matplotlib import colormaps

    balances = rows.select(parts).cast(pl.Float64).to_numpy()
    totals = balances.sum(axis=1, keepdims=True)
    shares = np.divide(100 * balances, totals, out=np.zeros(balances.shape), where=totals > 0)
    places = np.arange(rows.height) + rows["scenario"].rle_id().to_numpy()
    colours = colormaps["RdYlBu_r"](np.linspace(0.05, 0.95, len(parts)))
    png = io.BytesIO()
    with canvas(png, "Years after the reporting date", "Share of the balance (%)") as axes:
        below = shares.cumsum(axis=1) - shares
        bars = [
            axes.bar(places, shares[:, n], bottom=below[:, n], color=colour)
            for n, colour in enumerate(colours)
        ]
        axes.set_xticks(places, rows["year"].cast(pl.String).to_list())
        for name in rows["scenario"].unique(maintain_order=True):
            axes.text(places[(rows["scenario"] == name).to_numpy()].mean(), 102, name, ha="center")
        axes.set_ylim(0, 100)
        side_legend(axes, bars[::-1], parts[::-1])
    return png.getvalue()


def amount_chart(rows: pl.DataFrame, column: str, label: str) -> bytes:
    """A line for each scenario over the years, in a unit that keeps the axis short."""
    amounts = rows.with_columns(pl.col(column).cast(pl.Float64))
    large = np.abs(amounts[column].to_numpy()).max() >= 1e6
    lines = {
        own["scenario"][0]: (own["year"].to_numpy(), own[column].to_numpy() / (1e6 if large else 1))
        for own in amounts.partition_by("scenario", maintain_order=True)
    }
    return line_chart(lines, "Years after the reporting date", label + " (millions)" * bool(large))


def tornado_chart(changes: dict[str, float], standard: str) -> bytes:
    ordered = dict(sorted(changes.items(), key=lambda item: abs(item[1])))
    colours = ["#D55E00" if change > 0 else "#0072B2" for change in ordered.values()]
    png = io.BytesIO()
    with canvas(png, f"Change in the {standard} allowance", "") as axes:
        axes.barh(list(ordered), list(ordered.values()), color=colours)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
        axes.tick_params(axis="y", labelsize=min(8, 150 / len(ordered)))
    return png.getvalue()
