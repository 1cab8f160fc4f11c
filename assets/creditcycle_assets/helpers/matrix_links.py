"""The models of `satellite.matrices`, fitted on the satellite's own drivers."""

from dataclasses import replace

import numpy as np
import polars as pl

from creditcycle.errors import ModelError
from creditcycle.models.cycle.parameters import parameters_of
from creditcycle.models.cycle.two_parameter_model import CycleResponse, TwoParameterModel
from creditcycle.models.scenarios.drivers import periods_covered
from creditcycle.models.scenarios.matrix_links import InertiaOptimismLink, IntensityLink
from creditcycle.models.scenarios.sample import Sample
from creditcycle.models.scenarios.satellite import MatrixLink, Satellite, fit_satellite
from creditcycle.models.scenarios.selection import SatelliteInputs
from creditcycle.models.transitions.intensities import fit_intensities
from creditcycle.periods import Quarter
from creditcycle.scale import PORTFOLIO
from creditcycle.schema.models import INERTIA_OPTIMISM, MODEL_PARAMETERS
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.fitting import broken_grades
from creditcycle_assets.helpers.long_run import read_long_run
from creditcycle_assets.helpers.rating_history import dated_history


def matrix_link(step: Step, inputs: SatelliteInputs, satellite: Satellite) -> MatrixLink | None:
    if (name := inputs.settings.matrices) == "cycle":
        return None
    fit = _intensities if name == "intensities" else _inertia_optimism
    try:
        return fit(step, inputs, satellite)
    except ModelError as error:
        raise ModelError(f"satellite.matrices is {name}: {error}") from None


def inertia_and_optimism(step: Step) -> dict[str, dict[Quarter, float]]:
    """The portfolio's, by period, as the targets of two satellites."""
    rows = step.optional(INERTIA_OPTIMISM).filter(segment=PORTFOLIO)
    rows = rows.filter(~pl.col("period").is_in([str(period) for period in broken_grades(step)]))
    rows = rows.with_columns(log_optimism=pl.col("optimism").log())
    return {
        name: {
            Quarter.parse(period): value
            for period, value in rows.filter(pl.col(name).is_finite())["period", name].iter_rows()
        }
        for name in ("inertia", "log_optimism")
    }


def _intensities(step: Step, inputs: SatelliteInputs, satellite: Satellite) -> MatrixLink:
    settings = step.settings.estimators
    named = [driver.name for driver in inputs.drivers(settings.drivers or ())]
    if named and set(named) != set(satellite.names):
        raise ModelError("it follows satellite.drivers, so name those of estimators.drivers there")
    ends, at_risk, moves = dated_history(step).by_calendar_year()
    values = satellite.driver_values(inputs.history, ends)
    used = periods_covered(values) & at_risk.any(axis=1)
    model = fit_intensities(at_risk[used], moves[used], values[used], settings.effects)
    if not model.estimated[:, -1].any():
        raise ModelError("the ratings hold too few defaults to tell how the economy moves them")
    years = np.array([end.index for end in ends])
    seen = Sample(satellite.drivers, values, moves[..., -1].sum(axis=1), years).where(used)
    return IntensityLink.signed(model, seen, at_risk.sum(axis=0))


def _inertia_optimism(step: Step, inputs: SatelliteInputs, satellite: Satellite) -> MatrixLink:
    if satellite.sample is None:
        raise ModelError("it fits satellites of its own, so satellite.coefficients cannot be given")
    # Their errors are not used, so cross-validation is spared.
    settings = inputs.settings.model_copy(update={"residual_variance": 0.0})
    fitted = []
    for name, index in inertia_and_optimism(step).items():
        own = replace(inputs, index=index)
        try:
            fitted.append(own.standing(fit_satellite(own.sample(satellite.drivers), settings)))
        except ModelError as error:
            raise ModelError(f"the satellite of {name}: {error}") from None
    if not (parameters := parameters_of(step.optional(MODEL_PARAMETERS), "two_parameter")):
        raise ModelError("the two-parameter model is not fitted; its asset says why")
    response, long_run = CycleResponse.from_parameters(parameters), read_long_run(step)
    best = TwoParameterModel.monotone(long_run, response, step.scale.grades).best_z
    most = response.inertia_intercept + response.inertia_slope * best if best < np.inf else np.inf
    return InertiaOptimismLink(long_run, fitted[0], fitted[1], most)
