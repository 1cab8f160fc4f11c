"""The catalogue of macro indicators, and the units that they come in."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Unit(StrEnum):
    PERCENT = "percent"
    POINTS = "percentage_points"
    INDEX = "index"
    YEAR_ON_YEAR = "year_on_year"
    """Percent growth on the same month or quarter a year before, or of a year on the last."""
    ANNUALISED = "annualised"
    """Percent growth on the quarter before, compounded to a year."""
    QUARTER_ON_QUARTER = "quarter_on_quarter"
    """Percent growth on the quarter before. Stored as annualised."""
    FRACTION = "fraction"
    """0.05 for 5%. Stored in percent."""
    BASIS_POINTS = "basis_points"
    """Stored in percent."""


class Publisher(StrEnum):
    WORLD_BANK = "world_bank"
    EUROSTAT = "eurostat"
    FRED = "fred"
    FEDERAL_RESERVE = "federal_reserve"
    EBA = "eba"
    ECB = "ecb"
    IMF = "imf"
    OECD = "oecd"


class Meaning(NamedTuple):
    """What a publisher's series stands for."""

    indicator: str
    unit: str | None


GROWTH = (Unit.YEAR_ON_YEAR, Unit.ANNUALISED)
_RATE = (Unit.PERCENT,)
_LEVEL = (Unit.INDEX,)


@dataclass(frozen=True)
class Indicator:
    name: str
    units: tuple[Unit, ...]
    """Those in which it is stored. Growth has two, which are never mixed."""
    aliases: tuple[str, ...] = ()


INDICATORS = (
    Indicator("gdp_growth", GROWTH, ("Real GDP growth", "GDP growth (annual %)")),
    Indicator("nominal_gdp_growth", GROWTH),
    Indicator("income_growth", GROWTH, ("Real disposable income growth",)),
    Indicator("nominal_income_growth", GROWTH, ("Nominal disposable income growth",)),
    Indicator("private_consumption_growth", GROWTH),
    Indicator("public_consumption_growth", GROWTH),
    Indicator("investment_growth", GROWTH),
    Indicator("export_growth", GROWTH),
    Indicator("import_growth", GROWTH),
    Indicator("retail_trade_growth", GROWTH),
    Indicator("industrial_production_growth", GROWTH),
    Indicator("house_price_growth", GROWTH),
    Indicator("cre_price_growth", GROWTH),
    Indicator("inflation", GROWTH, ("CPI inflation rate", "Inflation, consumer prices (annual %)")),
    Indicator("unemployment_rate", _RATE, ("unemployment",)),
    Indicator("delinquency_rate", _RATE),
    Indicator("treasury_3m", _RATE, ("3-month Treasury rate",)),
    Indicator("treasury_5y", _RATE, ("5-year Treasury yield",)),
    Indicator("treasury_10y", _RATE, ("10-year Treasury yield",)),
    Indicator("long_term_rate", _RATE),
    Indicator("bbb_yield", _RATE, ("BBB corporate yield",)),
    Indicator("bbb_spread", (Unit.POINTS,)),
    Indicator("mortgage_rate", _RATE),
    Indicator("prime_rate", _RATE),
    Indicator("stock_price_deviation", _RATE),
    Indicator("stock_index", _LEVEL, ("Dow Jones Total Stock Market Index (Level)",)),
    Indicator("house_price_index", _LEVEL, ("House Price Index (Level)",)),
    Indicator("cre_price_index", _LEVEL, ("Commercial Real Estate Price Index (Level)",)),
    Indicator("volatility_index", _LEVEL, ("Market Volatility Index (Level)",)),
)
UNITS = {indicator.name: indicator.units for indicator in INDICATORS}


def folded(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


_BY_SPELLING = {
    folded(spelling): indicator.name
    for indicator in INDICATORS
    for spelling in (indicator.name, *indicator.aliases)
}


def catalogue_name(name: str) -> str:
    """The catalogue's name for an indicator. One that it does not know keeps its own."""
    return _BY_SPELLING.get(folded(name), name)
