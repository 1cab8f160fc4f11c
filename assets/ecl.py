"""Stages, each loan's expected credit loss, and the allowance."""

from typing import TYPE_CHECKING

import polars as pl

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

if TYPE_CHECKING:
    from creditcycle.ecl.measure import Measurement

MEASUREMENT_INPUTS = [loans, survival_curves, scenario_paths]
"""What an asset must come after to call ``allowance_under``."""


def allowance_under(step: Step, projection: Projection) -> "Measurement":
    """The book restaged and remeasured on other curves: modelled figures, before overlays.

    ``loans`` has the columns of ``ecl`` and ``by_scenario`` those of ``ecl_by_scenario``, as
    floats. Scenarios are matched by name with the settings' collateral paths.
    """
    from creditcycle.ecl.measure import measure_loans

    book = step.read(LOANS)
    staged = _stages_under(step, book, projection)
    return measure_loans(book, staged, step.quarter, projection, step.settings)


def _stages_under(step: Step, book: pl.DataFrame, projection: Projection) -> pl.DataFrame:
    earlier = step.earlier(SURVIVAL_CURVES, origination_quarters(book))
    published = {quarter: Projection.from_frame(rows).ifrs9 for quarter, rows in earlier.items()}
    return stage_loans(book, step.quarter, projection, published, step.settings)


@asset("allowance", after=[loans, survival_curves], writes=[STAGES])
def stages(step: Step) -> None:
    """Each loan's IFRS 9 stage, with the rules that put it there."""
    projection = Projection.from_frame(step.read(SURVIVAL_CURVES))
    rows = _stages_under(step, step.read(LOANS), projection)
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
