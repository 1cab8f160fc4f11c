"""How much the allowance owes to the accident of which years the history holds."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from creditcycle.allowance.money import from_cents
from creditcycle.allowance.stress.book import Assumptions
from creditcycle.allowance.stress.case import Case
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.parameters import (
    SegmentFit,
    booked_index_of,
    index_of,
    migration_loading_of,
    parameters_of,
    rows_by_segment,
)
from creditcycle.models.cycle.resampling import block_draws
from creditcycle.models.cycle.two_parameter_model import TwoParameterModel
from creditcycle.models.cycle.yearly_matrices import CycleModel, OneFactorModel
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.forms import fit_form
from creditcycle.models.scenarios.given import z_shocked
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.scenarios.satellite import Satellite
from creditcycle.models.scenarios.selection import SatelliteInputs
from creditcycle.models.scenarios.series import futures_of
from creditcycle.periods import Quarter
from creditcycle.report.charts.validation import spread_chart
from creditcycle.report.display_table import label
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.booked_route import ALLOWANCE_UNCERTAINTY
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS, SCENARIO_MACRO
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.settings.cycle import champion_of, fixed_rho
from creditcycle.warehouse.rehearsal import Rehearsal
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.belkin import belkin, usable_counts
from creditcycle_assets.close.booked_index import booked_index
from creditcycle_assets.close.long_run import long_run_matrix
from creditcycle_assets.close.satellite import read_forecaster, satellite_inputs
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.long_run import read_long_run
from creditcycle_assets.review.case import CASE_INPUTS, read_case
from creditcycle_assets.route import ROUTE_INPUTS, history_of

_PERCENTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_FEWEST_YEARS, _FEWEST_DRAWS = 6, 20
Times = Mapping[Quarter, int]
"""How often each period is in a draw."""


@asset(
    "validation",
    after=[*ROUTE_INPUTS, *CASE_INPUTS],
    writes=[ALLOWANCE_UNCERTAINTY],
    job="review",
)
def allowance_uncertainty(step: Step) -> None:
    """The allowance when the long-run matrix, ρ and the satellite are refitted on blocks of the
    history's years, drawn with replacement. The macro paths stay as they are booked."""
    periods, settings = usable_counts(step).periods, step.settings.validation
    if len({period.year for period in periods}) < _FEWEST_YEARS:
        raise MissingInputError(f"a bootstrap needs {_FEWEST_YEARS} years of cohorts")
    if settings.bootstrap_draws < _FEWEST_DRAWS:
        raise MissingInputError(f"validation.bootstrap_draws is below {_FEWEST_DRAWS}")
    if step.settings.cycle.estimator != "cohort" or step.settings.satellite.matrices != "cycle":
        raise MissingInputError("only cohort matrices that follow the cycle can be resampled")
    book, booked_case = read_case(step)
    resampler, failures = _Resampler(step, booked_case), []

    def cases() -> Iterator[Assumptions]:
        yield booked_case.weighted()
        for times in block_draws(periods, settings.bootstrap_draws, settings.seed):
            try:
                yield resampler.case(dict(zip(periods, times.tolist(), strict=True))).weighted()
            except ModelError as error:
                failures.append(str(error))

    as_booked, *totals = book.totals(cases())
    if failures:
        detail = f"{len(failures)} of {settings.bootstrap_draws} draws are left out: {failures[0]}"
        if len(totals) < _FEWEST_DRAWS:
            raise ModelError(detail)
        step.warn("every resampled history can be fitted", detail)
    step.notice("fixed values, account-level models and any other champion's parameters are held")

    leading, *_ = standards = step.settings.standards
    cents = {basis: np.array([getattr(own, basis) for own in totals]) for basis in standards}
    limits = {
        b: np.quantile(own, _PERCENTILES).round().astype(np.int64) for b, own in cents.items()
    }
    rows = step.write(
        ALLOWANCE_UNCERTAINTY,
        pl.concat(
            pl.DataFrame({"basis": basis, "percentile": _PERCENTILES, "amount": from_cents(own)})
            for basis, own in limits.items()
        ),
    )
    step.summarise("The allowance by percentile", rows.pivot("basis", index="percentile"))
    booked, (low, *_, high) = getattr(as_booked, leading) / 100, limits[leading] / 100
    step.plot(
        "Resampled allowances",
        spread_chart(cents[leading] / 100, booked, f"{label(leading)} allowance"),
    )
    step.headline(
        f"Uncertainty: resampling the history puts the modelled {label(leading)} allowance of "
        f"{booked:,.0f} between {low:,.0f} and {high:,.0f}, with 90% confidence."
    )


class _Resampler:
    def __init__(self, step: Step, booked: Case) -> None:
        self._step, self._history, self.booked = step, history_of(step), booked
        self._z = index_of(step.optional(CYCLE_INDEX), "belkin")
        self._rho = parameters_of(step.optional(MODEL_PARAMETERS), "belkin").get("rho")
        self._futures = futures_of(step.optional(SCENARIO_MACRO))
        self._forecaster = read_forecaster(step) if self._futures else None

    @cached_property
    def _inputs(self) -> SatelliteInputs:
        return satellite_inputs(self._step)

    def case(self, times: Times) -> Case:
        rows = self._history[TRANSITIONS]
        weight = pl.col("period").replace_strict({str(p): n for p, n in times.items()}, default=0)
        drawn = rows.with_columns(pl.col("count") * weight).filter(pl.col("count") > 0)
        then = Rehearsal(self._step, self._step.quarter, self._history | {TRANSITIONS: drawn})
        then.run(long_run_matrix)
        stretch = self._measure_cycle(then, times)
        champions = {
            segment: self._champion(then, segment, model, stretch)
            for segment, model in self.booked.champions.items()
        }
        return replace(self.booked, champions=champions, scenarios=self._scenarios(then, times))

    def _measure_cycle(self, then: Rehearsal, times: Times) -> float:
        """Each period keeps its shift √(ρ / (1 − ρ))·Z, so a fitted ρ follows the variance of the
        drawn ones. Gives the factor by which those odds change."""
        settings, z = self._step.settings, np.array(list(self._z.values()))
        seen = np.repeat(z, [times.get(period, 0) for period in self._z])
        if not (self._rho and len(seen) > 1 and np.ptp(seen)):
            return 1.0
        is_fitted = settings.cycle.rho is None
        stretch = float(seen.var(ddof=1) / z.var(ddof=1)) if is_fitted else 1.0
        centre = 0.0 if settings.cycle.matrix else seen.mean() - z.mean()
        index = dict(zip(self._z, (z - centre) / np.sqrt(stretch), strict=True))
        fit = SegmentFit({"rho": _stretched(self._rho, stretch)}, index)
        then.stand_in(belkin)
        parameters, rows = rows_by_segment("belkin", {PORTFOLIO: fit})
        then.write(MODEL_PARAMETERS, parameters)
        then.write(CYCLE_INDEX, rows)
        return stretch

    def _champion(self, then: Step, segment: str, model: CycleModel, stretch: float) -> CycleModel:
        if not isinstance(model, OneFactorModel | TwoParameterModel):
            return model
        matrix, settings = read_long_run(then, segment=segment), self._step.settings
        # Under a term structure the later years are held to the cumulative table.
        matrix = np.array([matrix, *model.matrix[1:]]) if model.matrix.ndim == 3 else matrix
        follows = (
            champion_of(settings, segment) == "belkin" and fixed_rho(settings, segment) is None
        )
        if isinstance(model, OneFactorModel) and follows:
            return replace(model, matrix=matrix, rho=_stretched(float(model.rho), stretch))
        return replace(model, matrix=matrix)

    def _scenarios(self, then: Rehearsal, times: Times) -> tuple[Scenario, ...]:
        forecaster = self._forecaster
        if forecaster is None or forecaster.satellite.sample is None:
            return self.booked.scenarios
        satellite, settings = (
            self._satellite(then, times, forecaster),
            self._step.settings.scenarios,
        )

        def redrawn(scenario: Scenario) -> Scenario:
            if (future := self._futures.get(scenario.name)) is None:
                return scenario
            path = satellite.path(forecaster.driver_values(future, len(scenario.path.mean)))
            return replace(
                scenario, path=z_shocked(scenario.name, path, settings.get(scenario.name))
            )

        return tuple(map(redrawn, self.booked.scenarios))

    def _satellite(self, then: Rehearsal, times: Times, forecaster: Forecaster) -> Satellite:
        # Every period needs its Z, as the year before a drawn one.
        then.given[TRANSITIONS] = self._history[TRANSITIONS]
        then.run(booked_index)
        index = booked_index_of(then.optional(CYCLE_INDEX))
        inputs = replace(
            self._inputs,
            index=index,
            migration_loading=migration_loading_of(then.optional(MODEL_PARAMETERS)),
        )
        sample = inputs.sample(forecaster.satellite.drivers)
        counts = [times.get(period, 1) for period in sample.periods]
        sample = sample.where(np.repeat(np.arange(len(counts)), counts))
        if len(set(sample.periods)) <= len(sample.drivers):
            raise ModelError("too few different years were drawn")
        form = fit_form(sample, inputs.settings)
        return inputs.standing(replace(forecaster.satellite, predict=form, sample=sample))


def _stretched(rho: float, factor: float) -> float:
    odds = factor * rho / (1 - rho)
    return odds / (1 + odds)
