"""From the champion and the scenarios to curves of default probability."""

from assets.cycle import belkin
from assets.declare import asset
from assets.loans import loans
from assets.long_run import long_run_matrix, read_long_run
from assets.scenarios import scenario_paths
from creditcycle.cycle.parameters import parameters_of
from creditcycle.cycle.projection import CycleModel, OneFactorModel
from creditcycle.pd.projection import Projection, matrices_until_reverted, project
from creditcycle.report.plots import by_year_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.scenarios.paths import scenarios_from_frame
from creditcycle.schema.models import (
    MODEL_PARAMETERS,
    PD_CURVES,
    SCENARIO_MATRICES,
    SCENARIO_PATHS,
    SURVIVAL_CURVES,
)
from creditcycle.warehouse.step import Step


def _champions(step: Step) -> dict[str, CycleModel]:
    """By segment."""
    rho = parameters_of(step.read(MODEL_PARAMETERS), "belkin")["rho"]
    return {PORTFOLIO: OneFactorModel(read_long_run(step), rho)}


@asset(
    "curves",
    after=[long_run_matrix, belkin, scenario_paths],
    writes=[SURVIVAL_CURVES, SCENARIO_MATRICES],
)
def survival_curves(step: Step) -> None:
    """The champion's yearly matrices under each scenario, multiplied out into survival curves."""
    settings, models = step.settings, _champions(step)
    paths = scenarios_from_frame(step.read(SCENARIO_PATHS))
    projection = project(models, paths, step.scale, settings.reversion_years, settings.cecl)
    step.write(SURVIVAL_CURVES, projection.to_frame())
    matrices = matrices_until_reverted(models, paths, step.scale, settings.reversion_years)
    step.write(SCENARIO_MATRICES, matrices)
    step.highlight(champion=settings.cycle.model, reversion_years=settings.reversion_years)


@asset("curves", after=[survival_curves, loans], writes=[PD_CURVES])
def pd_curves(step: Step) -> None:
    """Cumulative, marginal and conditional default probabilities by scenario and grade."""
    step.write(PD_CURVES, step.sql("pd_curves"))
    curves = Projection.from_frame(step.read(SURVIVAL_CURVES)).ifrs9
    lines = {grade: 100 * pd for grade, pd in curves.weighted_cumulative_pd(PORTFOLIO, 10).items()}
    step.plot("PD curves, weighted over scenarios", by_year_chart(lines, "Cumulative PD (%)"))
