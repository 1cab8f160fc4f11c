"""What surrounds the allowance: its movement, the disclosures, the journal and capital."""

import polars as pl

from assets.accounts import account_models
from assets.champions import CHAMPION_INPUTS, project_paths, read_champions, read_factors
from assets.curves import survival_curves
from assets.declare import asset
from assets.ecl import allowance, ecl, last_close, stages
from assets.loans import loan_supplements, loans
from assets.scenarios import OUTLOOK_ASSETS, read_outlook, scenario_paths
from creditcycle.cycle.projection import CyclePath
from creditcycle.ecl.capital import capital_ratios, irb_loans
from creditcycle.ecl.gaps import absent_segments, oversized_write_offs
from creditcycle.ecl.inputs import Policy
from creditcycle.ecl.movement import Close, first_movement, movement
from creditcycle.ecl.opening_scenarios import through_factors, through_satellite
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.pd.projection import Projection
from creditcycle.periods import Quarter
from creditcycle.report.waterfall import waterfall_chart
from creditcycle.scenarios.given import with_matrices
from creditcycle.scenarios.paths import scenarios_from_frame
from creditcycle.scenarios.series import Economy, chosen_country, economy_of
from creditcycle.schema.allowance import ALLOWANCE, MEASUREMENT_SETTINGS
from creditcycle.schema.disclosures import (
    ALLOWANCE_BY_SCENARIO,
    ALLOWANCE_MOVEMENT,
    CAPITAL_RATIOS,
    CAUSES,
    CECL_BY_VINTAGE,
    CREDIT_QUALITY,
    IRB_CAPITAL,
    JOURNAL_ENTRIES,
    MOVEMENT_CURVES,
    MOVEMENTS,
)
from creditcycle.schema.loans import FX_RATES, OVERLAYS, WRITE_OFFS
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
from creditcycle.warehouse.step import Step

_CLOSE = [loans, loan_supplements, survival_curves, scenario_paths, account_models, stages, ecl]


def _published(step: Step, table: Table, quarter: Quarter | None) -> pl.DataFrame:
    found = step.earlier(table, [quarter] if quarter else [])
    return next(iter(found.values()), table.empty())


def _opening_economies(step: Step, opening: Quarter) -> dict[str, Economy]:
    """Of the scenarios whose Z came from their macro path alone."""
    shocked = Policy.from_frame(_published(step, MEASUREMENT_SETTINGS, opening)).z_shocked
    paths = _published(step, SCENARIO_MACRO, opening)
    futures = paths.filter(~pl.col("scenario").is_in(shocked)).partition_by(
        "scenario", as_dict=True
    )
    if not futures:
        return {}
    rows = _published(step, MACRO, opening)
    try:
        history = economy_of(rows, chosen_country(rows, step.settings.macro.country))
    except ModelError:
        # The settings have moved to a country that the last close had no history of.
        return {}
    return {str(n): history.followed_by(Economy.from_frame(f)) for (n,), f in futures.items()}


def _bridge(step: Step, opening: Quarter) -> Projection | None:
    """Today's models under the opening scenarios; None if that gives today's curves."""
    scenarios = scenarios_from_frame(_published(step, SCENARIO_PATHS, opening))
    scenarios = with_matrices(scenarios, _published(step, GIVEN_MATRICES, opening), step.scale)
    followed = _published(step, CHAMPION_PATHS, opening)
    by_segment = followed.partition_by("scenario", "segment", as_dict=True)
    factors = {
        (str(name), str(segment)): CyclePath(rows["mean"].to_numpy(), rows["variance"].to_numpy())
        for (name, segment), rows in by_segment.items()
        if rows["model"][0] == champion_of(step.settings, str(segment)) == "vasicek"
    }
    if economies := _opening_economies(step, opening):
        factors |= through_factors(scenarios, economies, opening, read_factors(step))
        if step.optional(SCENARIO_MACRO).height:
            satellite = read_outlook(step).satellite
            scenarios = through_satellite(scenarios, economies, opening, satellite)
    rows = project_paths(step, read_champions(step), scenarios, factors).to_frame()
    if SURVIVAL_CURVES.conform(rows).equals(step.read(SURVIVAL_CURVES)):
        return None
    return Projection.from_frame(step.write(MOVEMENT_CURVES, rows))


def _warn_of_lapses(step: Step, opening: Quarter) -> None:
    if opening + 1 != step.quarter:
        detail = f"the movement starts from {opening}, the last close that is published"
        step.warn("the quarter before is published", detail)
    unexpired = _published(step, OVERLAYS, opening).filter(
        pl.col("expiry") >= step.quarter.last_day
    )
    dropped = unexpired.join(step.optional(OVERLAYS), on="overlay_id", how="anti")["overlay_id"]
    details = [
        f"{name} has not expired, but is not in this drop, so is released" for name in dropped
    ]
    step.warn("every overlay is carried forward", sorted(details))
    if _published(step, FX_RATES, opening).height and not step.optional(FX_RATES).height:
        detail = f"{opening} had fx_rates and this drop has none, so its amounts are not converted"
        step.warn("the reporting currency stays the same", detail)


@asset(
    "allowance",
    after=[*_CLOSE, allowance, *dict.fromkeys([*CHAMPION_INPUTS, *OUTLOOK_ASSETS])],
    writes=[MOVEMENTS, ALLOWANCE_MOVEMENT, MOVEMENT_CURVES],
)
def allowance_movement(step: Step) -> None:
    """From the last close to this one by cause, found by remeasuring one change at a time."""
    closing, write_offs = Close.published(step.quarter, step.optional), step.optional(WRITE_OFFS)
    last = last_close(step)
    if last is None:
        rows = first_movement(closing)
        if write_offs.height:
            detail = "write_offs is not used: there is no earlier close for them to move from"
            step.warn("every input and setting is used", detail)
    else:
        _warn_of_lapses(step, last)
        opening = Close.published(last, lambda table: _published(step, table, last))
        oversized = oversized_write_offs(write_offs, opening.inputs.loans)
        step.warn("a write-off is within what was owed", oversized)
        rows = movement(opening, closing, _bridge(step, last), write_offs)
    step.write(MOVEMENTS, rows, opening_allowance=_published(step, ALLOWANCE, last))
    by_stage = step.write(ALLOWANCE_MOVEMENT, step.sql("allowance_movement", causes=list(CAUSES)))
    totals = by_stage.group_by("cause", maintain_order=True).agg(pl.col("amount").sum())
    step.summarise("The IFRS 9 allowance's movement", totals)
    if last is not None:
        step.plot("The IFRS 9 allowance's movement", waterfall_chart(dict(totals.iter_rows())))


@asset(
    "allowance",
    after=[loans, ecl, allowance, allowance_movement, scenario_paths],
    writes=[CREDIT_QUALITY, CECL_BY_VINTAGE, ALLOWANCE_BY_SCENARIO, JOURNAL_ENTRIES],
)
def disclosures(step: Step) -> None:
    """The allowance by grade, origination year and scenario, and the quarter's journal."""
    opening = _published(step, ALLOWANCE, last_close(step))
    for table in step.spec.writes:
        step.write(table, step.sql(table.name, opening_allowance=opening))


@asset("allowance", after=_CLOSE, writes=[IRB_CAPITAL, CAPITAL_RATIOS], skippable=True)
def regulatory_capital(step: Step) -> None:
    """IRB risk-weighted assets, the shortfall or excess of provisions, and the capital ratios."""
    settings = step.settings.capital
    if settings is None:
        raise MissingInputError("the settings have no capital")
    close = Close.published(step.quarter, step.optional)
    named = {"capital.segments": list(settings.segments)}
    step.warn("every input and setting is used", list(absent_segments(close.inputs.loans, named)))
    rows = irb_loans(close, settings)
    if left_out := close.booked.height - rows.height:
        step.notice(f"{left_out:,} receivable(s) are outside IRB; count them in capital.other_rwa")
    if not rows.height:
        raise MissingInputError("every loan is in a provision matrix")
    totals = step.write(IRB_CAPITAL, step.sql("irb_capital", irb_loans=rows))
    rwa, shortfall = totals.select("rwa", "shortfall").sum().row(0)
    step.summarise("Capital", step.write(CAPITAL_RATIOS, capital_ratios(rwa, shortfall, settings)))
    step.highlight(rwa=f"{rwa:,}", shortfall=f"{shortfall:,}")
