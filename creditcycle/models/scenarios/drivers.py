"""Drivers: what the economy did over the year that a cohort, or a scenario year, covers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from creditcycle.arrays import Flags, Floats
from creditcycle.errors import MissingInputError, suggestion
from creditcycle.indicators import catalogue_name
from creditcycle.models.scenarios.series import RISK_FREE, SPREAD, YIELD, Economy
from creditcycle.periods import Quarter

# The effect on Z of a higher level, change or growth. Inflation and risk-free rates have none:
# they fall in a slump, yet a rise hurts borrowers.
_GOOD = """gdp_growth nominal_gdp_growth income_growth nominal_income_growth investment_growth
    private_consumption_growth export_growth retail_trade_growth industrial_production_growth
    house_price_growth cre_price_growth house_price_index cre_price_index stock_index
    stock_price_deviation"""
_BAD = "unemployment_rate delinquency_rate volatility_index bbb_yield bbb_spread"
_SIGNS = dict.fromkeys(_GOOD.split(), +1) | dict.fromkeys(_BAD.split(), -1)
STATED_SIGNS = {"positive": 1, "negative": -1}
"""The words of `satellite.signs`."""
_RISKY_RATES = (YIELD, "mortgage_rate")


@dataclass(frozen=True)
class Driver:
    name: str
    value: Callable[[Economy, Quarter], float]
    sign: int = 0
    """+1 if a higher value should raise Z, −1 if it should lower it, 0 if unknown."""
    reads: tuple[str, ...] = ()
    """The indicators that it is built from."""


def sign_of(indicator: str) -> int:
    """+1 if it is high in good times, −1 if in bad ones, 0 if the catalogue does not say."""
    return _SIGNS.get(indicator, 0)


def _level(indicator: str) -> Driver:
    def mean(economy: Economy, end: Quarter) -> float:
        if indicator != SPREAD:
            return economy.year_mean(indicator, end)
        spread = economy.year_mean(YIELD, end) - economy.year_mean(RISK_FREE, end)
        return economy.with_spread().year_mean(SPREAD, end) if np.isnan(spread) else spread

    return Driver(indicator, mean, sign_of(indicator), (indicator,))


def _movement(name: str, indicator: str, over: Callable[[Economy, str, Quarter], float]) -> Driver:
    def moved(economy: Economy, end: Quarter) -> float:
        return over(economy.with_spread() if indicator == SPREAD else economy, indicator, end)

    return Driver(name, moved, sign_of(indicator), (indicator,))


def _difference(name: str, first: str, second: str) -> Driver:
    def spread(economy: Economy, end: Quarter) -> float:
        return economy.year_mean(first, end) - economy.year_mean(second, end)

    is_risk_premium = first in _RISKY_RATES and second.startswith(("treasury_", "long_term_rate"))
    return Driver(name, spread, -1 if is_risk_premium else 0, (first, second))


def _lagged(name: str, driver: Driver, quarters: int) -> Driver:
    return replace(driver, name=name, value=lambda e, end: driver.value(e, end - quarters))


DEFAULT_DRIVERS = (
    _level("gdp_growth"),
    _level(SPREAD),
    _movement("unemployment_change", "unemployment_rate", Economy.year_change),
)
_KNOWN = {driver.name: driver for driver in (*DEFAULT_DRIVERS, _level("unemployment_rate"))}
_MOVEMENTS = {"change": Economy.year_change, "growth": Economy.year_growth}


def driver_named(name: str, economy: Economy) -> Driver:
    """A known driver, or one built from the economy's indicators X and Y: ``X`` is the year's
    mean, ``X_change`` and ``X_growth`` span four quarters, ``X_minus_Y`` is a spread, and
    ``_lagN`` after any of them moves it N quarters back."""
    indicators = {*economy.indicators, SPREAD}
    driver = _parsed(catalogue_name(name), indicators)
    if driver is None:
        built = [f"{indicator}_{how}" for indicator in sorted(indicators) for how in _MOVEMENTS]
        hint = suggestion(name, [*_KNOWN, *indicators, *built])
        raise MissingInputError(f"the macro history has no indicator {catalogue_name(name)}{hint}")
    return driver


def _parsed(name: str, indicators: set[str]) -> Driver | None:
    if name in _KNOWN:
        return _KNOWN[name]
    if name in indicators:
        return _level(name)
    if match := re.fullmatch(r"(.+)_lag([1-9][0-9]?)", name):
        driver = _parsed(match[1], indicators)
        return driver and _lagged(name, driver, int(match[2]))
    stem, _, how = name.rpartition("_")
    if how in _MOVEMENTS and stem in indicators:
        return _movement(name, stem, _MOVEMENTS[how])
    first, _, second = name.partition("_minus_")
    return _difference(name, first, second) if {first, second} <= indicators else None


def driver_values(drivers: Sequence[Driver], economy: Economy, ends: Sequence[Quarter]) -> Floats:
    """One row for each year end and one column for each driver; NaN where data is missing."""
    values = [[driver.value(economy, end) for driver in drivers] for end in ends]
    return np.array(values, dtype=np.float64).reshape(len(ends), len(drivers))


def periods_covered(values: Floats) -> Flags:
    """The rows of ``driver_values`` that have every driver."""
    return np.asarray(np.isfinite(values).all(axis=1))
