"""The catalogue of macro indicators: one name for each, whatever its publisher calls it."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Indicator:
    name: str
    unit: str
    aliases: tuple[str, ...] = ()


INDICATORS = (
    Indicator("gdp_growth", "% a year", ("Real GDP growth", "GDP growth (annual %)")),
    Indicator("nominal_gdp_growth", "% a year"),
    Indicator("income_growth", "% a year", ("Real disposable income growth",)),
    Indicator("nominal_income_growth", "% a year", ("Nominal disposable income growth",)),
    Indicator("unemployment_rate", "%", ("unemployment",)),
    Indicator("inflation", "% a year", ("CPI inflation rate",)),
    Indicator("treasury_3m", "%", ("3-month Treasury rate",)),
    Indicator("treasury_5y", "%", ("5-year Treasury yield",)),
    Indicator("treasury_10y", "%", ("10-year Treasury yield",)),
    Indicator("bbb_yield", "%", ("BBB corporate yield",)),
    Indicator("bbb_spread", "percentage points"),
    Indicator("mortgage_rate", "%"),
    Indicator("prime_rate", "%"),
    Indicator("stock_index", "index", ("Dow Jones Total Stock Market Index (Level)",)),
    Indicator("house_price_index", "index", ("House Price Index (Level)",)),
    Indicator("cre_price_index", "index", ("Commercial Real Estate Price Index (Level)",)),
    Indicator("volatility_index", "index", ("Market Volatility Index (Level)",)),
)


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


_BY_SPELLING = {
    _folded(spelling): indicator.name
    for indicator in INDICATORS
    for spelling in (indicator.name, *indicator.aliases)
}


def catalogue_name(name: str) -> str:
    """The catalogue's name for an indicator. One that it does not know keeps its own."""
    return _BY_SPELLING.get(_folded(name), name)
