"""The close's own assets, from the long-run matrix to the curves, run again on other history."""

import polars as pl

from creditcycle.ingest.values.dates import last_quarter_of
from creditcycle.models.curves.projection import Projection
from creditcycle.models.curves.survival import SurvivalCurves
from creditcycle.periods import Quarter
from creditcycle.schema.macro import MACRO, SCENARIOS
from creditcycle.schema.models import SURVIVAL_CURVES
from creditcycle.schema.ratings import DEFAULTS, MIGRATIONS, RATINGS
from creditcycle.schema.table import Table
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.settings.cycle import is_champion
from creditcycle.settings.scenarios import GENERATED_SCENARIOS, ScenarioSettings
from creditcycle.warehouse.rehearsal import Rehearsal
from creditcycle.warehouse.step import Step, StepSpec
from creditcycle_assets.close.belkin import belkin
from creditcycle_assets.close.booked_index import booked_index
from creditcycle_assets.close.curves import survival_curves
from creditcycle_assets.close.ingest import defaults, macro, migrations, ratings
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.satellite import satellite
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.close.term_structure import term_structure
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.close.two_parameter import two_parameter
from creditcycle_assets.close.vasicek import vasicek

ROUTE_INPUTS = [ratings, migrations, defaults, macro, transitions]
_LAST_QUARTER = last_quarter_of(pl.col("period"))
_GIVEN = "as it came to pass"


def history_of(step: Step) -> dict[Table, pl.DataFrame]:
    tables = (RATINGS, MIGRATIONS, DEFAULTS, MACRO, TRANSITIONS)
    return {table: step.optional(table) for table in tables}


def as_known_at(step: Step, end: Quarter) -> Rehearsal:
    """Today's settings on the history up to that date. Only generated scenarios can be had there.
    A cumulative default table has no date, and stays."""
    known = {table: _until(rows, end) for table, rows in history_of(step).items()}
    then = Rehearsal(step, end, known)
    booked = {name: own for name, own in step.settings.scenarios.items() if own.weight}
    is_generated = booked and all(own.generated for own in booked.values())
    then.changes["scenarios"] = booked if is_generated else GENERATED_SCENARIOS
    then.run(*_fits(step), satellite, scenario_paths, survival_curves)
    return then


def first_year_given(step: Step, then: Rehearsal) -> SurvivalCurves:
    """Its models' curves, had the next year's macro values been their only scenario."""
    _give_next_year(step, then)
    then.run(scenario_paths, survival_curves)
    return Projection.from_frame(then.read(SURVIVAL_CURVES)).ifrs9


def without_year(step: Step, period: Quarter) -> SurvivalCurves:
    """The curves for that year, given its macro values, from models fitted on every other."""
    then = Rehearsal(step, period - 4, history_of(step))
    cycle = step.settings.cycle
    then.changes["cycle"] = cycle.model_copy(update={"exclude": (*cycle.exclude, str(period))})
    _give_next_year(step, then)
    then.run(*_fits(step), satellite, scenario_paths, survival_curves)
    return Projection.from_frame(then.read(SURVIVAL_CURVES)).ifrs9


def _fits(step: Step) -> list[StepSpec]:
    settings = step.settings
    needed = {
        "vasicek": is_champion(settings, "vasicek"),
        "two_parameter": is_champion(settings, "two_parameter")
        or settings.satellite.matrices == "inertia_optimism",
    }
    specs = (long_run_matrix, term_structure, belkin, booked_index, vasicek, two_parameter)
    return [spec for spec in specs if needed.get(spec.name, True)]


def _give_next_year(step: Step, then: Rehearsal) -> None:
    rows = _until(step.optional(MACRO), then.quarter + 4).filter(str(then.quarter) < _LAST_QUARTER)
    then.given[SCENARIOS] = rows.with_columns(scenario=pl.lit(_GIVEN))
    then.changes["scenarios"] = {_GIVEN: ScenarioSettings(weight=1, source=_GIVEN)}


def _until(rows: pl.DataFrame, end: Quarter) -> pl.DataFrame:
    if "period" not in rows.columns:
        return rows.filter(pl.col("date") <= end.last_day)
    return rows.filter(pl.col("period").is_null() | (str(end) >= _LAST_QUARTER))
