"""From the champions and the scenarios to curves of default probability."""

from creditcycle.allowance.loss.gaps import segments_of
from creditcycle.errors import suggestion
from creditcycle.models.curves.projection import (
    Projection,
    followed_paths,
    matrices_until_reverted,
    project,
)
from creditcycle.report.charts.drawing import by_year_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import CHAMPION_PATHS, PD_CURVES, SCENARIO_MATRICES, SURVIVAL_CURVES
from creditcycle.settings.cycle import champion_of
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin
from creditcycle_assets.close.ingest import macro
from creditcycle_assets.close.loans import loans
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.close.term_structure import term_structure
from creditcycle_assets.close.two_parameter import two_parameter
from creditcycle_assets.close.vasicek import vasicek
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import (
    read_champions,
    read_factor_paths,
    read_scenarios,
    report_limits,
)

CHAMPION_INPUTS = [long_run_matrix, term_structure, belkin, vasicek, two_parameter]
SCENARIO_INPUTS = [*CHAMPION_INPUTS, macro, scenario_paths]


@asset("curves", after=SCENARIO_INPUTS, writes=[SURVIVAL_CURVES, SCENARIO_MATRICES, CHAMPION_PATHS])
def survival_curves(step: Step) -> None:
    """The champions' yearly matrices under each scenario, multiplied out into survival curves."""
    settings, models = step.settings, read_champions(step)
    names = {segment: champion_of(settings, segment) for segment in models}
    scenarios = read_scenarios(step)
    factors = read_factor_paths(step, scenarios)
    report_limits(step, models, scenarios)
    reversion = settings.reversion_years
    projection = project(models, scenarios, step.scale, reversion, settings.cecl, factors)
    step.write(SURVIVAL_CURVES, projection.to_frame())
    matrices = matrices_until_reverted(models, scenarios, step.scale, reversion, factors)
    step.write(SCENARIO_MATRICES, matrices)
    step.write(CHAMPION_PATHS, followed_paths(names, scenarios, factors))
    step.highlight(champion=settings.cycle.model, reversion_years=reversion)
    if len(names) > 1:
        step.highlight(champions=dict(names))


@asset("curves", after=[survival_curves, loans], writes=[PD_CURVES])
def pd_curves(step: Step) -> None:
    """Cumulative, marginal and conditional default probabilities by scenario and grade."""
    step.write(PD_CURVES, step.sql("pd_curves"))
    if named := step.settings.segments:
        held = segments_of(step.scan(LOANS))
        unused = [f"no loan is in {n}{suggestion(n, held)}" for n in named if n not in held]
        step.warn("every segment of the settings has loans", unused)
    curves = Projection.from_frame(step.read(SURVIVAL_CURVES)).ifrs9
    lines = {grade: 100 * pd for grade, pd in curves.weighted_cumulative_pd(PORTFOLIO, 10).items()}
    step.plot("PD curves, weighted over scenarios", by_year_chart(lines, "Cumulative PD (%)"))
