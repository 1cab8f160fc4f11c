"""Each loan's PD now, and as it was expected at origination for the same months."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from creditcycle.allowance import contract
from creditcycle.allowance.inputs import Inputs
from creditcycle.allowance.loan_curves import modelled, origination, supplied
from creditcycle.allowance.loan_curves.placement import anchor_of, place
from creditcycle.arrays import Floats, Integers
from creditcycle.models.curves.projection import Projection
from creditcycle.models.curves.survival import SurvivalCurves
from creditcycle.periods import Quarter

LONG_RUN_CURVE = "long_run"


class Risk(NamedTuple):
    """Cumulative PDs, each ``[scenario, loan]``; NaN for a loan without a curve."""

    over_horizon: Floats
    over_a_year: Floats


def origination_quarters(loans: pl.LazyFrame) -> list[Quarter]:
    days = loans.select(pl.col("origination_date").drop_nulls().unique()).collect().to_series()
    starts = days.dt.truncate("1q").unique().sort()
    return [Quarter.containing(day) for day in starts]


def horizon_months(inputs: Inputs) -> Integers:
    life = inputs.loans.select(contract.life_months(inputs.quarter)).to_series().to_numpy()
    return life if inputs.policy.staging.pd_horizon == "lifetime" else np.minimum(life, 12)


def annualised(survival: Floats, months: Integers) -> Floats:
    """1 − S^(12 / months)."""
    return np.asarray(1 - np.clip(survival, 0, 1) ** (12 / months))


def risk_now(inputs: Inputs, horizon: Integers) -> Risk:
    placement = place(inputs.loans, anchor_of(inputs.projection, inputs.policy.ecl))
    ends = (horizon, np.full_like(horizon, 12))
    curves = inputs.projection.ifrs9.monthly
    risk = Risk(*(1 - np.array([placement.survival(c, end) for c in curves]) for end in ends))
    points = supplied.curve_points(inputs, inputs.pd_curves, "cumulative_pd")
    has_model = modelled.has_model(inputs, "pd")
    for batch in supplied.batches(points, also=np.flatnonzero(has_model)):
        months = max(int(horizon[batch].max()), 12)
        survival = supplied.survival(points.of(batch), (len(curves), len(batch), months))
        if has_model[batch].any():
            by_model = inputs.modelled.survival(batch, modelled.outlooks(inputs), months)
            survival = np.where(has_model[batch, None], by_model, survival)
        for cumulative_pd, end in zip(risk, ends, strict=True):
            cumulative_pd[:, batch] = 1 - survival[:, np.arange(len(batch)), end[batch]]
    return risk


def _hazard_ratio(survival: Floats, usual: Floats) -> Floats:
    """How much worse than usual the scenarios expected these months to be."""
    known = (survival > 0) & (usual > 0) & (usual < 1)
    ratio = np.log(np.where(known, survival, 0.5)) / np.log(np.where(known, usual, 0.5))
    return np.asarray(ratio)


def risk_at_origination(inputs: Inputs, horizon: Integers) -> pl.DataFrame:
    """``origination_annual_pd`` and ``origination_curve`` for each loan.

    Both are null for a loan without an origination date and a performing origination rating or
    PD. One made in the reporting quarter takes this close's curves. A loan with a PD model is
    compared with the curve that it keeps, if it has one.
    """
    youngest = 3
    if inputs.policy.staging.test_new_loans:
        youngest, now = 0, inputs.quarter
        inputs = replace(
            inputs,
            originations={now: inputs.projection, **inputs.originations},
            origination_paths={now: inputs.scenario_paths, **inputs.origination_paths}
            if inputs.scenario_paths.height
            else inputs.origination_paths,
        )
    loans = inputs.loans.select("segment", "origination_rating", "origination_pd_12m")
    age = (
        inputs.loans.select(contract.age_months(inputs.quarter).fill_null(0)).to_series().to_numpy()
    )

    def pd_on(
        known: Projection, curves: SurvivalCurves, anchor: SurvivalCurves, rows: Integers
    ) -> Floats:
        placement, months = place(loans[rows], anchor, "origination_"), horizon[rows]

        def survival(own: SurvivalCurves, start: Integers) -> Floats:
            before = placement.survival(own.weighted_monthly, start)
            after = placement.survival(own.weighted_monthly, start + months)
            return np.divide(after, before, out=np.zeros(len(rows)), where=before != 0)

        expected = survival(curves, age[rows])
        if known.afresh:
            usual, fresh = (survival(known.long_run, start) for start in (age[rows], 0 * months))
            expected = fresh ** _hazard_ratio(expected, usual)
        return annualised(expected, months)

    then = np.full(len(age), np.nan)
    dated = inputs.loans["origination_date"].is_not_null().to_numpy()
    seasoned = np.flatnonzero(dated & (age >= youngest))
    today = inputs.projection
    then[seasoned] = pd_on(today, today.long_run, today.long_run, seasoned)
    labels = [LONG_RUN_CURVE, *map(str, inputs.originations)]
    label = np.zeros(len(age), dtype=np.int64)
    quarters_old = age[seasoned] // 3
    for number, (origin, published) in enumerate(inputs.originations.items(), start=1):
        rows = seasoned[quarters_old == inputs.quarter.index - origin.index]
        values = pd_on(published, published.ifrs9, anchor_of(published, inputs.policy.ecl), rows)
        # A grade that the earlier quarter's scale lacked keeps the long-run curve.
        found = np.isfinite(values)
        then[rows[found]], label[rows[found]] = values[found], number

    survival, as_published = modelled.survival_as_expected(inputs, horizon)
    rows = seasoned[np.isfinite(survival[seasoned])]
    then[rows] = annualised(survival[rows], horizon[rows])
    numbers = {origin.index: number for number, origin in enumerate(inputs.originations, start=1)}
    origins = inputs.quarter.index - age[rows] // 3
    label[rows] = [numbers.get(origin, 0) for origin in origins.tolist()] * as_published[rows]

    names = pl.Series(labels)[label]
    if inputs.origination_pds.height:
        survival, kept = origination.survival_as_kept(inputs, horizon)
        # A curve that a new loan took over is older than the loan.
        older = inputs.has(inputs.origination_pds.filter(pl.col("made_in") != str(inputs.quarter)))
        compared = dated & ((age >= youngest) | older) & modelled.has_model(inputs, "pd")
        rows = np.flatnonzero(compared & np.isfinite(survival))
        then[rows] = annualised(survival[rows], horizon[rows])
        names = names.scatter(rows, kept.gather(rows))

    tested = pl.col("origination_annual_pd").is_not_null()
    return (
        pl.DataFrame({"origination_annual_pd": then})
        .fill_nan(None)
        .with_columns(origination_curve=pl.when(tested).then(names))
    )
