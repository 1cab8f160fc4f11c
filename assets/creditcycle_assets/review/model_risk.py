"""The model-risk range: the allowance under each cycle model."""

from typing import get_args

import polars as pl

from creditcycle.allowance.ledger.standards import only_under
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.report.charts.cycle_models import allowance_by_model_chart
from creditcycle.report.display_table import label
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.comparisons import MODEL_RISK
from creditcycle.schema.models import SURVIVAL_CURVES
from creditcycle.settings.cycle import ModelName, champion_of
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.curves import SCENARIO_INPUTS
from creditcycle_assets.close.ecl import MEASUREMENT_INPUTS, allowance_under
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import project_scenarios


def _by_stage(model: str, loans: pl.DataFrame, champion: pl.DataFrame) -> pl.DataFrame:
    restaged = pl.col("stage") != champion["stage"]
    # Each loan is rounded to the cent before adding up, as in the allowance.
    rows = MODEL_RISK.conform(loans.with_columns(model=pl.lit(model), loans=1, restaged=restaged))
    return rows.group_by("model", "stage").sum().sort("stage")


@asset(
    "allowance",
    after=list(dict.fromkeys([*SCENARIO_INPUTS, *MEASUREMENT_INPUTS])),
    writes=[MODEL_RISK],
    job="review",
)
def model_risk(step: Step) -> None:
    """The book restaged and remeasured under each of the three cycle models, side by side."""
    champion = allowance_under(step, Projection.from_frame(step.read(SURVIVAL_CURVES))).loans
    champions = {champion_of(step.settings, s) for s in (PORTFOLIO, *step.settings.segments)}
    parts = [_by_stage("champion", champion, champion)]
    for model in get_args(ModelName):
        try:
            loans = champion
            if champions != {model}:
                loans = allowance_under(step, project_scenarios(step, model)).loans
        except MissingInputError as error:
            step.notice(f"{model} is not in the range: {error}")
        except ModelError as error:
            step.warn("every model is in the range", f"{model}: {error}")
        else:
            parts.append(_by_stage(model, loans, champion))
    standards = step.settings.standards
    rows = step.write(MODEL_RISK, only_under(standards, pl.concat(parts)))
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
    step.headline(f"Model risk: the cycle models give {low:,.0f} to {high:,.0f} under {name}.")
