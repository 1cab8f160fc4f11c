"""The account-level models that the close applies."""

from dataclasses import replace

import polars as pl

from creditcycle.allowance.inputs import Inputs, Policy, projection_of
from creditcycle.allowance.loan_curves.modelled import estimates
from creditcycle.allowance.loss.gaps import absent_segments
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.schema.accounts import (
    ACCOUNT_ESTIMATES,
    ACCOUNT_MODELS,
    ACCOUNT_STATES,
    DRIVER_PATHS,
    ORIGINATION_PDS,
    REALISED_LGD,
    RECONSTRUCTED,
)
from creditcycle.schema.ledger_inputs import COLLATERAL_SHARES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS, SCENARIO_PATHS
from creditcycle.schema.supplements import SCHEDULES
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin
from creditcycle_assets.close.booked_index import booked_index
from creditcycle_assets.close.curves import survival_curves
from creditcycle_assets.close.ingest import account_history, macro
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.collateral import collateral_paths
from creditcycle_assets.helpers.earlier import earlier_closes
from creditcycle_assets.helpers.origination import origination_curves

FIT_INPUTS = [account_history, macro, belkin, booked_index, scenario_paths, survival_curves]
"""What an asset must come after to call ``segment_histories``."""
_BY_LOAN = (ACCOUNT_STATES, ACCOUNT_ESTIMATES, ORIGINATION_PDS)


@asset(
    "allowance",
    after=[*FIT_INPUTS, loans, loan_supplements],
    writes=[ACCOUNT_MODELS, *_BY_LOAN, DRIVER_PATHS, REALISED_LGD, CYCLE_INDEX, MODEL_PARAMETERS],
)
def account_models(step: Step) -> None:
    """Each segment's chosen PD, LGD, EAD and prepayment models, and what they give its loans."""
    segments = [name for name, own in step.settings.accounts.segments.items() if own.chosen]
    if not segments:
        return
    # Imported here, so that a close without account-level models does not load them.
    from creditcycle.models.accounts.catalogue import read_definition
    from creditcycle_assets.helpers import account_fits

    models = account_fits.chosen_models(step, account_fits.segment_histories(step, segments))
    stored = step.write(ACCOUNT_MODELS, models).select("model", "segment", "definition").rows()
    parameters = (
        parameter_rows(name, read_definition(text).parameters(), own) for name, own, text in stored
    )
    step.write(MODEL_PARAMETERS, pl.concat(parameters))
    if (drivers := account_fits.paths_of_drivers(step, models)).height:
        step.write(DRIVER_PATHS, drivers)
    absent = absent_segments(step.scan(LOANS), {"accounts.segments": models["segment"].to_list()})
    step.warn("every input and setting is used", list(absent))
    count = _apply(step, models, drivers)
    step.highlight(loans=count, models=[f"{own}: {name}" for name, own, _ in stored])


def _apply(step: Step, models: pl.DataFrame, drivers: pl.DataFrame) -> int:
    """Gives the number of loans."""
    from creditcycle_assets.helpers.account_states import loans_and_states

    projection, policy = projection_of(step.optional), Policy.of(step.settings, step.release)
    shared = Inputs(
        step.quarter,
        LOANS.empty(),
        projection,
        policy,
        collateral_paths(step, projection, policy, warn=False),
        step.optional(SCHEDULES),
        collateral_shares=step.optional(COLLATERAL_SHARES),
        account_models=models,
        scenario_paths=step.optional(SCENARIO_PATHS),
        driver_paths=drivers,
    )
    keeps = step.settings.accounts.origination_pd == "kept" and "pd" in models["purpose"]
    closes = earlier_closes(step) if keeps else []
    states, found, curves = (list[pl.DataFrame]() for _ in _BY_LOAN)
    for tape, rows in loans_and_states(step, models):
        inputs = replace(shared, loans=tape, account_states=ACCOUNT_STATES.conform(rows))
        states.append(inputs.account_states)
        found.append(estimates(inputs))
        curves += [origination_curves(step, inputs, closes)] if keeps else []
    for table, parts in zip(_BY_LOAN, (states, found, curves), strict=True):
        step.write_parts(table, parts)
    if new := sum(c.filter(source=RECONSTRUCTED, made_in=str(step.quarter)).height for c in curves):
        step.notice(
            f"no PD was published when {new:,} loan(s) were made, so it is reconstructed from "
            "their first row of history, and kept in origination_pds"
        )
    return sum(rows.height for rows in found)
