"""The credit-cycle models."""

from itertools import compress

import polars as pl

from assets.declare import asset
from assets.ingest import macro
from assets.long_run import long_run_matrix, read_long_run
from assets.transitions import transitions
from creditcycle.cycle.belkin import fit_belkin
from creditcycle.cycle.parameters import index_of, index_rows, parameter_rows
from creditcycle.cycle.two_parameter import inertia_optimism, inertia_optimism_by_period
from creditcycle.cycle.vasicek import fit_vasicek
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.report.plots import time_chart
from creditcycle.scale import PORTFOLIO
from creditcycle.scenarios.drivers import driver_named, driver_values, periods_covered
from creditcycle.scenarios.series import chosen_country, economy_of
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import CYCLE_INDEX, INERTIA_OPTIMISM, MODEL_PARAMETERS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.transitions.counts import TransitionCounts
from creditcycle.warehouse.step import Step


def _usable_counts(step: Step) -> TransitionCounts:
    counts = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale)
    usable = counts.usable(step.settings.cycle)
    if not usable.periods:
        raise MissingInputError("cycle.min_obligors and cycle.exclude leave no period to fit")
    return usable


def _report_periods_left_out(step: Step) -> None:
    settings = step.settings.cycle
    history = TransitionCounts.from_frame(step.optional(TRANSITIONS), step.scale)
    kept, usable = history.not_excluded(settings).periods, history.usable(settings).periods
    if excluded := [str(period) for period in history.periods if period not in kept]:
        step.warn("no period is left out", f"cycle.exclude leaves out {', '.join(excluded)}")
    if small := [str(period) for period in kept if period not in usable]:
        detail = f"fewer obligors than cycle.min_obligors leaves out {', '.join(small)}"
        step.warn("no period is left out", detail)


def _write_index(step: Step, model: str, rows: pl.DataFrame) -> None:
    step.write(CYCLE_INDEX, rows)
    step.plot("Z over time", time_chart({model: index_of(rows, model)}, "Z (positive is good)"))


@asset("cycle", after=[transitions, long_run_matrix], writes=[MODEL_PARAMETERS, CYCLE_INDEX])
def belkin(step: Step) -> None:
    """Belkin's model: the credit-cycle index Z of each period, and the correlation ρ that gives
    it unit variance."""
    settings = step.settings.cycle
    _report_periods_left_out(step)
    try:
        counts = _usable_counts(step)
        if settings.rho == 0:
            raise MissingInputError("at a correlation of 0 there is no cycle")
    except MissingInputError as error:
        if settings.rho is None:
            raise ModelError(f"{error}. Add rating history, or fix cycle.rho") from None
        step.notice(f"Z is not measured: {error}")
        parameters = {"rho": settings.rho}
    else:
        fit = fit_belkin(
            counts.counts, read_long_run(step, "observed"), settings.rho, settings.objective
        )
        if unbounded := [str(period) for period in compress(counts.periods, ~fit.bounded)]:
            step.warn("no period is left out", f"no finite Z fits {', '.join(unbounded)}")
        _write_index(step, "belkin", index_rows("belkin", counts.periods, fit.z))
        parameters = {"rho": fit.rho, "periods": int(fit.bounded.sum())}
    step.write(MODEL_PARAMETERS, parameter_rows("belkin", parameters))
    step.highlight(**parameters, rho_source="fitted" if settings.rho is None else "cycle.rho")


@asset(
    "cycle",
    after=[transitions, macro],
    writes=[MODEL_PARAMETERS, CYCLE_INDEX],
    challenger=lambda _: True,
)
def vasicek(step: Step) -> None:
    """Merton-Vasicek with one macro factor: its ρ, and through-the-cycle PDs by grade."""
    counts, rows = _usable_counts(step), step.read(MACRO)
    economy = economy_of(rows, chosen_country(rows, step.settings.macro.country))
    drivers = [driver_named(name, economy) for name in step.settings.vasicek.indicators]
    values = driver_values(drivers, economy, counts.periods)
    covered = periods_covered(values)
    if not covered.any():
        raise MissingInputError(
            f"the macro history has no {drivers[0].name} for the cohorts' years"
        )
    counts = counts.where(covered)
    fit = fit_vasicek(counts.obligors, counts.defaults, values[covered, 0])
    if not fit.converged:
        step.warn("the fit converges", "the optimiser stopped early; treat ρ as approximate")
    ttc = {f"ttc_pd.{g}": pd for g, pd in zip(step.scale.grades, fit.ttc_pd, strict=True)}
    parameters = {"rho": fit.rho, "periods": len(counts.periods), "converged": fit.converged}
    step.write(MODEL_PARAMETERS, parameter_rows("vasicek", parameters | ttc))
    _write_index(step, "vasicek", index_rows("vasicek", counts.periods, fit.factor))
    step.highlight(**parameters, factor=drivers[0].name)


@asset(
    "cycle",
    after=[transitions, long_run_matrix],
    writes=[MODEL_PARAMETERS, INERTIA_OPTIMISM],
    challenger=lambda _: True,
)
def two_parameter(step: Step) -> None:
    """The two-parameter model: inertia and optimism of the long-run matrix and of each period."""
    counts, long_run = _usable_counts(step), read_long_run(step)
    by_period = pl.DataFrame(
        inertia_optimism_by_period(counts.counts, long_run), ["inertia", "optimism"], orient="row"
    )
    periods = pl.Series([str(period) for period in counts.periods])
    step.write(
        INERTIA_OPTIMISM,
        by_period.fill_nan(None).with_columns(period=periods, segment=pl.lit(PORTFOLIO)),
    )
    parameters = dict(zip(by_period.columns, inertia_optimism(long_run), strict=True))
    step.write(MODEL_PARAMETERS, parameter_rows("two_parameter", parameters).drop_nans("value"))
    step.highlight(**parameters)
    for name in by_period.columns:
        series = dict(zip(counts.periods, by_period[name], strict=True))
        step.plot(f"{name.capitalize()} over time", time_chart({name: series}, name.capitalize()))
