"""Reverse stress: the scenario that takes the allowance to a target."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from creditcycle.allowance.stress.book import Assumptions, Totals
from creditcycle.allowance.stress.case import Case
from creditcycle.arrays import Floats, Integers
from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.cycle.yearly_matrices import CyclePath
from creditcycle.models.scenarios.forecaster import Forecaster
from creditcycle.models.scenarios.paths import Scenario
from creditcycle.models.scenarios.series import Economy, is_price_index

Measure = Callable[[Iterable[Assumptions]], list[Totals]]

NAME = "reverse"
# No scenario may take Z further.
_LARGEST_Z = 10.0
_LARGEST_DISTANCE = 30.0
# Wide enough for a slope to span many loans' changes of stage, and the steps of a tree.
_SPAN = 0.5
_TURNS = 4
_SETTLED = 0.999
# The first step of a search, in deviations: from afar, and from a sample's answer.
_STRIDE, _SHORT_STRIDE = 0.5, 0.05


@dataclass(frozen=True)
class Target:
    basis: str
    cents: int

    def excess(self, totals: Totals) -> int:
        return int(getattr(totals, self.basis)) - self.cents

    @property
    def tolerance(self) -> int:
        """A millionth, or a cent."""
        return max(abs(self.cents) // 1_000_000, 1)


@dataclass(frozen=True)
class Solution:
    deviations: float
    scenario: Scenario
    totals: Totals
    future: Economy | None = None


def reverse_z(measure: Measure, case: Case, target: Target, years: int) -> Solution:
    """The mildest Z that reaches the target if it is certain for so many years, then reverts."""

    def solution(severity: float) -> Solution:
        scenario = Scenario(NAME, 1.0, CyclePath(np.full(years, -severity), np.zeros(years)))
        return Solution(severity, scenario, measure([case.under(scenario).weighted()])[0])

    return _mildest(solution, target, _LARGEST_Z)


def _mildest(
    solution: Callable[[float], Solution],
    target: Target,
    limit: float,
    start: float = 0.0,
    stride: float = _STRIDE,
) -> Solution:
    """The allowance rises with severity, but jumps where loans change stage. So this gives the
    point just past the crossing, which may be the top of a jump."""
    solved, reached = cache(solution), []

    def gap(severity: float) -> float:
        excess = target.excess(solved(severity).totals)
        if excess >= 0:
            reached.append(severity)
        return 0.0 if 0 <= excess <= target.tolerance else excess - target.tolerance / 2

    near, stride = start, -stride if gap(start) > 0 else stride
    while gap(near) * gap(far := float(np.clip(near + stride, -limit, limit))) > 0:
        if abs(far) == limit:
            furthest = (target.cents + target.excess(solved(far).totals)) / 100
            raise ModelError(f"even {far:+g} deviations give {furthest:,.2f}")
        near, stride = far, 2 * stride
    brentq(gap, near, far, xtol=1e-6)
    return solved(min(reached))


def reverse_macro(
    measure: Measure,
    case: Case,
    target: Target,
    forecaster: Forecaster,
    guide: Measure | None = None,
) -> Solution:
    """The path nearest to the central forecast, in Mahalanobis distance, that reaches the target.

    A path is the forecast's mean plus its loading times independent standard normals u. At the
    nearest one, u points along the allowance's gradient. So: follow the gradient to the target,
    take the gradient there, and repeat until it stops turning (Hasofer and Lind's method).

    A ``guide`` is a quick estimate of ``measure``. It chooses the direction, and never how far.
    """
    if None in case.factors.values():
        raise MissingInputError("Merton-Vasicek has no factor for a macro path to move")
    forecast = forecaster.drivers.macro

    def future(shocks: Floats) -> Economy:
        path = forecast.mean + (forecast.loading @ shocks).reshape(forecast.mean.shape)
        return forecast.economy(path).with_spread()

    def under(shocks: Floats) -> Case:
        return case.under_macro(NAME, future(shocks), forecaster)

    def along(own: Measure, direction: Floats, start: float, stride: float = _STRIDE) -> Solution:
        def solution(distance: float) -> Solution:
            moved = under(distance * direction)
            (totals,) = own([moved.weighted()])
            return Solution(distance, moved.scenarios[0], totals, future(distance * direction))

        return _mildest(solution, target, _LARGEST_DISTANCE, start, stride)

    def excesses(points: Floats) -> Integers:
        found = (guide or measure)(under(point).weighted() for point in points)
        return np.array([target.excess(totals) for totals in found])

    count = forecast.loading.shape[1]
    axes = _axes_that_matter(lambda u: _channels(under(u), future(u), forecaster), count)
    found = _along_gradients(excesses, partial(along, guide or measure), axes)
    direction, best = min(found, key=lambda pair: abs(pair[1].deviations))
    if guide:
        best = along(measure, direction, best.deviations, _SHORT_STRIDE)
    if (extreme := np.abs(best.scenario.path.mean).max()) > _LARGEST_Z:
        raise ModelError(f"it takes a Z of {extreme:.3g} deviations")
    return best


def _along_gradients(
    excesses: Callable[[Floats], Integers], along: Callable[[Floats, float], Solution], axes: Floats
) -> list[tuple[Floats, Solution]]:
    found: list[tuple[Floats, Solution]] = []
    direction, distance = np.zeros(axes.shape[1]), 0.0
    for _ in range(_TURNS):
        point = distance * direction
        rises = excesses(point + _SPAN * axes) - excesses(point - _SPAN * axes)
        if not rises.any():
            break
        turned = rises @ axes / np.linalg.norm(rises)
        if turned @ direction > _SETTLED:
            break
        found.append((turned, reached := along(turned, distance)))
        direction, distance = turned, reached.deviations
    if not found:
        raise ModelError("the allowance does not respond to the economy near its central forecast")
    return found


def _channels(case: Case, future: Economy, forecaster: Forecaster) -> Floats:
    """What the economy reaches the allowance through: Z, the factors and collateral prices."""
    satellite, z = forecaster.satellite, case.scenarios[0].path.mean
    channels = [path.mean for path in case.factor_paths.values()]
    if case.follows_z:
        # Where Z is not linear in the drivers, its slopes at one point do not hold at another.
        linear = len(satellite.coefficients) == len(satellite.drivers) + 1
        channels.append(z if linear else forecaster.driver_values(future, len(z)).ravel())
    for _, prices in case.collateral_paths.group_by("indicator", maintain_order=True):
        years = (prices["month"].to_numpy() - 1) // 12
        channels.append(np.bincount(years, prices["level"].to_numpy()).astype(np.float64))
    return np.concatenate(channels)


def _axes_that_matter(channels: Callable[[Floats], Floats], count: int) -> Floats:
    """Orthonormal rows that span the shocks which move any channel: a few among dozens."""
    centre = channels(np.zeros(count))
    slopes = np.array([channels(0.01 * unit) - centre for unit in np.eye(count)]).T
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    return np.asarray(axes[sizes > 1e-8 * sizes.max()])


def beyond_history(future: Economy, history: Economy) -> Iterator[str]:
    """Where a path lies further outside a series' range than that range is wide.

    The macro model is linear, and rates such as a spread are in logs, so far out it gives values
    that no economy has had. A price index has a trend, and so no range.
    """
    history = history.with_spread()
    for name in sorted(future.indicators & history.indicators):
        path, past = (np.array(list(own.levels(name).values())) for own in (future, history))
        if is_price_index(name) or not (len(path) and len(past)):
            continue
        low, high = np.nanmin(past), np.nanmax(past)
        beyond = np.maximum(path - high, low - path)
        if beyond.max() > high - low:
            yield f"{name} to {path[beyond.argmax()]:.3g}, against {low:.3g} to {high:.3g} so far"
