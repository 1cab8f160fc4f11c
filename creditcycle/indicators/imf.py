"""The subjects of the IMF's World Economic Outlook that have a place in the catalogue."""

from creditcycle.indicators.catalogue import Meaning, Unit, folded

_CHANGE = "Percent change"
_SUBJECTS = {
    "NGDP_RPCH": ("gdp_growth", "Gross domestic product, constant prices", _CHANGE),
    "PCPIPCH": ("inflation", "Inflation, average consumer prices", _CHANGE),
    "TX_RPCH": ("export_growth", "Volume of exports of goods and services", _CHANGE),
    "TM_RPCH": ("import_growth", "Volume of imports of goods and services", _CHANGE),
    "LUR": ("unemployment_rate", "Unemployment rate", "Percent of total labor force"),
}
_CODES = {(folded(title), folded(units)): code for code, (_, title, units) in _SUBJECTS.items()}


def weo_code(title: str, units: str) -> str:
    """For a download without codes. One title may come in several units."""
    return _CODES.get((folded(title), folded(units)), f"{title} ({units})")


def weo_meaning(code: str) -> Meaning | None:
    if code not in _SUBJECTS:
        return None
    indicator, _, units = _SUBJECTS[code]
    return Meaning(indicator, Unit.YEAR_ON_YEAR if units == _CHANGE else Unit.PERCENT)
