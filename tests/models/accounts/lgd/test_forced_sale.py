import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.models.accounts.catalogue import MODELS
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.lgd.forced_sale import Band, Cures, ForcedSale, uncensored
from creditcycle.models.accounts.lgd.resolution import resolutions
from tests.reference import real_file


def test_slow_workouts_stand_for_the_open_ones():
    """Half end in month 6 and half in month 24, but half of the defaults are only a year old."""
    months = np.repeat([6, 24, 6, 12], 20)
    weight, delay = resolutions(months, months != 12, 60)
    assert weight[::20] == pytest.approx([0.75, 1.5, 0.75, 0])
    assert not delay.any()


def test_what_no_case_has_reached_goes_on_at_the_last_hazard():
    """A tenth end each month, and none has been seen for over 12. The mean is 9 all the same."""
    rng = np.random.default_rng(0)
    ends, seen = rng.geometric(0.1, 20_000) - 1, rng.integers(13, size=20_000)
    months = np.minimum(ends, seen)
    weight, delay = resolutions(months, ends <= seen, 120)
    assert np.average(months + delay, weights=weight) == pytest.approx(9, rel=0.03)


def test_a_sale_that_repaid_the_loan_only_bounds_its_share():
    found = uncensored(np.array([0.3, 0.5, 0.7, 0.9]), np.ones(4), np.array([0, 1, 0, 0]) > 0)
    assert found == pytest.approx([0.25, 0, 0.375, 0.375])


def model(shares=(0.5, 1.0), cures=None):
    band = Band(chance=1, months=12, longest=12, costs=0.02, most=1.05, shares=shares)
    return ForcedSale(bands=(band,), cures=cures, unsecured_lgd=0.9, discount_rate=None)


def lgd(own, cover, price=1.0, spent=0):
    cover, prices = np.array([cover]), [np.array([price])] * 2
    return own.lgd(cover, prices, np.array([0.1]), np.array([spent]))[0]


def test_the_loss_by_hand():
    """The house is worth 1.2 of the debt on the day of sale. One sale in two is capped at 1.05."""
    sold = 1.02 - (0.6 + 1.05) / 2 / 1.1
    assert lgd(model(), 1.5, price=0.8) == pytest.approx(sold)
    curing = model(cures=Cures(level=0, slope=0, loss=0.01, months=(3, 9)))
    assert lgd(curing, 1.5, price=0.8) == pytest.approx((sold + 0.01) / 2)
    # After six months half the cures are past, and the sale is six months off.
    later = 1.02 - (0.6 + 1.05) / 2 / 1.1**0.5
    assert lgd(curing, 1.2, spent=6) == pytest.approx((2 * later + 0.01) / 3)
    assert lgd(curing, 0.0) == 0.9


@given(st.lists(st.floats(0, 2), min_size=1, max_size=20), st.floats(0.01, 5), st.floats(0, 1))
def test_lower_prices_never_lower_the_loss(shares, cover, fall):
    own = model(tuple(sorted(shares)), Cures(level=0.3, slope=-2, loss=0, months=(6,)))
    assert 0 <= lgd(own, cover) <= lgd(own, cover, price=fall) + 1e-12 <= 1 + 1e-9


@pytest.mark.parametrize("sign", [1, -1])
def test_the_level_survives_whatever_the_sign_of_the_slope(sign):
    rows = pl.read_csv(real_file("loans/lgd.csv"), infer_schema_length=None)
    noise = sign * np.random.default_rng(0).choice([-1.0, 0, 1], rows.height)
    sample = Sample(rows.with_columns(target="lgd_time", z=noise), ("LTV", "purpose1"))
    fitted = MODELS["lgd"]["beta"](sample, Options())
    assert fitted.predict(sample.rows).mean() == pytest.approx(0.228, abs=0.0005)
