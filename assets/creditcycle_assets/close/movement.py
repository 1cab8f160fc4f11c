"""The allowance's movement since the last close."""

from functools import partial

import polars as pl

from creditcycle.allowance.inputs import Policy
from creditcycle.allowance.ledger.movement import (
    CLOSE_TABLES,
    MOVED_COLUMNS,
    Close,
    first_movement,
    movement,
    total_movement,
)
from creditcycle.allowance.ledger.opening_scenarios import through_factors, through_satellite
from creditcycle.allowance.ledger.remeasuring import rates_in_force
from creditcycle.allowance.loss.gaps import oversized_write_offs
from creditcycle.errors import ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.given import with_matrices
from creditcycle.models.scenarios.paths import scenarios_from_frame
from creditcycle.models.scenarios.series import Economy, chosen_country, economy_of, futures_of
from creditcycle.periods import Quarter
from creditcycle.report.charts.waterfall import waterfall_chart
from creditcycle.schema.allowance import ALLOWANCE, MEASUREMENT_SETTINGS
from creditcycle.schema.disclosures import ALLOWANCE_MOVEMENT, CAUSES, MOVEMENT_CURVES, MOVEMENTS
from creditcycle.schema.loans import FX_RATES, LOANS, OVERLAYS, WRITE_OFFS
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import (
    CHAMPION_PATHS,
    SCENARIO_MACRO,
    SCENARIO_PATHS,
    SURVIVAL_CURVES,
)
from creditcycle.schema.stress import GIVEN_MATRICES
from creditcycle.schema.table import Table
from creditcycle.settings.cycle import champion_of
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shard_routing import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.accounts import account_models
from creditcycle_assets.close.curves import CHAMPION_INPUTS, survival_curves
from creditcycle_assets.close.ecl import allowance, ecl, last_close, published, stages
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.satellite import FORECASTER_ASSETS, read_forecaster
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import project_paths, read_champions, read_factors

CLOSE_ASSETS = [
    loans,
    loan_supplements,
    survival_curves,
    scenario_paths,
    account_models,
    stages,
    ecl,
]
"""Those that write the tables of a ``Close``."""


def _opening_economies(step: Step, opening: Quarter) -> dict[str, Economy]:
    """Of the scenarios whose Z came from their macro path alone."""
    shocked = Policy.from_frame(published(step, MEASUREMENT_SETTINGS, opening)).z_shocked
    paths = published(step, SCENARIO_MACRO, opening)
    futures = futures_of(paths.filter(~pl.col("scenario").is_in(shocked)))
    if not futures:
        return {}
    rows = published(step, MACRO, opening)
    try:
        history = economy_of(rows, chosen_country(rows, step.settings.macro.country))
    except ModelError:
        # The settings have moved to a country that the last close had no history of.
        return {}
    return {name: history.followed_by(future) for name, future in futures.items()}


def _bridge(step: Step, opening: Quarter) -> Projection | None:
    """Today's models under the opening scenarios; None if that gives today's curves."""
    scenarios = scenarios_from_frame(published(step, SCENARIO_PATHS, opening))
    scenarios = with_matrices(scenarios, published(step, GIVEN_MATRICES, opening), step.scale)
    followed = published(step, CHAMPION_PATHS, opening)
    by_segment = followed.partition_by("scenario", "segment", as_dict=True)
    factors = {
        (str(name), str(segment)): CyclePath(rows["mean"].to_numpy(), rows["variance"].to_numpy())
        for (name, segment), rows in by_segment.items()
        if rows["model"][0] == champion_of(step.settings, str(segment)) == "vasicek"
    }
    if economies := _opening_economies(step, opening):
        factors |= through_factors(scenarios, economies, opening, read_factors(step))
        if step.optional(SCENARIO_MACRO).height:
            satellite = read_forecaster(step).satellite
            scenarios = through_satellite(scenarios, economies, opening, satellite)
    rows = project_paths(step, read_champions(step), scenarios, factors).to_frame()
    if SURVIVAL_CURVES.conform(rows).equals(step.read(SURVIVAL_CURVES)):
        return None
    return Projection.from_frame(step.write(MOVEMENT_CURVES, rows))


def _warn_of_lapses(step: Step, opening: Quarter) -> None:
    if opening + 1 != step.quarter:
        detail = f"the movement starts from {opening}, the last close that is published"
        step.warn("the quarter before is published", detail)
    unexpired = published(step, OVERLAYS, opening).filter(pl.col("expiry") >= step.quarter.last_day)
    dropped = unexpired.join(step.optional(OVERLAYS), on="overlay_id", how="anti")["overlay_id"]
    details = [
        f"{name} has not expired, but is not in this drop, so is released" for name in dropped
    ]
    step.warn("every overlay is carried forward", sorted(details))
    if published(step, FX_RATES, opening).height and not step.optional(FX_RATES).height:
        detail = f"{opening} had fx_rates and this drop has none, so its amounts are not converted"
        step.warn("the reporting currency stays the same", detail)


def _moved(table: Table, rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.select(MOVED_COLUMNS.get(table, pl.all()))


def _closing(shard: Shard) -> Close:
    return Close.published(shard.store.quarter, lambda t: _moved(t, shard.scan(t)).collect())


def _first_movement_of(shard: Shard) -> pl.DataFrame:
    return first_movement(_closing(shard))


def _movement_of(shard: Shard, last: Quarter, bridge: Projection | None) -> pl.DataFrame:
    opening = Close.published(last, shard.opening)
    return movement(opening, _closing(shard), bridge, shard.read(WRITE_OFFS))


@asset(
    "allowance",
    after=[*CLOSE_ASSETS, allowance, *dict.fromkeys([*CHAMPION_INPUTS, *FORECASTER_ASSETS])],
    writes=[MOVEMENTS, ALLOWANCE_MOVEMENT, MOVEMENT_CURVES],
)
def allowance_movement(step: Step) -> None:
    """From the last close to this one by cause, found by remeasuring one change at a time."""
    last, write_offs = last_close(step), step.optional(WRITE_OFFS)
    if last is None:
        parts = Shards(step, CLOSE_TABLES).map(_first_movement_of)
        if write_offs.height:
            detail = "write_offs is not used: there is no earlier close for them to move from"
            step.warn("every input and setting is used", detail)
    else:
        _warn_of_lapses(step, last)
        opening = {table: _moved(table, step.scan_earlier(table, last)) for table in CLOSE_TABLES}
        opening[FX_RATES] = rates_in_force(opening[FX_RATES].collect(), opening[LOANS]).lazy()
        oversized = oversized_write_offs(write_offs, opening[LOANS])
        step.warn("a write-off is within what was owed", oversized)
        work = partial(_movement_of, last=last, bridge=_bridge(step, last))
        parts = Shards(step, [*CLOSE_TABLES, WRITE_OFFS], opening).map(work)
    rows = total_movement(parts, last)
    step.write(MOVEMENTS, rows, opening_allowance=published(step, ALLOWANCE, last))
    by_stage = step.write(ALLOWANCE_MOVEMENT, step.sql("allowance_movement", causes=list(CAUSES)))
    totals = by_stage.group_by("cause", maintain_order=True).agg(pl.col("amount").sum())
    step.summarise("The IFRS 9 allowance's movement", totals)
    if last is not None:
        step.plot("The IFRS 9 allowance's movement", waterfall_chart(dict(totals.iter_rows())))
