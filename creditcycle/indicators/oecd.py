"""The OECD's series that have a place in the catalogue."""

from collections.abc import Mapping

from creditcycle.indicators.catalogue import Meaning, Unit

_UNEMPLOYMENT = Meaning("unemployment_rate", Unit.PERCENT)
_INFLATION = Meaning("inflation", Unit.YEAR_ON_YEAR)
_GROWTH = Meaning("gdp_growth", Unit.YEAR_ON_YEAR)
_YIELD = Meaning("long_term_rate", Unit.PERCENT)

# The codes that single a series out. Those with INDICATOR are of the former OECD Data site.
_SERIES = {
    "MEASURE=UNE_LF_M UNIT_MEASURE=PT_LF_SUB ADJUSTMENT=Y SEX=_T AGE=Y_GE15": _UNEMPLOYMENT,
    "MEASURE=CPI METHODOLOGY=N EXPENDITURE=_T ADJUSTMENT=N TRANSFORMATION=GY": _INFLATION,
    "TRANSACTION=B1GQ UNIT_MEASURE=PC PRICE_BASE=L ADJUSTMENT=Y TRANSFORMATION=GY": _GROWTH,
    "MEASURE=IRLT UNIT_MEASURE=PA": _YIELD,
    "INDICATOR=HUR SUBJECT=TOT MEASURE=PC_LF": _UNEMPLOYMENT,
    "INDICATOR=UNEMP SUBJECT=TOT MEASURE=PC_LF": _UNEMPLOYMENT,
    "INDICATOR=CPI SUBJECT=TOT MEASURE=AGRWTH": _INFLATION,
    "INDICATOR=QGDP SUBJECT=TOT MEASURE=PC_CHGPY": _GROWTH,
    "INDICATOR=LTINT SUBJECT=TOT MEASURE=PC_PA": _YIELD,
}


def oecd_meaning(codes: Mapping[str, str | None]) -> Meaning | None:
    given = {f"{dimension}={code}" for dimension, code in codes.items()}
    return next(
        (meaning for needed, meaning in _SERIES.items() if {*needed.split()} <= given), None
    )
