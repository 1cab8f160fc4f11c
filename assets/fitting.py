"""What the assets of the three cycle models share: fitting one segment after another."""

from collections.abc import Callable

from creditcycle.cycle.parameters import SegmentFit
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.scale import PORTFOLIO
from creditcycle.settings.cycle import ModelName, champion_of
from creditcycle.warehouse.step import Step


def fit_segments(
    step: Step, model: ModelName, fit: Callable[[str], SegmentFit | None]
) -> dict[str, SegmentFit]:
    """The portfolio's fit, and that of each segment in the settings.

    ``fit`` gives None for a segment with neither history nor parameters of its own, which takes
    the portfolio's. A failure stops the run only where this model is the champion.
    """
    fits: dict[str, SegmentFit] = {}
    failures: dict[str, ModelError] = {}
    for segment in (PORTFOLIO, *step.settings.segments):
        try:
            if (own := fit(segment)) is not None:
                fits[segment] = own
            elif PORTFOLIO in failures:
                raise failures[PORTFOLIO]
            else:
                step.notice(f"{segment} has no history, so it takes the portfolio's parameters")
                fits[segment] = SegmentFit(fits[PORTFOLIO].parameters)
        except ModelError as error:
            if champion_of(step.settings, segment) == model:
                raise ModelError(about(segment, str(error))) from None
            failures[segment] = error
    if not fits:
        raise failures[PORTFOLIO]
    for segment, failure in failures.items():
        if isinstance(failure, MissingInputError):
            step.notice(about(segment, f"not fitted: {failure}"))
        else:
            step.warn("the optional model can be fitted", about(segment, str(failure)))
    return fits


def about(segment: str, message: str) -> str:
    return message if segment == PORTFOLIO else f"segment {segment}: {message}"


def key_of(segment: str, portfolio_key: str) -> str:
    """The segment's counterpart of a key such as `cycle.rho` or `vasicek.rho`."""
    own = portfolio_key.removeprefix("cycle.")
    return portfolio_key if segment == PORTFOLIO else f"segments.{segment}.{own}"
