"""Supplied curves and schedules, spread over months for a batch of loans at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.allowance.contract import months_from
from creditcycle.allowance.inputs import Inputs
from creditcycle.arrays import Floats, Integers
from creditcycle.models.curves.survival import SurvivalCurves

BATCH_LOANS = 2048
_EVERY_SCENARIO = -1


class Points(NamedTuple):
    """Supplied values, sorted by the loan's position in the tape, its scenario and the month."""

    row: Integers
    scenario: Integers
    month: Integers
    value: Floats

    def of(self, batch: Integers) -> "Points":
        """Those of a batch from ``batches``, with ``row`` as the position in it."""
        start, stop = np.searchsorted(self.row, [batch[0], batch[-1] + 1])
        row = np.searchsorted(batch, self.row[start:stop])
        own = slice(start, stop)
        return Points(row, self.scenario[own], self.month[own], self.value[own])


def batches(*supplied: Points, also: Integers | None = None) -> Iterator[Integers]:
    """The positions of the loans that have any of these, and those in ``also``."""
    others = [] if also is None else [also]
    rows = np.unique(np.concatenate([*(points.row for points in supplied), *others]))
    for start in range(0, len(rows), BATCH_LOANS):
        yield rows[start : start + BATCH_LOANS]


def curve_points(inputs: Inputs, rows: pl.DataFrame, column: str) -> Points:
    numbers = {name: number for number, name in enumerate(inputs.scenarios)}
    scenario = pl.col("scenario").replace_strict(numbers, default=len(numbers))
    scenario = pl.when(pl.col("scenario").is_null()).then(_EVERY_SCENARIO).otherwise(scenario)
    return _points(inputs, rows.select("loan_id", "month", scenario=scenario, value=column))


def schedule_points(inputs: Inputs) -> Points:
    rows = inputs.schedules.sort("date").select(
        "loan_id", month=months_from(inputs.quarter, pl.col("date")), scenario=0, value="principal"
    )
    return _points(inputs, rows)


def _points(inputs: Inputs, rows: pl.DataFrame) -> Points:
    loans = inputs.loans.select("loan_id").with_row_index("row")
    rows = rows.join(loans if rows.height else loans.clear(), on="loan_id", maintain_order="left")
    rows = rows.sort("row", "scenario", "month", maintain_order=True)
    numbers = (rows[name].cast(pl.Int64).to_numpy() for name in ("row", "scenario", "month"))
    row, scenario, month = numbers
    return Points(row, scenario, month, rows["value"].to_numpy())


def steps(points: Points, shape: Sequence[int]) -> Floats:
    """``[scenario, loan, month − 1]``: each value holds up to its month, and the last for good.

    NaN where a loan has no curve.
    """
    values = np.full(shape, np.nan)
    for scenario, rows, ahead in _next_points(points, shape[0], shape[2]):
        values[scenario, rows] = points.value[ahead]
    return values


def survival(points: Points, shape: Sequence[int]) -> Floats:
    """``[scenario, loan, month]`` from cumulative PDs, at a constant hazard between them."""
    scenarios, loans, months = shape
    values = np.full((scenarios, loans, months + 1), np.nan)
    if not len(points.row):
        return values
    starts = (np.diff(points.row, prepend=-1) != 0) | (np.diff(points.scenario, prepend=-2) != 0)
    end = 1 - points.value
    start = np.where(starts, 1, np.roll(end, 1))
    start_month = np.where(starts, 0, np.roll(points.month, 1))
    ratio = np.divide(end, start, out=np.zeros(len(end)), where=start > 0)
    for scenario, rows, ahead in _next_points(points, scenarios, months):
        passed = np.arange(1, months + 1) - start_month[ahead]
        share = passed / (points.month - start_month)[ahead]
        values[scenario, rows, 0] = 1
        values[scenario, rows, 1:] = start[ahead] * ratio[ahead] ** share
    # Rounding must not let a flat stretch creep upwards.
    return np.minimum.accumulate(values, axis=2)


def scheduled_balance(points: Points, balance: Floats, months: int) -> Floats:
    """``[loan, month − 1]``: what is owed before the month's payment; NaN without a schedule."""
    paid = np.zeros((len(balance), months + 1))
    np.add.at(paid, (points.row, points.month.clip(0, months)), points.value)
    owed = np.maximum(balance[:, None] - paid.cumsum(axis=1)[:, :months], 0)
    return np.where(np.isin(np.arange(len(balance)), points.row)[:, None], owed, np.nan)


def _next_points(
    points: Points, scenarios: int, months: int
) -> Iterator[tuple[slice, Integers, Integers]]:
    """For each loan and month, the point that covers it. A scenario's own curves come last."""
    stride = max(months, points.month.max(initial=0)) + 1
    for number in range(_EVERY_SCENARIO, scenarios):
        own = np.flatnonzero(points.scenario == number)
        rows = np.unique(points.row[own])
        keys = points.row[own] * stride + points.month[own]
        ahead = np.searchsorted(keys, rows[:, None] * stride + np.arange(1, months + 1))
        last = np.searchsorted(keys, (rows + 1) * stride) - 1
        which = slice(None) if number == _EVERY_SCENARIO else slice(number, number + 1)
        yield which, rows, own[np.minimum(ahead, last[:, None])]


def extended_to(inputs: Inputs, booked: SurvivalCurves) -> Inputs:
    """For scenarios other than the booked ones, which supplied curves cannot know of: a loan
    without a curve for every scenario takes that of the most likely booked one."""
    likeliest = booked.scenarios[int(booked.weights.argmax())]

    def extended(rows: pl.DataFrame) -> pl.DataFrame:
        general = rows.filter(pl.col("scenario").is_null())
        stand_in = rows.filter(scenario=likeliest).join(general, on="loan_id", how="anti")
        own = rows.filter(pl.col("scenario").is_in(inputs.scenarios))
        return pl.concat([general, own, stand_in.with_columns(scenario=pl.lit(None, pl.String))])

    return replace(
        inputs,
        pd_curves=extended(inputs.pd_curves),
        lgd_curves=extended(inputs.lgd_curves),
        ead_curves=extended(inputs.ead_curves),
    )
