"""Eurostat's series that have a place in the catalogue, and Malinen's small set."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from creditcycle.indicators.catalogue import Meaning, Unit, folded


@dataclass(frozen=True)
class EurostatSeries:
    meaning: Meaning
    dataset: str
    frequency: str
    filters: Mapping[str, str]
    """A code for every dimension but frequency, country and time."""


_ACCOUNTS = {
    "gdp_growth": "B1GQ",
    "private_consumption_growth": "P31_S14_S15",
    "public_consumption_growth": "P3_S13",
    "investment_growth": "P51G",
    "export_growth": "P6",
    "import_growth": "P7",
}

EUROSTAT_SET = (
    *_ACCOUNTS,
    "inflation",
    "unemployment_rate",
    "retail_trade_growth",
    "industrial_production_growth",
    "house_price_growth",
)
"""Malinen's 11 indicators (2021, Table 3), as the macro table names them."""

FROZEN = {"prc_hicp_manr": "prc_hicp_minr", "prc_hicp_aind": "prc_hicp_ainr"}
"""Datasets that still answer but end in December 2025, with their successors."""


def _growth(indicator: str, dataset: str, frequency: str, **filters: str) -> EurostatSeries:
    return EurostatSeries(Meaning(indicator, Unit.YEAR_ON_YEAR), dataset, frequency, filters)


def _rate(indicator: str, dataset: str, frequency: str, **filters: str) -> EurostatSeries:
    return EurostatSeries(Meaning(indicator, Unit.PERCENT), dataset, frequency, filters)


def _series() -> Iterator[EurostatSeries]:
    """For each indicator, the series to fetch come before those that are only recognised."""
    for name, item in _ACCOUNTS.items():
        yield _growth(name, "nama_10_gdp", "A", unit="CLV_PCH_PRE", na_item=item)
        yield _growth(name, "namq_10_gdp", "Q", unit="CLV_PCH_SM", s_adj="SCA", na_item=item)
    yield _growth("gdp_growth", "tec00115", "A", unit="CLV_PCH_PRE", na_item="B1GQ")
    yield _growth("inflation", "prc_hicp_ainr", "A", unit="RCH_A_AVG", coicop18="TOTAL")
    yield _growth("inflation", "prc_hicp_minr", "M", unit="RCH_A", coicop18="TOTAL")
    yield _growth("inflation", "prc_hicp_aind", "A", unit="RCH_A_AVG", coicop="CP00")
    yield _growth("inflation", "prc_hicp_manr", "M", unit="RCH_A", coicop="CP00")
    jobless = {"unit": "PC_ACT", "sex": "T"}
    yield _rate("unemployment_rate", "une_rt_a", "A", age="Y15-74", **jobless)
    yield _rate("unemployment_rate", "une_rt_m", "M", s_adj="SA", age="TOTAL", **jobless)
    yield _rate("unemployment_rate", "une_rt_q", "Q", s_adj="SA", age="Y15-74", **jobless)
    for name, dataset, measure, activity in (
        ("retail_trade_growth", "sts_trtu_m", "VOL_SLS", "G47"),
        ("industrial_production_growth", "sts_inpr_m", "PRD", "B-D"),
    ):
        yield _growth(
            name, dataset, "M", indic_bt=measure, nace_r2=activity, s_adj="CA", unit="PCH_SM"
        )
    yield _growth("house_price_growth", "prc_hpi_q", "Q", purchase="TOTAL", unit="RCH_A")
    yield _rate("long_term_rate", "irt_lt_mcby_q", "Q", int_rt="MCBY")


EUROSTAT_SERIES = tuple(_series())

# Downloads may hold labels in place of codes. A label that is not here keeps its text.
_LABELS = {
    "unit": {
        "CLV_PCH_PRE": "Chain linked volumes, percentage change on previous period",
        "CLV_PCH_SM": "Chain linked volumes, percentage change compared to same period in "
        "previous year",
        "PCH_SM": "Percentage change compared to same period in previous year",
        "RCH_A": "Annual rate of change",
        "RCH_A_AVG": "Annual average rate of change",
        "PC_ACT": "Percentage of population in the labour force",
        "THS_PER": "Thousand persons",
    },
    "na_item": {
        "B1GQ": "Gross domestic product at market prices",
        "P31_S14_S15": "Household and NPISH final consumption expenditure",
        "P3_S13": "Final consumption expenditure of general government",
        "P51G": "Gross fixed capital formation",
        "P6": "Exports of goods and services",
        "P7": "Imports of goods and services",
    },
    "s_adj": {
        "NSA": "Unadjusted data (i.e. neither seasonally adjusted nor calendar adjusted data)",
        "SA": "Seasonally adjusted data, not calendar adjusted data",
        "CA": "Calendar adjusted data, not seasonally adjusted data",
        "SCA": "Seasonally and calendar adjusted data",
    },
    "age": {"TOTAL": "Total", "Y15-74": "From 15 to 74 years"},
    "sex": {"T": "Total", "M": "Males", "F": "Females"},
    "coicop": {"CP00": "All-items HICP"},
    "coicop18": {"TOTAL": "Total"},
    "purchase": {"TOTAL": "Total"},
    "indic_bt": {"VOL_SLS": "Volume of sales", "PRD": "Production (volume)"},
    "nace_r2": {
        "G47": "Retail trade, except of motor vehicles and motorcycles",
        "B-D": "Mining and quarrying; manufacturing; electricity, gas, steam and air "
        "conditioning supply",
    },
    "int_rt": {"MCBY": "EMU convergence criterion bond yields"},
}
_DIMENSIONS = {
    "time frequency": "freq",
    "geopolitical entity": "geo",
    "unit of measure": "unit",
    "national accounts indicator": "na_item",
    "seasonal adjustment": "s_adj",
    "age class": "age",
    "classification of individual consumption by purpose (coicop) 2018": "coicop18",
    "classification of individual consumption": "coicop",
    "purchases": "purchase",
    "business trend indicator": "indic_bt",
    "statistical classification of economic activities": "nace_r2",
    "interest rate": "int_rt",
}
_CODES = {
    (dimension, folded(spelling)): code
    for dimension, labels in _LABELS.items()
    for code, label in labels.items()
    for spelling in (code, label)
}


def dimension_name(label: str) -> str:
    """The data browser heads a dimension with its label."""
    found = (name for start, name in _DIMENSIONS.items() if folded(label).startswith(start))
    return next(found, folded(label).replace(" ", "_"))


def dimension_code(dimension: str, text: str) -> str:
    return _CODES.get((dimension, folded(text)), text)


def series_meaning(dataset: str | None, frequency: str, codes: Mapping[str, str]) -> Meaning | None:
    """A file that does not name its dataset is known by its dimensions alone."""
    for series in EUROSTAT_SERIES:
        same = (series.frequency, series.filters) == (frequency, codes)
        if same and dataset in (None, series.dataset):
            return series.meaning
    return None


def series_to_fetch(indicator: str, *, annual: bool) -> EurostatSeries:
    """The annual series or the more frequent one, where there is a choice."""
    known = [series for series in EUROSTAT_SERIES if series.meaning.indicator == indicator]
    # The annual series starts in 2009, after the recessions that a model most needs to see.
    annual = annual and indicator != "unemployment_rate"
    return min(known, key=lambda series: (series.frequency == "A") != annual)
