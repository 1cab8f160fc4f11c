"""The ECB's series that have a place in the catalogue, by their keys."""

import re

from creditcycle.indicators.catalogue import Meaning, Unit

# Without the frequency, and with `*` for the country.
_SERIES = {
    "LFSI.*.S.UNEHRT.TOTAL0.15_74.T": Meaning("unemployment_rate", Unit.PERCENT),
    "ICP.*.N.000000.4.ANR": Meaning("inflation", Unit.YEAR_ON_YEAR),
    "MNA.Y.*.W2.S1.S1.B.B1GQ._Z._Z._Z.EUR.LR.GY": Meaning("gdp_growth", Unit.YEAR_ON_YEAR),
    "IRS.*.L.L40.CI.0000.EUR.N.Z": Meaning("long_term_rate", Unit.PERCENT),
    "MIR.*.B.A2C.A.R.A.2250.EUR.N": Meaning("mortgage_rate", Unit.PERCENT),
}
# The area follows the frequency, or in national accounts the adjustment.
_KEY = re.compile(r"(\w+)\.[A-Z]\.([A-Z]\.)?([A-Z][A-Z0-9])(\..+|)")


def ecb_area(key: str) -> str | None:
    """A country's two letters, or an aggregate such as U2."""
    return match[3] if (match := _KEY.fullmatch(key)) else None


def ecb_meaning(key: str) -> Meaning:
    match = _KEY.fullmatch(key)
    pattern = f"{match[1]}.{match[2] or ''}*{match[4]}" if match else ""
    return _SERIES.get(pattern, Meaning(key, None))
