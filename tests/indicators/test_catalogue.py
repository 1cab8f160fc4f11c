import polars as pl
import pytest

from creditcycle.indicators import EUROSTAT_SET, INDICATORS, WORLD_BANK_SET, country_code
from creditcycle.indicators.catalogue import UNITS
from creditcycle.indicators.eurostat import EUROSTAT_SERIES, series_meaning, series_to_fetch
from creditcycle.indicators.fred import FRED_SERIES
from creditcycle.indicators.world_bank import WORLD_BANK_CODES, WORLD_BANK_SERIES
from creditcycle.settings.macro import MacroSettings
from tests.reference import real_file


def test_the_ready_sets_are_malinens():
    listed = pl.read_csv(real_file("macro/world-bank/world-bank-indicators.csv"))
    assert list(WORLD_BANK_CODES) == listed["code"].to_list()
    assert (len(set(WORLD_BANK_SET)), len(set(EUROSTAT_SET))) == (50, 11)
    assert (WORLD_BANK_SET[0], WORLD_BANK_SET[41]) == ("BG.GSR.NFSV.GD.ZS", "gdp_growth")


def test_every_publishers_series_is_in_a_unit_of_its_indicator():
    assert len(UNITS) == len(INDICATORS)
    eurostat = [series.meaning for series in EUROSTAT_SERIES]
    for indicator, unit in [*WORLD_BANK_SERIES.values(), *FRED_SERIES.values(), *eurostat]:
        assert unit in UNITS[indicator]


def test_growth_on_the_previous_period_is_yearly_growth_only_in_annual_data():
    codes = {"unit": "CLV_PCH_PRE", "na_item": "B1GQ"}
    assert series_meaning(None, "A", codes) == ("gdp_growth", "year_on_year")
    assert series_meaning(None, "Q", codes) is None
    assert series_meaning("nama_10_pc", "A", codes) is None


def test_the_frozen_inflation_datasets_are_never_fetched():
    datasets = [series_to_fetch("inflation", annual=annual).dataset for annual in (True, False)]
    assert datasets == ["prc_hicp_ainr", "prc_hicp_minr"]


@pytest.mark.parametrize(
    ("label", "code"),
    [
        ("FI", "FIN"),
        ("finland", "FIN"),
        ("EL", "GRC"),
        ("UK", "GBR"),
        ("U.S.", "USA"),
        ("Turkiye", "TUR"),
        ("Kosovo*", "XKX"),
        ("NA", "NAM"),
        ("EA20", "EA20"),
        ("Euro area", "Euro area"),
        ("246", "246"),
    ],
)
def test_countries_become_codes_and_other_labels_stay(label, code):
    assert country_code(label) == MacroSettings(country=label).country == code
