"""Every distribution of matrices, fitted to one history under one set of settings."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.distributions.base import MatrixDistribution, grade_weights
from creditcycle.models.cycle.distributions.bootstrap import fit_bootstrap
from creditcycle.models.cycle.distributions.depression import fits_1932, matrix_1932, passing_rho
from creditcycle.models.cycle.distributions.k_means import KMeansDistribution, fit_k_means
from creditcycle.models.cycle.distributions.two_parameter import (
    TwoParameterDistribution,
    fit_two_parameter_distribution,
)
from creditcycle.models.cycle.distributions.vasicek import VasicekDistribution
from creditcycle.models.cycle.portfolio_rates import weights_by_grade
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.models.transitions.matrix import row_shares
from creditcycle.models.transitions.years import separate_years
from creditcycle.settings.distributions import DistributionSettings

MODELS = ("two_parameter", "vasicek", "strengthened_vasicek", "k_means", "bootstrap")


@dataclass(frozen=True)
class Distributions:
    years: TransitionCounts
    """The cohorts used, none of which overlap."""
    observed: Floats
    """Their matrices, then 1932's if it is added. A grade that nobody held has a row of zeros."""
    weights: Floats
    models: dict[str, MatrixDistribution] = field(default_factory=dict)
    problems: dict[str, ModelError] = field(default_factory=dict)
    """Why each of the other models is absent."""

    def matrix_at(self, model: str, percentile: float) -> Floats:
        if model not in MODELS:
            raise ModelError(f"the distributions are {', '.join(MODELS)}, not {model!r}")
        if model in self.problems:
            problem = self.problems[model]
            raise type(problem)(f"there is no {model} distribution: {problem}")
        return self.models[model].matrix_at(percentile)


def fit_distributions(
    counts: TransitionCounts,
    matrix: Floats,
    rho: float | None,
    grades: Sequence[str],
    settings: DistributionSettings | None = None,
) -> Distributions:
    """``matrix`` is the long-run one and ``rho`` Belkin's. A model that cannot be fitted does not
    stop the others: without history, the Vasicek ones remain."""
    settings = settings or DistributionSettings()
    # Overlapping cohorts would count every bad quarter four times beside 1932.
    years = separate_years(counts)
    mix = weights_by_grade(settings.weights, grades, "distributions.weights")
    if mix is None and years.periods:
        mix = years.obligors.sum(axis=0)
    weights = grade_weights(mix, len(grades))
    observed = row_shares(years.counts)
    if settings.add_1932 and fits_1932(grades):
        observed = np.concatenate([observed, matrix_1932(grades)[None]])

    def history() -> Floats:
        if not years.periods:
            raise MissingInputError("there is no rating history")
        return np.where(observed.any(axis=2, keepdims=True), observed, matrix)

    def vasicek() -> VasicekDistribution:
        if rho is None:
            raise MissingInputError("Belkin's model gave no correlation")
        return VasicekDistribution(matrix, rho)

    fitters: dict[str, Callable[[], MatrixDistribution]] = {
        "two_parameter": lambda: fit_two_parameter_distribution(
            history(),
            matrix,
            weights,
            correlation=settings.copula_correlation,
            degrees_of_freedom=settings.degrees_of_freedom if settings.copula == "t" else None,
            draws=settings.draws,
            seed=settings.seed,
        ),
        "vasicek": vasicek,
        "strengthened_vasicek": lambda: _strengthened(matrix, rho, grades, weights, settings),
        "k_means": lambda: fit_k_means(
            history()[: len(years.periods)],
            settings.clusters,
            weights,
            extreme_year=matrix_1932(grades) if fits_1932(grades) else None,
            percentiles=_anchored_years(years, settings),
            seed=settings.seed,
        ),
        "bootstrap": lambda: fit_bootstrap(history(), weights),
    }
    fitted = Distributions(years, observed, weights)
    for name in MODELS:
        try:
            fitted.models[name] = fitters[name]()
        except ModelError as problem:
            fitted.problems[name] = problem
    return fitted


def _strengthened(
    matrix: Floats,
    rho: float | None,
    grades: Sequence[str],
    weights: Floats,
    settings: DistributionSettings,
) -> VasicekDistribution:
    if settings.strengthened_rho is not None:
        return VasicekDistribution(matrix, settings.strengthened_rho)
    advice = "set distributions.strengthened_rho"
    if not fits_1932(grades):
        raise MissingInputError(f"the 1932 matrix does not fit this scale; {advice}")
    needed = passing_rho(matrix, matrix_1932(grades), weights)
    if needed is None:
        raise ModelError(f"no correlation passes the back-test against 1932; {advice}")
    return VasicekDistribution(matrix, max(needed, rho or 0))


def _anchored_years(years: TransitionCounts, settings: DistributionSettings) -> dict[int, float]:
    positions = {str(period.year): number for number, period in enumerate(years.periods)}
    if absent := [year for year in settings.anchors if year not in positions]:
        raise ModelError(
            f"distributions.anchors names {absent[0]}, but no cohort in use ends in that year"
        )
    return {positions[year]: percentile for year, percentile in settings.anchors.items()}


def parameters_of_distribution(model: MatrixDistribution) -> dict[str, float]:
    if isinstance(model, VasicekDistribution):
        return {"rho": model.rho}
    if isinstance(model, KMeansDistribution):
        groups = list(enumerate(model.groups, start=1))
        return {
            "clusters": len(groups),
            "repair_error": model.repair_error,
            **{f"percentile.{number}": group.percentile for number, group in groups},
            **{f"years.{number}": len(group.years) for number, group in groups},
        }
    if isinstance(model, TwoParameterDistribution):
        values = {f"copula_{k}": v for k, v in asdict(model.copula).items() if v is not None}
        for name, margin in (("inertia", model.inertia), ("optimism", model.optimism)):
            moments = asdict(margin) | {"pearson_type": margin.type}
            values |= {f"{moment}.{name}": value for moment, value in moments.items()}
        return values | {"capped_share": model.capped_share}
    return {}
