"""The champions by segment, for any asset that projects curves.

    @asset("stress", after=CHAMPION_INPUTS, ...)
    def stressed(step):
        champions = read_champions(step)
        path = CyclePath(mean=np.array([-3.0, -1.0]), variance=np.zeros(2))
        projection = project_paths(step, champions, [Scenario("shock", 1.0, path)])

A Merton-Vasicek champion reads a path of Z as its factor F. For the scenarios of the settings,
whose macro paths give F directly, come after ``SCENARIO_INPUTS`` and call ``project_scenarios``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from creditcycle.arrays import Floats
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.curves.projection import FactorPaths, Projection, project
from creditcycle.models.curves.vasicek_factor import Factor, path_warnings
from creditcycle.models.cycle.parameters import parameters_of, rho_of
from creditcycle.models.cycle.two_parameter_model import CycleResponse, TwoParameterModel
from creditcycle.models.cycle.yearly_matrices import (
    CurveRules,
    CycleModel,
    CyclePath,
    OneFactorModel,
)
from creditcycle.models.scenarios.given import with_matrices, z_shocked
from creditcycle.models.scenarios.paths import Scenario, scenarios_from_frame
from creditcycle.models.scenarios.series import Economy, futures_of
from creditcycle.models.transitions.matrix import matrix_from_frame
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.macro import MACRO
from creditcycle.schema.models import MODEL_PARAMETERS, SCENARIO_MACRO, SCENARIO_PATHS
from creditcycle.schema.stress import GIVEN_MATRICES
from creditcycle.schema.term_structure import TERM_MATRICES
from creditcycle.schema.transitions import LONG_RUN_MATRIX
from creditcycle.settings.cycle import ModelName, champion_of, keeps_order
from creditcycle.settings.estimators import TermStructureSettings
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.fitting import about, economy_in
from creditcycle_assets.helpers.long_run import read_long_run


def read_champions(step: Step, model: ModelName | None = None) -> dict[str, CycleModel]:
    """The champion of the portfolio, first, and of every segment with a long-run matrix.

    With ``model``, that one takes every champion's place.
    """
    champions: dict[str, CycleModel] = {}
    for segment, name in _names(step, model).items():
        parameters, matrix = _parameters(step, name, segment), _matrices(step, segment)
        rules = CurveRules(keeps_order(step.settings, segment), matrix.ndim == 3 and _afresh(step))
        if name == "two_parameter":
            response = CycleResponse.from_parameters(parameters)
            try:
                own = TwoParameterModel.monotone(matrix, response, step.scale.grades)
                champions[segment] = replace(own, rules=rules)
            except ModelError as error:
                raise ModelError(about(segment, str(error))) from None
        else:
            champions[segment] = OneFactorModel(
                matrix, rho_of(parameters, step.scale.grades), rules
            )
    return champions


def project_paths(
    step: Step,
    champions: Mapping[str, CycleModel],
    scenarios: Sequence[Scenario],
    factor_paths: FactorPaths | None = None,
) -> Projection:
    """IFRS 9, CECL and long-run curves for any paths of Z, reverting as the settings say."""
    reversion, cecl = step.settings.reversion_years, step.settings.cecl
    return project(champions, scenarios, step.scale, reversion, cecl, factor_paths)


def read_scenarios(step: Step) -> list[Scenario]:
    scenarios = scenarios_from_frame(step.read(SCENARIO_PATHS))
    return with_matrices(scenarios, step.optional(GIVEN_MATRICES), step.scale)


def read_history(step: Step) -> Economy:
    return economy_in(step, step.optional(MACRO))


def read_factors(step: Step) -> dict[str, Factor | None]:
    """For each segment that Merton-Vasicek drives: its factor, unless it has only a ρ."""
    segments = [segment for segment, name in _names(step, None).items() if name == "vasicek"]
    return {s: Factor.from_parameters(_parameters(step, "vasicek", s)) for s in segments}


def project_scenarios(step: Step, model: ModelName | None = None) -> Projection:
    """The curves of the settings' scenarios, under the champions or under one model."""
    champions, scenarios = read_champions(step, model), read_scenarios(step)
    return project_paths(step, champions, scenarios, read_factor_paths(step, scenarios, model))


def read_factor_paths(
    step: Step, scenarios: Sequence[Scenario], model: ModelName | None = None
) -> FactorPaths:
    """F in each scenario of `scenario_macro`, for the segments that Merton-Vasicek drives."""
    segments = [segment for segment, name in _names(step, model).items() if name == "vasicek"]
    futures = futures_of(step.optional(SCENARIO_MACRO))
    z = {s.name: s.path for s in scenarios if s.name in futures}
    if not (segments and z):
        return {}
    history, given = read_history(step), step.settings.scenarios
    spliced = {name: history.followed_by(futures[name]) for name in z}
    paths: dict[tuple[str, str], CyclePath] = {}
    for segment in segments:
        factor = _factor(step, segment)
        for economy in spliced.values():
            factor.require_right_signs(economy, step.settings.satellite.signs)
        own = {n: factor.path(n, spliced[n], step.quarter, len(z[n].mean)) for n in z}
        own = {name: z_shocked(name, path, given.get(name)) for name, path in own.items()}
        details = [about(segment, detail) for detail in path_warnings(z, own)]
        step.warn("Merton-Vasicek's factor is plausible", details)
        paths |= {(name, segment): path for name, path in own.items()}
    return paths


def report_limits(
    step: Step, champions: Mapping[str, CycleModel], scenarios: Sequence[Scenario]
) -> None:
    """Warn where a champion is set aside, or is at the edge of what it can describe."""
    if own := ", ".join(segment for segment in champions if segment != PORTFOLIO):
        step.warn(
            "every segment follows its own model",
            [
                f"in the years of scenario {s.name}, the portfolio's matrices also stand for {own}"
                for s in scenarios
                if s.path.matrices
            ],
        )
    for segment, champion in champions.items():
        if isinstance(champion, TwoParameterModel):
            details = [
                f"{grade} has no move but default, so its PD soars when inertia falls"
                for grade in compress(step.scale.grades, champion.default_only)
            ]
            for scenario in (s for s in scenarios if not s.path.matrices):
                limits = champion.limits(scenario.path.mean)
                details += [f"scenario {scenario.name}: {limit}" for limit in limits]
            step.warn(
                "the two-parameter model is within its limits", [about(segment, d) for d in details]
            )


def _names(step: Step, model: ModelName | None) -> dict[str, ModelName]:
    segments = dict.fromkeys([PORTFOLIO, *step.read(LONG_RUN_MATRIX)["segment"]])
    return {segment: model or champion_of(step.settings, segment) for segment in segments}


def _afresh(step: Step) -> bool:
    settings = step.settings.term_structure
    return settings.afresh if isinstance(settings, TermStructureSettings) else True


def _matrices(step: Step, segment: str) -> Floats:
    """One for each year where a term structure is calibrated, else the long-run matrix."""
    years = step.optional(TERM_MATRICES).filter(segment=segment).sort("year").partition_by("year")
    if not years:
        return read_long_run(step, segment=segment)
    return np.array([matrix_from_frame(rows, step.scale, "probability") for rows in years])


def _parameters(step: Step, model: ModelName, segment: str) -> dict[str, float]:
    rows = step.optional(MODEL_PARAMETERS)
    own = segment if segment in step.settings.segments else PORTFOLIO
    if parameters := parameters_of(rows, model, own):
        return parameters
    raise MissingInputError(
        about(own, f"it is neither fitted nor fixed; the asset {model} says why")
    )


def _factor(step: Step, segment: str) -> Factor:
    if factor := Factor.from_parameters(_parameters(step, "vasicek", segment)):
        return factor
    detail = (
        "a macro scenario needs Merton-Vasicek's factor. Add the history to fit it on, or fix "
        "vasicek.coefficients"
    )
    raise MissingInputError(about(segment, detail))
