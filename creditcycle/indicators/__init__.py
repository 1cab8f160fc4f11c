"""One name for each macro indicator and each country, whatever its publisher calls it."""

from creditcycle.indicators.catalogue import INDICATORS, Indicator, Unit, catalogue_name
from creditcycle.indicators.countries import country_code
from creditcycle.indicators.eurostat import EUROSTAT_SET
from creditcycle.indicators.world_bank import WORLD_BANK_SET

__all__ = [
    "EUROSTAT_SET",
    "INDICATORS",
    "WORLD_BANK_SET",
    "Indicator",
    "Unit",
    "catalogue_name",
    "country_code",
]
