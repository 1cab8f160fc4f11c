"""Stages, each loan's expected credit loss, and the allowance."""

from assets.curves import survival_curves
from assets.declare import asset
from assets.loans import loans
from assets.scenarios import scenario_paths
from creditcycle.ecl.risk_increase import origination_quarters
from creditcycle.ecl.staging import stage_loans
from creditcycle.pd.projection import Projection
from creditcycle.schema.allowance import ALLOWANCE, ECL, ECL_BY_SCENARIO, STAGES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import SURVIVAL_CURVES
from creditcycle.warehouse.step import Step


@asset("allowance", after=[loans, survival_curves], writes=[STAGES])
def stages(step: Step) -> None:
    """Each loan's IFRS 9 stage, with the rules that put it there."""
    book = step.read(LOANS)
    earlier = step.earlier(SURVIVAL_CURVES, origination_quarters(book))
    published = {quarter: Projection.from_frame(rows).ifrs9 for quarter, rows in earlier.items()}
    projection = Projection.from_frame(step.read(SURVIVAL_CURVES))
    rows = stage_loans(book, step.quarter, projection, published, step.settings)
    step.write(STAGES, rows, default_days=step.settings.staging.stage_3_days_past_due)
    counts = rows["stage"].value_counts().sort("stage")
    step.highlight(**{f"stage_{stage}_loans": count for stage, count in counts.iter_rows()})


@asset(
    "allowance",
    after=[loans, stages, survival_curves, scenario_paths],
    writes=[ECL, ECL_BY_SCENARIO],
)
def ecl(step: Step) -> None:
    """Each loan's IFRS 9 and CECL expected credit loss, weighted and by scenario."""
    # Imported here because numba is slow to load.
    from creditcycle.ecl.measure import measure_loans

    projection = Projection.from_frame(step.read(SURVIVAL_CURVES))
    measured = measure_loans(
        step.read(LOANS), step.read(STAGES), step.quarter, projection, step.settings
    )
    step.write(ECL, measured.loans)
    step.write(ECL_BY_SCENARIO, measured.by_scenario)


@asset("allowance", after=[ecl, loans], writes=[ALLOWANCE])
def allowance(step: Step) -> None:
    """The allowance and its coverage by stage, reconciled with the drop."""
    totals = step.write(ALLOWANCE, step.sql("allowance"))
    step.highlight(**{name: f"{totals[name].sum():,}" for name in ("ead", "ifrs9_ecl", "cecl_ecl")})
