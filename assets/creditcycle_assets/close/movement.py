"""The allowance's movement since the last close."""

from functools import partial

import polars as pl

from creditcycle.allowance.inputs import Policy
from creditcycle.allowance.ledger.close import CLOSE_TABLES, MOVED_COLUMNS, Close
from creditcycle.allowance.ledger.earlier_books import renamed
from creditcycle.allowance.ledger.going_live import opened_standards
from creditcycle.allowance.ledger.movement import first_details, movement_details
from creditcycle.allowance.ledger.opening_scenarios import through_factors, through_satellite
from creditcycle.allowance.ledger.postings import movements_of, summed
from creditcycle.allowance.ledger.remeasuring import rates_in_force
from creditcycle.allowance.ledger.year_to_date import earlier_in_the_year, undivided, year_to_date
from creditcycle.allowance.loss.gaps import oversized_write_offs
from creditcycle.allowance.money import from_cents, to_cents
from creditcycle.errors import ModelError
from creditcycle.models.curves.projection import Projection
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.given import with_matrices
from creditcycle.models.scenarios.paths import scenarios_from_frame
from creditcycle.models.scenarios.series import Economy, futures_of
from creditcycle.periods import Quarter
from creditcycle.report.charts.waterfall import waterfall_chart
from creditcycle.report.display_table import cause_name, label
from creditcycle.schema.allowance import ALLOWANCE, MEASUREMENT_SETTINGS, STAGES
from creditcycle.schema.disclosures import ALLOWANCE_MOVEMENT, CAUSES, MOVEMENT_CURVES, MOVEMENTS
from creditcycle.schema.ledger import MOVEMENT_DETAILS, with_dimensions
from creditcycle.schema.ledger_inputs import BOOKED_EVENTS, CARRIED_TERMS, OPENING_BALANCES
from creditcycle.schema.loans import LOANS
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import (
    CHAMPION_PATHS,
    SCENARIO_MACRO,
    SCENARIO_PATHS,
    SURVIVAL_CURVES,
)
from creditcycle.schema.stress import GIVEN_MATRICES
from creditcycle.schema.supplements import FX_RATES, OVERLAYS
from creditcycle.schema.table import Table
from creditcycle.settings.cycle import champion_of
from creditcycle.settings.ledger import BASES
from creditcycle.warehouse.routing import Rows
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.accounts import account_models
from creditcycle_assets.close.continuity import book_continuity
from creditcycle_assets.close.curves import CHAMPION_INPUTS, survival_curves
from creditcycle_assets.close.ecl import allowance, ecl
from creditcycle_assets.close.loans import loan_supplements, loans
from creditcycle_assets.close.satellite import FORECASTER_ASSETS, read_forecaster
from creditcycle_assets.close.scenarios import scenario_paths
from creditcycle_assets.close.stages import stages
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.champions import project_paths, read_champions, read_factors
from creditcycle_assets.helpers.earlier import last_close, published
from creditcycle_assets.helpers.fitting import economy_in

CLOSE_ASSETS = [
    loans,
    loan_supplements,
    survival_curves,
    scenario_paths,
    account_models,
    book_continuity,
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
        history = economy_in(step, rows)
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


def _as_opening(table: Table, links: pl.DataFrame, rows: pl.LazyFrame) -> pl.LazyFrame:
    return renamed(_moved(table, rows), links)


def _closing(shard: Shard) -> Close:
    return Close.published(
        shard.store.quarter, lambda table: _moved(table, shard.scan(table)).collect().rechunk()
    )


def _first_details_of(shard: Shard, opened: list[str], dimensions: tuple[str, ...]) -> pl.DataFrame:
    balances, events = shard.opening(OPENING_BALANCES), shard.read(BOOKED_EVENTS)
    return first_details(_closing(shard), balances, opened, events, dimensions)


def _details_of(
    shard: Shard, last: Quarter, bridge: Projection | None, dimensions: tuple[str, ...]
) -> pl.DataFrame:
    opening = Close.published(last, shard.opening)
    return movement_details(opening, _closing(shard), bridge, shard.read(BOOKED_EVENTS), dimensions)


def _from_balances(step: Step) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    """The shards' details, and the opening allowance by stage."""
    balances = renamed(step.scan(OPENING_BALANCES), step.optional(CARRIED_TERMS)).collect()
    opened = opened_standards(balances)
    work = partial(_first_details_of, opened=opened, dimensions=step.settings.dimensions)
    shards = Shards(step, [*CLOSE_TABLES, BOOKED_EVENTS], {OPENING_BALANCES: balances})
    now = (
        step.scan(STAGES).select("loan_id", now="stage")
        if opened
        else STAGES.empty().lazy().select("loan_id", now="stage")
    )
    staged = balances.lazy().join(now, "loan_id", "left").collect()
    amounts = (
        from_cents(to_cents(staged[f"{b}_ecl"].fill_null(0))).alias(f"{b}_ecl") for b in BASES
    )
    return shards.map(work), staged.select(*amounts, stage=pl.coalesce("stage", "now", 1))


def _from_close(step: Step, last: Quarter) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    _warn_of_lapses(step, last)
    links = step.optional(CARRIED_TERMS).drop_nulls("continues")
    opening = {
        table: Rows(table, step.earlier_files(table, last), partial(_as_opening, table, links))
        for table in CLOSE_TABLES
    }
    tape = opening[LOANS].scan()
    rates = rates_in_force(opening[FX_RATES].scan().collect(), tape)
    if (write_offs := step.optional(BOOKED_EVENTS).filter(type="write_off")).height:
        step.warn("a write-off is within what was owed", oversized_write_offs(write_offs, tape))
    has_curves = step.files(SURVIVAL_CURVES) and published(step, SCENARIO_PATHS, last).height
    bridge = _bridge(step, last) if has_curves else None
    work = partial(_details_of, last=last, bridge=bridge, dimensions=step.settings.dimensions)
    parts = Shards(step, [*CLOSE_TABLES, BOOKED_EVENTS], {**opening, FX_RATES: rates}).map(work)
    return parts, published(step, ALLOWANCE, last)


def with_year_to_date(step: Step, details: pl.DataFrame, year_end: int) -> pl.DataFrame:
    quarters = earlier_in_the_year(step.quarter, year_end)
    stored = step.earlier(MOVEMENT_DETAILS, quarters)
    earlier = [
        stored[quarter].filter(span="quarter") if quarter in stored else undivided(rows)
        for quarter, rows in step.earlier(MOVEMENTS, quarters).items()
    ]
    spans = {
        "quarter": details,
        "year_to_date": year_to_date(earlier, details, step.settings.standards),
    }
    return pl.concat(rows.with_columns(span=pl.lit(span)) for span, rows in spans.items())


@asset(
    "allowance",
    after=[*CLOSE_ASSETS, allowance, *CHAMPION_INPUTS, *FORECASTER_ASSETS],
    writes=[MOVEMENTS, ALLOWANCE_MOVEMENT, MOVEMENT_CURVES, MOVEMENT_DETAILS],
)
def allowance_movement(step: Step) -> None:
    """From the last close to this one by cause, found by remeasuring one change at a time."""
    last, standards = last_close(step), step.settings.standards
    parts, opening = _from_close(step, last) if last else _from_balances(step)
    details = summed(pl.concat(parts))
    rows = movements_of(details, last, standards)
    step.write(MOVEMENTS, rows, opening_allowance=opening, standards=list(standards))
    table = with_dimensions(MOVEMENT_DETAILS, step.settings.dimensions)
    step.write(table, with_year_to_date(step, details, step.settings.fiscal_year_end))
    if "ifrs9" in standards:
        step.write(ALLOWANCE_MOVEMENT, step.sql("allowance_movement", causes=list(CAUSES)))
    by_cause = rows.filter(measure=standards[0]).group_by("cause", maintain_order=True)
    totals = by_cause.agg(pl.col("amount").sum())
    totals = totals.with_columns(cause=pl.Series(cause_name(c, standards) for c in totals["cause"]))
    title = f"The {label(standards[0])} allowance's movement"
    step.summarise(title, totals)
    if opening.height:
        step.plot(title, waterfall_chart(dict(totals.iter_rows())))
