"""Macro paths made without a model: history replayed, and shocks on top of a path."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from creditcycle.errors import ModelError, suggestion
from creditcycle.indicators import catalogue_name
from creditcycle.models.scenarios.panel import ANNUAL, QUARTERLY, to_model_units
from creditcycle.models.scenarios.series import (
    RISK_FREE,
    SPREAD,
    YIELD,
    Economy,
    Series,
    bounded,
    is_growth_rate,
    is_price_index,
)
from creditcycle.periods import Quarter

Shocks = Mapping[str, float | tuple[float, ...]]


def replayed(history: Economy, first: Quarter, years: int, quarter: Quarter) -> Economy:
    """The episode that began in ``first``, as if it began after the reporting date.

    Growth rates and inflation repeat. A price index moves by the same ratios from its value at
    the reporting date, and any other level by the same points. A series that lacks a value is
    left out; so is an annual one, unless the episode's years fall on calendar years.
    """
    last, shift = first + (4 * years - 1), quarter.index + 1 - first.index
    if last > quarter:
        raise ModelError(f"an episode of {years} years from {first} is not over by {quarter}")

    def moved(every: dict[str, Series], step: int) -> dict[str, Series]:
        episode = [first + (ahead - 1) for ahead in range(step, 4 * years + 1, step)]
        paths = {}
        for name, series in every.items():
            values = np.array([series.get(period, np.nan) for period in episode])
            then, now = series.get(first - 1, np.nan), series.get(quarter, np.nan)
            if is_price_index(name):
                values *= now / then if then > 0 else np.nan
            elif not is_growth_rate(name):
                values += now - then
            if np.isfinite(values).all() and shift % step == 0:
                paths[name] = {
                    period + shift: bounded(name, value)
                    for period, value in zip(episode, values.tolist(), strict=True)
                }
        return paths

    path = Economy(moved(history.quarterly, QUARTERLY), moved(history.annual, ANNUAL))
    if not path.indicators:
        raise ModelError(f"no series of the macro history can replay {first} to {last}")
    return path


def shocks_by_quarter(shocks: Shocks, path: Economy, quarter: Quarter) -> dict[str, Series]:
    """Each shock in model units, for every quarter from the reporting date to the path's end."""
    known, count = path.with_spread().indicators, path.periods[-1].index - quarter.index
    moves: dict[str, Series] = {}
    for spelling, size in shocks.items():
        name = catalogue_name(spelling)
        if name not in known:
            raise ModelError(
                f"its path has no {name} to shock{suggestion(name, known)}, only "
                f"{', '.join(sorted(known))}. forecast.variables adds to a generated or filled path"
            )
        if name in moves:
            raise ModelError(f"it shocks {name} twice")
        sizes = np.repeat(size, 4 if isinstance(size, tuple) else max(count, 0)).astype(float)
        if len(sizes) > count + 3:
            raise ModelError(f"it shocks {name} beyond the path's end in {path.periods[-1]}")
        if is_price_index(name):
            if (sizes <= -100).any():
                raise ModelError(f"{name} cannot fall by 100% or more")
            sizes = np.array([to_model_units(name, 1 + percent / 100) for percent in sizes])
        padded = [*sizes.tolist(), *[0.0] * count][:count]
        moves[name] = {quarter + ahead: value for ahead, value in enumerate(padded, start=1)}
    return moves


def moved_by(path: Economy, moves: Mapping[str, Series]) -> Economy:
    """An annual value moves by the mean of its quarters' moves, if all four lie ahead."""
    moves = _with_yields_consistent(moves, path)
    path = _with_open_quarters(path, moves)

    def apply(every: dict[str, Series], step: int) -> dict[str, Series]:
        def moved(name: str, period: Quarter, value: float) -> float:
            sizes = [moves[name].get(period - back) for back in range(step)]
            if len(ahead := [size for size in sizes if size is not None]) < step:
                return value
            move = sum(ahead) / step
            return bounded(
                name, value * np.exp(move / 100) if is_price_index(name) else value + move
            )

        return {
            name: {p: moved(name, p, v) for p, v in series.items()} if name in moves else series
            for name, series in every.items()
        }

    return Economy(apply(path.quarterly, QUARTERLY), apply(path.annual, ANNUAL))


def _with_open_quarters(path: Economy, moves: Mapping[str, Series]) -> Economy:
    """The rest of a calendar year that has begun, as quarters, each with its annual value.

    Moving the annual value would spread the shock over quarters that are already past.
    """
    first = min((quarter for series in moves.values() for quarter in series), default=None)
    if first is None or first.number == 1:
        return path
    # The spread needs both yields at one frequency.
    names = {*moves, YIELD, RISK_FREE} if moves.keys() & {YIELD, RISK_FREE} else set(moves)
    quarterly, rest = dict(path.quarterly), [first + ahead for ahead in range(5 - first.number)]
    for name, series in path.annual.items():
        if name in names and rest[-1] in series:
            quarterly[name] = quarterly.get(name, {}) | {q: path.at(name, q) for q in rest}
    return replace(path, quarterly=quarterly)


def _with_yields_consistent(moves: Mapping[str, Series], path: Economy) -> Mapping[str, Series]:
    """Where a path has both yields they define the spread, so its move goes to the BBB yield."""
    if SPREAD not in moves or not {YIELD, RISK_FREE} <= path.indicators:
        return moves
    if YIELD in moves:
        raise ModelError(f"it can move {SPREAD} or {YIELD}, but not both")
    base = moves.get(RISK_FREE, {})
    return {**moves, YIELD: {q: move + base.get(q, 0.0) for q, move in moves[SPREAD].items()}}
