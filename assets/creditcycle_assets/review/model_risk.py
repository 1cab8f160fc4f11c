"""The model-risk range: the allowance under each cycle model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import get_args

import polars as pl

from creditcycle.allowance.inputs import Inputs, Policy
from creditcycle.allowance.ledger.standards import only_under
from creditcycle.allowance.stress.book import Assumptions
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.report.charts.cycle_models import allowance_by_model_chart
from creditcycle.report.display_table import label
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.accounts import DRIVER_PATHS
from creditcycle.schema.comparisons import MODEL_RISK
from creditcycle.schema.models import SCENARIO_PATHS, SURVIVAL_CURVES
from creditcycle.settings.cycle import ModelName, champion_of
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.curves import SCENARIO_INPUTS
from creditcycle_assets.close.stages import MEASUREMENT_INPUTS
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import project_scenarios
from creditcycle_assets.helpers.collateral import collateral_paths
from creditcycle_assets.review.book import ShardedBook


def _by_stage(models: Mapping[str, Assumptions], part: Inputs) -> pl.DataFrame:
    """The champion comes first. A model that is the champion shares its measurement."""
    champion, found = models["champion"].measure(part), []
    for model, assumed in models.items():
        measured = champion if assumed is models["champion"] else assumed.measure(part)
        stage = measured.stages["stage"]
        loans = measured.amounts.select(
            model=pl.lit(model),
            stage=stage,
            loans=1,
            restaged=stage != champion.stages["stage"],
            ifrs9_ecl="ifrs9",
            cecl_ecl="cecl",
        )
        # Each loan is rounded to the cent before adding up, as in the allowance.
        found.append(MODEL_RISK.conform(loans).group_by("model", "stage").sum())
    return pl.concat(found)


def _models(step: Step, booked: Projection, policy: Policy) -> dict[str, Assumptions]:
    paths = step.optional(SCENARIO_PATHS), step.optional(DRIVER_PATHS)
    champion = Assumptions(booked, collateral_paths(step, booked, policy), *paths)
    champions = {champion_of(step.settings, s) for s in (PORTFOLIO, *step.settings.segments)}
    models = {"champion": champion}
    for model in get_args(ModelName):
        try:
            models[model] = (
                champion
                if champions == {model}
                else replace(champion, projection=project_scenarios(step, model))
            )
        except MissingInputError as error:
            step.notice(f"{model} is not in the range: {error}")
        except ModelError as error:
            step.warn("every model is in the range", f"{model}: {error}")
    return models


@asset(
    "allowance",
    after=[*SCENARIO_INPUTS, *MEASUREMENT_INPUTS],
    writes=[MODEL_RISK],
    job="review",
)
def model_risk(step: Step) -> None:
    """The book restaged and remeasured under each of the three cycle models, side by side."""
    booked, book = Projection.from_frame(step.read(SURVIVAL_CURVES)), ShardedBook(step)
    models = _models(step, booked, book.policy)
    sums = pl.concat(book.map(partial(_by_stage, models))).group_by("model", "stage").sum()
    sums = sums.sort(pl.col("model").cast(pl.Enum(list(models))), "stage")
    standards = step.settings.standards
    rows = step.write(MODEL_RISK, only_under(standards, sums))
    amounts = [f"{basis}_ecl" for basis in standards]

    stage_2 = pl.col("loans").filter(stage=2).sum()
    totals = rows.group_by("model", maintain_order=True).agg(
        pl.sum(*amounts, "restaged"), stage_2_loans=stage_2
    )
    amount = pl.col(amounts[0]).cast(pl.Float64)
    change = (100 * (amount / amount.first() - 1)).round(1).alias(f"{standards[0]}_change_pct")
    step.summarise("The allowance under each model", totals.with_columns(change))
    for name in amounts:
        low, high = totals[name].sort().gather([0, -1])
        step.highlight(**{f"{name}_range": f"{low:,} to {high:,}"})
    name = label(standards[0])
    step.plot(f"{name} allowance by model", allowance_by_model_chart(rows, standards[0]))
    low, high = totals[amounts[0]].sort().gather([0, -1])
    found = f"the cycle models give {low:,.0f} to {high:,.0f} under {name}"
    if low == high:
        found = f"no other cycle model gives a different {name} allowance, or none could be fitted"
    step.headline(f"Model risk: {found}.")
