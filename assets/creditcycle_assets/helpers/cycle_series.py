"""The series that a history of Z can be taken from, beside the transitions."""

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.portfolio_rates import DefaultSeries, GradeDefaults, weights_by_grade
from creditcycle.models.scenarios.drivers import driver_named
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.periods import Quarter
from creditcycle.schema.macro import MACRO
from creditcycle.schema.ratings import DEFAULTS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.fitting import economy_in


def index_choice(step: Step) -> str | None:
    """Of `satellite.index`, without any extension. None leaves the choice to the defaults seen."""
    if named := step.settings.satellite.index:
        return named.removesuffix("_extended")
    has_rates = step.optional(DEFAULTS)["period"].count() and not step.optional(TRANSITIONS).height
    return "carlehed_petrov" if has_rates else None


def default_series(step: Step) -> tuple[str, DefaultSeries]:
    settings, grades = step.settings.cycle_index, step.scale.grades
    has_history = step.optional(TRANSITIONS).height
    source = settings.default_rates or ("transitions" if has_history else "defaults")
    if source == "transitions":
        counts = TransitionCounts.from_frame(step.read(TRANSITIONS), step.scale)
        by_grade = GradeDefaults.from_counts(counts)
    else:
        by_grade = GradeDefaults.from_table(step.read(DEFAULTS), grades, step.settings.transitions)
    weights = weights_by_grade(settings.weights, grades, "cycle_index.weights")
    if weights is None and by_grade.obligors is None:
        step.notice(
            "the default rates have no obligors, so the grades count alike and the worst one "
            "dominates; give the portfolio's mix in cycle_index.weights"
        )
    series = by_grade.portfolio(weights, step.settings.cycle)
    details = [
        f"{reason} leaves out "
        + ", ".join(str(period) for period, why in series.left_out.items() if why == reason)
        for reason in dict.fromkeys(series.left_out.values())
    ]
    if not series.periods:
        raise MissingInputError("; ".join(details))
    step.warn("no period is left out", details)
    return source, series


def proxy_series(step: Step, name: str) -> dict[Quarter, float]:
    economy = economy_in(step, step.read(MACRO))
    try:
        driver = driver_named(name, economy)
    except MissingInputError as error:
        raise ModelError(f"cycle_index.proxy: {error}") from None
    periods = [period for period in economy.periods if not step.settings.cycle.excludes(period)]
    values = {period: driver.value(economy, period) for period in periods}
    if step.settings.cycle_index.proxy_kind == "level":
        return values
    for period, value in values.items():
        if value < 0 or value > 100:
            raise ModelError(
                f"{name} is {value:g} in the year to {period}, which is no rate in percent; "
                "set cycle_index.proxy_kind to level"
            )
    return {period: value / 100 for period, value in values.items()}
