"""The distributions of one-year matrices, fitted to the history that a step can see."""

from creditcycle.models.cycle.distributions.calibration import Distributions, fit_distributions
from creditcycle.models.cycle.distributions.depression import fits_1932
from creditcycle.models.cycle.parameters import parameters_of
from creditcycle.models.transitions.counts import TransitionCounts
from creditcycle.schema.models import MODEL_PARAMETERS
from creditcycle.schema.transitions import TRANSITIONS
from creditcycle.warehouse.step import Step
from creditcycle_assets.helpers.long_run import read_long_run


def read_distributions(step: Step) -> Distributions:
    """For any asset that comes after those of ``CALIBRATION``."""
    settings = step.settings.distributions
    if settings.add_1932 and not fits_1932(step.scale.grades):
        step.notice("distributions.add_1932 is skipped: the 1932 matrix does not fit this scale")
    if settings.copula != "t" and "degrees_of_freedom" in settings.model_dump(
        exclude_defaults=True
    ):
        step.notice("distributions.degrees_of_freedom is skipped: it needs `copula: t`")
    counts = TransitionCounts.from_frame(step.optional(TRANSITIONS), step.scale)
    return fit_distributions(
        counts.usable(step.settings.cycle),
        read_long_run(step),
        parameters_of(step.optional(MODEL_PARAMETERS), "belkin").get("rho"),
        step.scale.grades,
        settings,
    )
