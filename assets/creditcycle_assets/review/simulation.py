"""The distribution of the portfolio's loss around its allowance."""

from functools import partial

import numpy as np
import polars as pl

from creditcycle.allowance.inputs import PUBLISHED_TABLES, Inputs, projection_of
from creditcycle.allowance.loss.gaps import absent_segments
from creditcycle.allowance.loss.measure import measure
from creditcycle.allowance.simulation.copula import SectorCopula
from creditcycle.allowance.simulation.fitting import fit_copula
from creditcycle.allowance.simulation.measures import measure_rows
from creditcycle.allowance.simulation.portfolio import (
    Prospect,
    is_simulated,
    mixtures_of,
    obligors_and_sectors,
    prospect,
    simulate_book,
)
from creditcycle.arrays import Floats, Integers
from creditcycle.errors import ModelError, suggestion
from creditcycle.frames import height_of
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.report.charts.validation import loss_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.allowance import ECL
from creditcycle.schema.loans import LOANS
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.ratings import RATINGS
from creditcycle.schema.validation import LOSS_SIMULATION
from creditcycle.warehouse.parquet import StoredFile, scan_parquet
from creditcycle.warehouse.shard import Shard
from creditcycle.warehouse.shards import Shards
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.accounts import FIT_INPUTS
from creditcycle_assets.close.ecl import ecl
from creditcycle_assets.close.ingest import ratings
from creditcycle_assets.close.vasicek import HISTORY_INPUTS
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.account_books import has_only_accounts, own_default_counts
from creditcycle_assets.helpers.default_history import DefaultHistory

_MOST_NAMED = 8


def _members(step: Step) -> pl.DataFrame:
    chosen, column = step.settings.simulation.sectors, step.settings.transitions.segment_by
    unused = absent_segments(step.scan(LOANS), {"simulation.sectors": list(chosen)})
    step.warn("every input and setting is used", list(unused))
    rated = step.optional(RATINGS).select("obligor_id", "date", sector=column)
    loans = step.scan(LOANS).select("obligor_id", "segment").collect()
    return obligors_and_sectors(loans.hstack(step.scan(ECL).select("ead").collect()), rated, chosen)


def _prepare(
    mixtures: Floats, shard: Shard, obligor: Integers, first: int
) -> tuple[list[tuple[StoredFile, int, int]], int]:
    """Its prospects, with their rows in working files; and how many loans are not simulated."""
    measured, kept = measure(Inputs.published(shard.store.quarter, shard.read)), []
    for number, weights in enumerate(mixtures):
        rows, certain, priced_in = prospect(measured, weights, obligor, first)
        kept.append((shard.keep(f"loan_years_{number}", rows.lazy().collect()), certain, priced_in))
    return kept, int((~is_simulated(measured)).sum())


def _prospects(step: Step, members: pl.DataFrame, mixtures: Floats) -> list[list[Prospect]]:
    starts = np.cumsum([0, *(height_of(scan_parquet([file])) for file in step.files(LOANS))])
    obligors = np.split(members["obligor"].to_numpy(), starts[1:-1])
    shards = Shards(step, PUBLISHED_TABLES)
    parts = shards.map(partial(_prepare, mixtures), obligors, starts[:-1].tolist())
    if certain := sum(count for _, count in parts):
        step.notice(f"{certain:,} loan(s) in stage 3 or without a PD count at their modelled loss")
    return [[Prospect(scan_parquet([file]), *sums) for file, *sums in kept] for kept, _ in parts]


def _copula(step: Step, sectors: pl.Series) -> SectorCopula:
    settings, history = step.settings.simulation, DefaultHistory(step).by_segment
    if settings.rho is None and step.settings.cycle.rho is None and has_only_accounts(step):
        history = {PORTFOLIO: own_default_counts(step)}
        step.notice("without ratings, ρ is measured on the yearly defaults of account_history")
    for segment, name in settings.sectors.items():
        if name not in (PORTFOLIO, *history) and settings.sector_correlation is None:
            raise ModelError(
                f"simulation.sectors gives {segment} the sector {name}, which has no default "
                f"history{suggestion(name, history)}"
            )
    copula, notices = fit_copula(history, settings, sectors.unique(), step.settings.cycle.rho)
    for notice in notices:
        step.notice(notice)
    others = sectors.filter(~sectors.is_in(copula.sectors))
    if len(copula.sectors) > 1 and len(others):
        step.notice(
            f"{len(others):,} loan(s) have no fitted sector and follow the portfolio's factor, "
            f"such as {', '.join(others.unique().sort().head(_MOST_NAMED))}; see simulation.sectors"
        )
    return copula


def _publish_copula(step: Step, copula: SectorCopula) -> None:
    parameters = copula.parameters
    if copula.degrees_of_freedom is not None:
        parameters[PORTFOLIO]["degrees_of_freedom"] = copula.degrees_of_freedom
        step.highlight(degrees_of_freedom=round(copula.degrees_of_freedom, 1))
    model = f"{step.settings.simulation.copula}_copula"
    rows = [parameter_rows(model, values, sector) for sector, values in parameters.items()]
    step.write(MODEL_PARAMETERS, pl.concat(rows))
    table = {"sector": copula.sectors, "rho": copula.rho, "with_portfolio": copula.correlation[0]}
    step.summarise("Correlation within each sector, and of its factor", pl.DataFrame(table))


@asset(
    "validation",
    after=[*ecl.after, ecl, *HISTORY_INPUTS, *FIT_INPUTS, ratings],
    writes=[LOSS_SIMULATION, MODEL_PARAMETERS],
    job="review",
)
def loss_simulation(step: Step) -> None:
    """Expected loss beside ECL, value at risk and expected shortfall, under a sector copula."""
    settings = step.settings.simulation
    members = _members(step)
    copula = _copula(step, members["sector"])
    _publish_copula(step, copula)

    weights, mixtures = mixtures_of(projection_of(step.optional).ifrs9.weights, settings)
    parts = _prospects(step, members, mixtures)
    simulated = simulate_book(parts, weights, members, copula, settings)
    rows = measure_rows(simulated, settings.levels)
    rows = step.write(LOSS_SIMULATION, rows, persistent=settings.persistence > 0)
    step.highlight(paths=settings.paths, copula=settings.copula)
    shown = rows.filter(pl.col("level").is_null() | (pl.col("level") == max(settings.levels)))
    step.summarise("Simulated loss", shown)
    for horizon in ("1 year", "lifetime"):
        losses = simulated.losses[:, simulated.horizons.index(horizon)]
        step.plot(f"Simulated loss, {horizon}", loss_chart(losses, rows.filter(horizon=horizon)))
