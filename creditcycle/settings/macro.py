"""Which macro series are used."""

from creditcycle.settings.base import Name, Section


class MacroSettings(Section):
    country: Name | None = None
    """The country to use when the macro history or the scenarios cover several."""


class MacroKeys(Section):
    macro: MacroSettings = MacroSettings()
