"""Merton-Vasicek by sector, and the comparison of all its variants."""

from functools import partial

import numpy as np
import polars as pl

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError
from creditcycle.models.curves.vasicek_factor import Factor
from creditcycle.models.cycle.parameters import parameter_rows
from creditcycle.models.cycle.sectors import DEFAULT_GROUPS, SectorFit, fit_levels
from creditcycle.models.cycle.vasicek import fit_vasicek
from creditcycle.models.cycle.vasicek_grid import Experiment
from creditcycle.models.scenarios.drivers import periods_covered
from creditcycle.report.charts.cycle_models import grid_chart
from creditcycle.report.charts.drawing import time_chart
from creditcycle.schema.comparisons import VASICEK_DEFAULT_RATES, VASICEK_GRID
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.vasicek import HISTORY_INPUTS, fit_parameters
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.default_history import DefaultHistory
from creditcycle_assets.helpers.fitting import about


def _experiment(step: Step, history: DefaultHistory, values: Floats) -> Experiment:
    """On the periods that have all of these indicators."""
    covered = periods_covered(values)
    if not covered.any():
        raise MissingInputError("no period has every indicator")
    return Experiment(
        history.portfolio.where(covered),
        {name: counts.where(covered) for name, counts in history.sectors.items()},
        step.settings.vasicek.sector_groups or DEFAULT_GROUPS,
        step.settings.vasicek_grid.folds,
    )


def _sector_rows(
    step: Step, level: str, fits: SectorFit, names: list[str], data: Experiment
) -> pl.DataFrame:
    rows = []
    for number, (members, fit) in enumerate(fits.fits.items(), start=1):
        factor = Factor(fit.intercept, dict(zip(names, fit.coefficients, strict=True)))
        shared = fit_parameters(fit, step.scale.grades) | factor.to_parameters() | {"group": number}
        for sector in members:
            weight = data.sectors[sector].obligors[-1].sum() / data.portfolio.obligors[-1].sum()
            rows.append(parameter_rows(f"vasicek_{level}", shared | {"weight": weight}, sector))
    return pl.concat(rows)


@asset(
    "cycle", after=HISTORY_INPUTS, writes=[MODEL_PARAMETERS, VASICEK_DEFAULT_RATES], job="review"
)
def vasicek_sectors(step: Step) -> None:
    """Merton-Vasicek for each sector and each Ward group of sectors, recombined into the
    portfolio's default rate."""
    history, settings = DefaultHistory(step), step.settings.vasicek
    if not history.sectors:
        raise MissingInputError("the history names no sectors")
    names = list(settings.coefficients or history.indicators(settings.indicators))
    values = history.values(names)
    data, values = _experiment(step, history, values), values[periods_covered(values)]
    if not any(counts.obligors.any() for counts in data.sectors.values()):
        raise MissingInputError("the macro history covers no period that names sectors")
    fit = partial(
        fit_vasicek,
        rho_by_grade=settings.rho_by_grade,
        components=settings.components,
        smoothing=settings.smoothing,
    )
    levels = fit_levels(data.portfolio, data.sectors, data.groups, values, fit)
    rows = [_sector_rows(step, level, levels[level], names, data) for level in ("sector", "group")]
    parameters = step.write(MODEL_PARAMETERS, pl.concat(rows))
    for (sector,), own in levels["sector"].fits.items():
        step.warn("the data is enough for the fit", [about(sector, flag) for flag in own.flags])
    shown = pl.col("name").is_in(["group", "weight"]) | pl.col("name").str.starts_with("rho")
    for level in ("sector", "group"):
        own_rows = parameters.filter(shown, model=f"vasicek_{level}")
        table = own_rows.pivot("name", index="segment", values="value").cast({"group": pl.Int64})
        step.summarise(f"Fitted by {level}", table if level == "group" else table.drop("group"))

    held = {name: counts.obligors for name, counts in data.sectors.items()}
    periods, observed = data.portfolio.periods, data.portfolio.default_rate
    rates = {
        k: own.default_rate(values, data.portfolio.obligors, held) for k, own in levels.items()
    }
    common = {"period": [str(period) for period in periods], "observed": observed}
    frames = (pl.DataFrame(common | {"level": k, "fitted": rate}) for k, rate in rates.items())
    step.write(VASICEK_DEFAULT_RATES, pl.concat(frames))
    lines = {"observed": observed} | rates
    series = {name: dict(zip(periods, 100 * rate, strict=True)) for name, rate in lines.items()}
    step.plot("The portfolio, recombined", time_chart(series, "Default rate (%)"))


@asset("cycle", after=HISTORY_INPUTS, writes=[VASICEK_GRID], job="review")
def vasicek_grid(step: Step) -> None:
    """Malinen's experiment, out of sample: nine sets of indicators, one ρ or one for each grade,
    for the portfolio, by sector and by group of sectors."""
    history, sets, absent = DefaultHistory(step), {}, {}
    for name in ("single", "small", "large"):
        try:
            members = history.indicators(name)
            sets[name] = history.values(members)
            step.highlight(**{name: ", ".join(members)})
        except MissingInputError as error:
            absent[name] = error
    if not sets:
        raise absent["single"]
    for name, reason in absent.items():
        step.notice(f"the {name} set is left out: {reason}")
    if not history.sectors:
        step.notice("the history names no sectors, so only the portfolio level is compared")
    together = np.hstack(list(sets.values()))
    experiment, covered = _experiment(step, history, together), periods_covered(together)
    rows = experiment.run({name: values[covered] for name, values in sets.items()})
    rows = step.write(VASICEK_GRID, rows)

    table = rows.with_columns(
        pl.col("relative_rmse").round(2), variant=pl.format("{} {}", "level", "correlation")
    ).pivot("variant", index="indicators", values="relative_rmse")
    table = table.select("indicators", *sorted(table.columns[1:], key=_level_order))
    step.summarise("Out-of-sample RMSE over that of constant PDs", table)
    step.plot("Variants of Merton-Vasicek", grid_chart(table))
    best = rows.sort("rmse", maintain_order=True).row(0, named=True)
    flagged = rows["flags"].count()
    step.highlight(best=best, periods=int(covered.sum()), flagged_cells=flagged)


def _level_order(variant: str) -> int:
    return VASICEK_GRID.column("level").choices.index(variant.split()[0])
