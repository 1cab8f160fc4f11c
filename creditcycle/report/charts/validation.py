"""Charts of the back-test and of the loss simulation."""

import io

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.periods import Quarter
from creditcycle.report.charts.drawing import OBSERVED, canvas, side_legend, time_chart


def calibration_chart(rows: pl.DataFrame) -> bytes:
    """From one sample's rows of ``validation_results``, by grade."""
    rates, png = rows.filter(metric="default_rate"), io.BytesIO()
    value, lower, upper = 100 * rates.select("value", "lower", "upper").to_numpy().T
    grades, booked = rates["grade"].to_list(), 100 * rows.filter(metric="mean_pd")["value"]
    with canvas(png, "Grade", "Defaults (%)") as axes:
        errors = [value - lower, upper - value]
        axes.errorbar(grades, value, errors, fmt="o", color="#0072B2", capsize=3, label="Observed")
        axes.plot(grades, booked, "x", color="#D55E00", markersize=8, label="Booked PD")
        # Linear near 0, so that a grade without defaults shows.
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_ylim(-0.01, 1.5 * max(upper.max(), *booked))
        axes.yaxis.set_major_formatter("{x:g}")
        side_legend(axes)
    return png.getvalue()


def loss_chart(losses: Floats, rows: pl.DataFrame) -> bytes:
    """From one horizon's paths, and its rows of ``loss_simulation``."""
    png = io.BytesIO()
    with canvas(png, "Discounted loss", "Paths") as axes:
        margin = max(1e-9 * np.abs(losses).max(), 0.01)
        axes.hist(losses, 80, range=(losses.min() - margin, losses.max() + margin), color="#56B4E9")
        axes.axvline(float(rows["ecl"][0]), color="black", label="ECL")
        tail = rows.filter(pl.col("level") == pl.col("level").max())
        for row, dash in zip(tail.iter_rows(named=True), ("--", ":"), strict=True):
            label = f"{row['measure'].replace('_', ' ').capitalize()}, {100 * row['level']:g}%"
            axes.axvline(float(row["amount"]), color="#D55E00", linestyle=dash, label=label)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=4)
        side_legend(axes)
    return png.getvalue()


def default_rate_chart(rows: pl.DataFrame) -> bytes:
    """From model, period, predicted and observed."""
    lines: dict[str, dict[Quarter, float]] = {OBSERVED: {}}
    for model, period, predicted, observed in rows.iter_rows():
        lines[OBSERVED][Quarter.parse(period)] = 100 * observed
        lines.setdefault(model.replace("_", " "), {})[Quarter.parse(period)] = 100 * predicted
    return time_chart(lines, "Default rate (%)")


def spread_chart(amounts: Floats, booked: float, x_label: str) -> bytes:
    png = io.BytesIO()
    with canvas(png, x_label, "Resampled histories") as axes:
        axes.hist(amounts, bins=20, color="#9db4d0")
        axes.axvline(booked, color="black", label="as booked")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
        side_legend(axes)
    return png.getvalue()
