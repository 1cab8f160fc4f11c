import numpy as np
import polars as pl
import pytest

from creditcycle.errors import MissingInputError, ModelError
from creditcycle.models.scenarios.drivers import DEFAULT_DRIVERS, driver_named, driver_values
from creditcycle.models.scenarios.series import chosen_country
from creditcycle.periods import Quarter
from tests.models.scenarios.economies import NOW, economy, quarterly, until

EIGHT_QUARTERS = economy(
    house_price_index=until(NOW, [90, 95, 98, 100, 104, 108, 109, 110]),
    mortgage_rate=until(NOW, [4, 4, 5, 5, 6, 6, 7, 7]),
    bbb_yield=until(NOW, [5, 5, 5, 5, 6, 6, 6, 8]),
    treasury_10y=until(NOW, [3, 3, 3, 3, 4, 4, 4, 4]),
    oil=until(NOW, [1, 2, 3, 4, 5, 6, 7, 8]),
)


def test_drivers_by_hand_from_mixed_frequencies():
    months = {
        f"{year}-{m}": level + int(m)
        for year, level in ((2023, 0), (2024, 2))
        for m in (10, 11, 12)
    }
    mixed = economy(
        gdp_growth=quarterly(Quarter(2024, 1), 1, 2, 3, 6),
        bbb_yield=quarterly(Quarter(2024, 1), 5, 6, 7, 8),
        treasury_10y={2024: 4},
        unemployment_rate=months,
    )
    values = driver_values(DEFAULT_DRIVERS, mixed, [NOW, NOW + -1])
    assert values[0] == pytest.approx([3, 2.5, 2])
    assert np.isnan(values[1]).all()


@pytest.mark.parametrize(
    ("name", "value", "sign"),
    [
        ("oil", 6.5, 0),
        ("oil_lag2", 4.5, 0),
        ("house_price_index_growth", 10, 1),
        ("house_price_index_change", 10, 1),
        ("mortgage_rate_minus_treasury_10y", 2.5, -1),
        ("treasury_10y_minus_oil", -2.5, 0),
        ("bbb_spread_change", 2, -1),
        ("bbb_spread_lag4", 2, -1),
    ],
)
def test_built_drivers_by_hand(name, value, sign):
    driver = driver_named(name, EIGHT_QUARTERS)
    assert (driver.value(EIGHT_QUARTERS, NOW), driver.sign) == (pytest.approx(value), sign)


def test_a_misspelt_driver_gets_a_suggestion():
    with pytest.raises(MissingInputError, match="did you mean house_price_index_growth"):
        driver_named("house_price_growth", EIGHT_QUARTERS)


def test_a_scenarios_calendar_years_are_weighted_into_years_that_start_in_april():
    whole = economy(gdp_growth={2024: 9}).followed_by(economy(gdp_growth={2025: 4, 2026: -4}))
    assert whole.year_mean("gdp_growth", Quarter(2026, 1)) == 0.75 * 4 - 0.25 * 4
    assert np.isnan(whole.year_mean("gdp_growth", Quarter(2027, 1)))


def test_several_countries_need_a_choice():
    with pytest.raises(ModelError, match=r"macro\.country"):
        chosen_country(pl.DataFrame({"country": ["FI", "SE"]}), None)
