"""The Merton-Vasicek model, for the portfolio and for each segment of the settings."""

from collections.abc import Sequence

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError, some_of
from creditcycle.models.curves.vasicek_factor import Factor
from creditcycle.models.cycle.counts_by_grade import DefaultCounts
from creditcycle.models.cycle.parameters import SegmentFit, by_grade
from creditcycle.models.cycle.sectors import pooled, ward_groups
from creditcycle.models.cycle.vasicek import VasicekFit, fit_vasicek
from creditcycle.models.scenarios.drivers import periods_covered
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import CYCLE_INDEX, MODEL_PARAMETERS
from creditcycle.settings.cycle import VasicekSettings, champion_of, is_champion, vasicek_of
from creditcycle.warehouse.step import Step
from creditcycle_assets.close.ingest import defaults, macro
from creditcycle_assets.close.transitions import transitions
from creditcycle_assets.declare import asset
from creditcycle_assets.helpers.default_history import DefaultHistory
from creditcycle_assets.helpers.fitting import about, fit_segments, key_of, publish_fits

HISTORY_INPUTS = [transitions, defaults, macro]


def fit_parameters(fit: VasicekFit, grades: Sequence[str]) -> dict[str, float]:
    quality = {"periods": len(fit.factor), "converged": fit.converged, "flagged": bool(fit.flags)}
    return by_grade("rho", fit.rho, grades) | quality | by_grade("ttc_pd", fit.ttc_pd, grades)


def _fixed_rho(step: Step, settings: VasicekSettings) -> float | Floats | None:
    if not isinstance(settings.rho, dict):
        return settings.rho
    if set(settings.rho) != set(step.scale.grades):
        raise ModelError(
            f"vasicek.rho must name exactly the grades {', '.join(step.scale.grades)}, "
            f"not {', '.join(settings.rho)}"
        )
    return np.array([settings.rho[grade] for grade in step.scale.grades])


def _counts(step: Step, segment: str, groups: int | None, history: DefaultHistory) -> DefaultCounts:
    if segment == PORTFOLIO:
        return history.portfolio
    if segment not in history.sectors:
        raise MissingInputError("it has no history of defaults")
    if groups is None:
        return history.sectors[segment]
    group = next(group for group in ward_groups(history.sectors, groups) if segment in group)
    step.notice(f"{segment} is fitted on the group of {', '.join(group)}")
    return pooled(history.sectors, group)


def _measured(
    step: Step, segment: str, history: DefaultHistory, factor: Factor | None
) -> SegmentFit:
    settings = vasicek_of(step.settings, segment)
    counts = _counts(step, segment, settings.sector_groups, history)
    names = list(factor.coefficients) if factor else history.indicators(settings.indicators)
    values = history.values(names)
    covered = periods_covered(values) & counts.obligors.any(axis=1)
    if not covered.any():
        raise MissingInputError("the macro history covers none of its periods")
    counts = counts.where(covered)
    fit = fit_vasicek(
        counts.obligors,
        counts.defaults,
        factor.at(history.economy, counts.periods) if factor else values[covered],
        rho_by_grade=settings.rho_by_grade,
        components=settings.components,
        smoothing=settings.smoothing,
        rho=_fixed_rho(step, settings),
        is_factor=factor is not None,
    )
    if not fit.has_factor:
        raise MissingInputError(fit.flags[0])
    step.warn("the data is enough for the fit", [about(segment, flag) for flag in fit.flags])
    factor = factor or Factor(fit.intercept, dict(zip(names, fit.coefficients, strict=True)))
    index: dict[Quarter, float] = dict(zip(counts.periods, fit.factor, strict=True))
    return SegmentFit(fit_parameters(fit, step.scale.grades) | factor.to_parameters(), index)


def _fit(
    step: Step, segment: str, history: DefaultHistory, portfolio: SegmentFit | None
) -> SegmentFit | None:
    settings = vasicek_of(step.settings, segment)
    rho, factor = _fixed_rho(step, settings), None
    if settings.coefficients and settings.intercept is not None:
        factor = Factor(settings.intercept, settings.coefficients)
        if rho is None:
            raise ModelError("vasicek.coefficients fixes the factor, so fix vasicek.rho too")
    try:
        fit = _measured(step, segment, history, factor)
    except MissingInputError as error:
        own = step.settings.segments.get(segment)
        borrows = own is not None and not own.vasicek and segment not in history.sectors
        if rho is None and borrows:
            return None
        if rho is None:
            advice = f"Add history, or fix {key_of(segment, 'vasicek.rho')}"
            raise MissingInputError(f"{error}. {advice}") from None
        shared = Factor.from_parameters(portfolio.parameters) if borrows and portfolio else None
        if shared and not factor:
            factor = shared
            step.notice(f"{segment} has no history, so it takes the portfolio's factor")
        else:
            step.notice(about(segment, f"the factor is not measured: {error}"))
        fixed = factor.to_parameters() if factor else {}
        return SegmentFit(by_grade("rho", rho, step.scale.grades) | fixed)
    if measured := Factor.from_parameters(fit.parameters):
        gives_rho = rho is None and champion_of(step.settings, segment) == "vasicek"
        _check_signs(step, segment, measured, history, gives_rho)
    return fit


def _check_signs(
    step: Step, segment: str, factor: Factor, history: DefaultHistory, gives_rho: bool
) -> None:
    """A wrong sign blocks here if the champion's ρ rests on it, else once a scenario needs F."""
    stated, expectation = step.settings.satellite.signs, "the factor's signs are right"
    try:
        factor.require_right_signs(history.economy, stated)
    except ModelError as error:
        if gives_rho:
            raise
        step.warn(expectation, about(segment, str(error)))
    unknown = [n for n, sign in factor.expected_signs(history.economy, stated).items() if not sign]
    if unknown and champion_of(step.settings, segment) == "vasicek":
        detail = f"nothing checks the sign of {some_of(unknown)}; give it in satellite.signs"
        step.warn(expectation, about(segment, detail))


@asset(
    "cycle",
    after=HISTORY_INPUTS,
    writes=[MODEL_PARAMETERS, CYCLE_INDEX],
    challenger=lambda settings: not is_champion(settings, "vasicek"),
)
def vasicek(step: Step) -> None:
    """Merton-Vasicek: a factor made of macro indicators, its correlations, and
    through-the-cycle PDs by grade."""
    history = DefaultHistory(step)
    fits = fit_segments(
        step, "vasicek", lambda segment, portfolio: _fit(step, segment, history, portfolio)
    )
    publish_fits(step, "vasicek", fits)
    if PORTFOLIO in fits:
        shown = fits[PORTFOLIO].parameters.items()
        step.highlight(**{name: value for name, value in shown if value and "ttc_pd" not in name})
