"""Drivers: what the economy did over the year that a cohort, or a scenario year, covers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import MissingInputError, suggestion
from creditcycle.indicators import catalogue_name
from creditcycle.periods import Quarter
from creditcycle.scenarios.series import Economy


@dataclass(frozen=True)
class Driver:
    name: str
    value: Callable[[Economy, Quarter], float]
    sign: int = 0
    """+1 if a higher value should raise Z, −1 if it should lower it, 0 if unknown."""


def _mean_of(indicator: str, sign: int = 0) -> Driver:
    return Driver(indicator, lambda economy, end: economy.year_mean(indicator, end), sign)


def _bbb_spread(economy: Economy, end: Quarter) -> float:
    spread = economy.year_mean("bbb_yield", end) - economy.year_mean("treasury_10y", end)
    return economy.year_mean("bbb_spread", end) if np.isnan(spread) else spread


def _unemployment_change(economy: Economy, end: Quarter) -> float:
    return economy.year_change("unemployment_rate", end)


DEFAULT_DRIVERS = (
    _mean_of("gdp_growth", +1),
    Driver("bbb_spread", _bbb_spread, -1),
    Driver("unemployment_change", _unemployment_change, -1),
)
_KNOWN = {driver.name: driver for driver in (*DEFAULT_DRIVERS, _mean_of("unemployment_rate", -1))}


def driver_named(name: str, economy: Economy) -> Driver:
    """A known driver, or the yearly mean of any indicator in the history."""
    name = catalogue_name(name)
    if name in _KNOWN:
        return _KNOWN[name]
    if name not in economy.indicators:
        hint = suggestion(name, [*_KNOWN, *economy.indicators])
        raise MissingInputError(f"the macro history has no indicator {name}{hint}")
    return _mean_of(name)


def driver_values(drivers: Sequence[Driver], economy: Economy, ends: Sequence[Quarter]) -> Floats:
    """One row for each year end and one column for each driver; NaN where data is missing."""
    values = [[driver.value(economy, end) for driver in drivers] for end in ends]
    return np.array(values, dtype=np.float64).reshape(len(ends), len(drivers))


def periods_covered(values: Floats) -> Flags:
    """The rows of ``driver_values`` that have every driver."""
    return np.asarray(np.isfinite(values).all(axis=1))
