"""Stages, each loan's expected credit loss, and the allowance."""

from dataclasses import replace

import polars as pl

from assets.accounts import account_models
from assets.curves import survival_curves
from assets.declare import asset
from assets.ingest import macro
from assets.loans import loan_supplements, loans
from assets.scenarios import scenario_paths
from creditcycle.ecl.collateral import given_paths, macro_paths
from creditcycle.ecl.gaps import require_measured, unused
from creditcycle.ecl.inputs import Inputs, Policy
from creditcycle.ecl.measure import Measurement, measure
from creditcycle.ecl.overlays import book_overlays
from creditcycle.ecl.risk_increase import origination_quarters
from creditcycle.ecl.staging import stage_loans
from creditcycle.ecl.supplied import extended_to
from creditcycle.pd.projection import Projection
from creditcycle.periods import HORIZON_YEARS, Quarter
from creditcycle.scenarios.series import Economy, chosen_country, economy_of
from creditcycle.schema.allowance import (
    ALLOWANCE,
    COLLATERAL_PATHS,
    ECL,
    ECL_BY_SCENARIO,
    MEASUREMENT_SETTINGS,
    OVERLAY_ALLOCATIONS,
    STAGES,
)
from creditcycle.schema.loans import OVERLAYS
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import SCENARIO_MACRO, SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.warehouse.step import Step

MEASUREMENT_INPUTS = [
    loans,
    loan_supplements,
    survival_curves,
    scenario_paths,
    macro,
    account_models,
]
"""What an asset must come after to call ``allowance_under``."""


def allowance_under(
    step: Step, projection: Projection, scenario_macro: pl.DataFrame | None = None
) -> Measurement:
    """The book restaged and remeasured on other curves: modelled figures, before overlays.

    ``loans`` has the columns of ``ecl`` and ``by_scenario`` those of ``ecl_by_scenario``, as
    floats in the reporting currency. Scenarios find their collateral prices by name: in the
    settings, and in ``scenario_macro``, which is by default the close's table.
    """
    inputs = _with_history(step, _inputs(step, projection))
    inputs = replace(inputs, collateral_paths=_collateral_paths(step, inputs, scenario_macro))
    if inputs.pd_curves.height or inputs.lgd_curves.height or inputs.ead_curves.height:
        detail = "loans with curves in loan_curves keep them, whatever the model or scenario"
        step.warn("every loan follows the curves that it is remeasured on", detail)
        inputs = extended_to(inputs, _booked_curves(step).ifrs9)
    return require_measured(measure(inputs))


def last_close(step: Step) -> Quarter | None:
    """The latest earlier quarter that is published."""
    earlier = (step.quarter + -back for back in range(1, 4 * HORIZON_YEARS))
    return max(step.earlier(ALLOWANCE, earlier), default=None)


def _booked_curves(step: Step) -> Projection:
    return Projection.from_frame(step.read(SURVIVAL_CURVES))


def _inputs(step: Step, projection: Projection) -> Inputs:
    return Inputs.read(step.quarter, step.optional, projection, Policy.of(step.settings))


def _with_history(step: Step, inputs: Inputs) -> Inputs:
    """What staging needs of earlier quarters."""
    curves = step.earlier(SURVIVAL_CURVES, origination_quarters(inputs.loans))
    last = last_close(step)
    return replace(
        inputs,
        originations={quarter: Projection.from_frame(rows) for quarter, rows in curves.items()},
        origination_paths=step.earlier(
            SCENARIO_PATHS, curves if inputs.account_states.height else []
        ),
        previous_stages=step.earlier(STAGES, [last])[last] if last else STAGES.empty(),
    )


def _collateral_paths(step: Step, inputs: Inputs, futures: pl.DataFrame | None) -> pl.DataFrame:
    given = step.settings.scenarios
    paths = [given_paths({n: given[n].collateral_index for n in inputs.scenarios if n in given})]
    if indicators := {kind.index for kind in inputs.policy.ecl.collateral.values() if kind.index}:
        rows = step.optional(MACRO)
        history = economy_of(rows, chosen_country(rows, step.settings.macro.country))
        futures = step.optional(SCENARIO_MACRO) if futures is None else futures
        economies = {n: Economy.from_frame(futures.filter(scenario=n)) for n in inputs.scenarios}
        for indicator in sorted(indicators):
            path, warnings = macro_paths(indicator, history, economies, step.quarter)
            paths.append(path)
            step.warn("collateral follows its index", warnings)
    return pl.concat(paths)


@asset(
    "allowance",
    after=[loans, loan_supplements, survival_curves, scenario_paths, account_models],
    writes=[STAGES],
)
def stages(step: Step) -> None:
    """Each loan's IFRS 9 stage, with the rules that put it there."""
    rows = stage_loans(_with_history(step, _inputs(step, _booked_curves(step))))
    step.write(STAGES, rows, default_days=step.settings.staging.stage_3_days_past_due)
    counts = rows["stage"].value_counts().sort("stage")
    step.highlight(**{f"stage_{stage}_loans": count for stage, count in counts.iter_rows()})


@asset(
    "allowance",
    after=[*MEASUREMENT_INPUTS, stages],
    writes=[ECL, ECL_BY_SCENARIO, OVERLAY_ALLOCATIONS, MEASUREMENT_SETTINGS, COLLATERAL_PATHS],
)
def ecl(step: Step) -> None:
    """Each loan's IFRS 9 and CECL expected credit loss, weighted and by scenario, and overlays."""
    inputs = _inputs(step, _booked_curves(step))
    paths = _collateral_paths(step, inputs, None)
    inputs = replace(inputs, stages=step.read(STAGES), collateral_paths=paths)
    measured = require_measured(measure(inputs))
    booking = book_overlays(measured.loans, step.optional(OVERLAYS), step.quarter)
    step.warn("every input and setting is used", list(unused(measured)))
    step.warn("every overlay is current", booking.expired)

    each = inputs.policy.staging.scenarios == "each"
    step.write(ECL, booking.loans, staged_by_scenario=each)
    step.write(ECL_BY_SCENARIO, measured.by_scenario)
    step.write(MEASUREMENT_SETTINGS, inputs.policy.to_frame())
    for table, rows in ((OVERLAY_ALLOCATIONS, booking.allocations), (COLLATERAL_PATHS, paths)):
        if rows.height:
            step.write(table, rows)


@asset("allowance", after=[ecl, loans, loan_supplements], writes=[ALLOWANCE])
def allowance(step: Step) -> None:
    """The allowance and its coverage by stage, reconciled with the drop."""
    totals = step.write(ALLOWANCE, step.sql("allowance"))
    step.highlight(**{name: f"{totals[name].sum():,}" for name in ("ead", "ifrs9_ecl", "cecl_ecl")})
