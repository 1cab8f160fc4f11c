from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.errors import ModelError
from creditcycle.models.scenarios.bridging import bridged
from creditcycle.models.scenarios.last_year import z_of_last_year
from creditcycle.models.scenarios.ridge import Ridge, fit_ridge
from creditcycle.models.scenarios.satellite import Satellite, fit_satellite
from creditcycle.periods import Quarter
from creditcycle.settings.satellite import SatelliteSettings
from tests.models.scenarios.economies import NOW, economy, quarterly, sample_of

# Z = 0.2 + asinh(x) + 0.5 × last year's, which is usually 0.4.
FORM = Ridge(0.2, np.ones(1), np.zeros(1), np.ones(1), 0.5, 0.4)


def remembering(values, target):
    return replace(sample_of(values, target), previous=np.r_[np.nan, target[:-1]])


def test_a_long_history_gives_back_the_process_that_made_it():
    rng = np.random.default_rng(3)
    values, z = rng.normal([2, 1.5], [2, 0.5], (1500, 2)), [0.0]
    for effect in np.arcsinh((values - [2, 1.5]) / [2, 0.5]) @ [0.3, -0.8]:
        z.append(0.1 + effect + 0.4 * z[-1] + rng.normal(0, 0.3))
    form = fit_ridge(remembering(values, np.array(z[1:])))
    assert [*form.slopes, form.persistence] == pytest.approx([0.3, -0.8, 0.4], abs=0.03)


@given(st.integers(0, 10_000), st.integers(4, 30), st.floats(0.01, 100))
def test_signs_hold_and_units_do_not_matter(seed, years, unit):
    rng = np.random.default_rng(seed)
    values, z = rng.standard_t(2, (years, 3)), rng.normal(0, 1, years)
    form, rescaled = (fit_ridge(remembering(own, z)) for own in (values, unit * values + 7))
    assert (form.slopes * [1, -1, -1] >= 0).all()
    assert 0 <= form.persistence <= 0.9
    assert rescaled(unit * values + 7) == pytest.approx(form(values), abs=1e-6)


def test_noise_has_no_skill_and_a_contrary_history_is_refused():
    rng = np.random.default_rng(0)
    values, noise = rng.normal(0, 1, (200, 1)), rng.normal(0, 1, 200)

    def skill(z):
        return fit_satellite(remembering(values, z), SatelliteSettings()).skill

    assert skill(noise) < 0.02
    assert skill(values[:, 0] + noise) == pytest.approx(0.5, abs=0.1)
    with pytest.raises(ModelError, match="sign of gdp_growth is wrong"):
        skill(0.1 * noise - values[:, 0])


def test_a_path_carries_last_year_and_its_error_forward():
    drivers = sample_of(np.zeros((1, 1)), np.zeros(1)).drivers
    satellite = Satellite(drivers, FORM, 0.4, last_year=-2)
    values = np.sinh([[1.0], [0.0], [-1.0]])
    path = satellite.path(values)
    assert path.mean == pytest.approx([0.2, 0.3, -0.65])
    assert path.variance == pytest.approx([0.4, 0.5, 0.525])
    nudged = [satellite.expected(values + step[:, None]).sum() for step in 1e-6 * np.eye(3)]
    slopes = (np.array(nudged) - path.mean.sum()) / 1e-6
    assert satellite.gradient(values)[:, 0] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize(
    ("end", "driver", "expected"),
    [
        ("2023Q4", 1.0, -1.0),
        ("2024Q4", 1.0, 0.2 + 1 - 0.5),
        ("2024Q2", 1.0, 0.2 + 1 + 0.5 * 1),  # The year to 2023Q2 lies halfway from 3 to −1.
        ("2025Q4", np.nan, 0.4 + 0.25 * -1.4),
        ("2022Q4", 1.0, 3.0),
    ],
)
def test_a_missing_last_year_is_bridged(end, driver, expected):
    index = {Quarter(2022, 4): 3.0, Quarter(2023, 4): -1.0}
    found = z_of_last_year(FORM, index, lambda _: np.sinh([driver]), Quarter.parse(end))
    assert found == pytest.approx(expected)


def test_only_a_gap_of_the_history_is_bridged_and_only_for_a_year():
    def filled(last, first):
        past, future = economy(x={last: 4}), economy(x=quarterly(first, 7))
        return bridged(past, future, NOW)[0].quarterly["x"]

    assert filled(NOW + -2, NOW + 1) == {NOW + -1: 5, NOW: 6, NOW + 1: 7}
    assert filled(NOW + -5, NOW + 1) == {NOW + 1: 7}
    assert filled(NOW + -1, NOW + 2) == {NOW + 2: 7}
