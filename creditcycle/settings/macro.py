"""Which macro series are used, and what they mean."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from creditcycle.indicators import country_code
from creditcycle.indicators.catalogue import Publisher
from creditcycle.settings.base import Name, Section

Country = Annotated[Name, AfterValidator(country_code)]


class SeriesSettings(Section):
    indicator: Name | None = None
    """The name that the series takes, such as one from the catalogue."""
    unit: Name | None = None
    """Its unit, such as `year_on_year`, `annualised`, `quarter_on_quarter` or `fraction`."""
    frequency: Literal["annual", "quarterly", "monthly"] | None = None
    """What its dates stand for, where their spacing does not show it."""


class MacroSettings(Section):
    country: Country | None = None
    """The country to use when the macro history or the scenarios cover several: a name or an
    ISO code."""
    prefer: tuple[Publisher, ...] = ()
    """Where several publishers give a country's indicator, the first of these holds:
    `world_bank`, `eurostat`, `fred`, `federal_reserve`, `eba`, `ecb`, `imf` or `oecd`."""
    series: dict[Name, SeriesSettings] = Field(default_factory=dict)
    """What the files leave unsaid about a series: a publisher's by its `series_code`, your own
    by its name."""


class MacroKeys(Section):
    macro: MacroSettings = MacroSettings()
