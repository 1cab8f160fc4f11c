"""Which macro series are used."""

from typing import Annotated

from pydantic import AfterValidator

from creditcycle.indicators import country_code
from creditcycle.settings.base import Name, Section

Country = Annotated[Name, AfterValidator(country_code)]


class MacroSettings(Section):
    country: Country | None = None
    """The country to use when the macro history or the scenarios cover several: a name or
    an ISO code."""


class MacroKeys(Section):
    macro: MacroSettings = MacroSettings()
