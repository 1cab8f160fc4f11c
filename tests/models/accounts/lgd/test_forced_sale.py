import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.models.accounts.ahead import Ahead
from creditcycle.models.accounts.catalogue import MODELS, Definition
from creditcycle.models.accounts.claims import Claims, Liens
from creditcycle.models.accounts.contracts import Contracts
from creditcycle.models.accounts.learning.model import Options, Sample
from creditcycle.models.accounts.lgd.cures import Cures
from creditcycle.models.accounts.lgd.forced_sale import Band, ForcedSale, Wait, uncensored
from creditcycle.models.accounts.lgd.resolution import resolutions
from creditcycle.models.accounts.outlook import Outlook
from creditcycle.models.cycle.yearly_matrices import CyclePath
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


def lgd(own, cover, price=1.0, spent=0, pledged=0.0, lien=None):
    waits = [Wait(np.array([price]), pledged=pledged)] * 2
    liens = lien and Liens(np.array([0]), *np.array(lien)[:, None])
    return own.lgd(np.array([cover]), waits, np.array([0.1]), np.array([spent]), liens)[0]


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


def test_a_second_lien_bears_the_fall_in_prices_and_the_discount():
    """A house of 5 falls to 4, and fetches 2 or 4. The first lender takes 3."""
    assert lgd(model(), 0.0, price=0.8, lien=(5.0, 3.0)) == pytest.approx(1.02 - 0.5 / 1.1)
    # Both debts come to the house's value, so negative equity is as likely as not.
    cures = Cures(level=1, slope=-2, loss=0, months=(6,))
    found = lgd(model(cures=cures), 0.0, price=0.8, lien=(5.0, 3.0))
    assert found == pytest.approx((1.02 - 0.5 / 1.1) / 2)


def test_a_guarantee_pays_what_the_sale_leaves():
    assert lgd(model(), 1.0, pledged=0.3) == pytest.approx(1.02 - (0.8 + 1.05) / 2 / 1.1)
    assert lgd(model(), 0.0, pledged=0.55) == pytest.approx(0.9 * 0.5)


def test_a_guarantor_pays_if_it_is_still_standing():
    item = {"row": 7, "type": "guarantee", "value": 400.0, "ahead": 0.0, "share": 0.5}
    items = pl.DataFrame([item | {"haircut": 0.1, "guarantor": 0}])
    claims = Claims(items, {"s": np.array([[1, 0.9, 0.8]])}).of(np.array([3, 7]))
    found = claims.pledged("s", np.array([[1.0, 9.0]] * 2))
    assert found.ravel() == pytest.approx([0, 0, 162, 144])


@given(st.floats(0.01, 3), st.floats(0, 3), st.floats(0, 1.5))
def test_claims_ahead_never_lower_the_loss_and_pledges_never_raise_it(value, ahead, pledged):
    own = model(cures=Cures(level=0.3, slope=-2, loss=0, months=(6,)))
    first = lgd(own, value, pledged=pledged)
    assert lgd(own, 0.0, pledged=pledged, lien=(value, 0.0)) == pytest.approx(first)
    assert first <= lgd(own, 0.0, pledged=pledged, lien=(value, ahead)) + 1e-12
    assert first <= lgd(own, value) + 1e-12


def three_years(losses, cures, size=10_000, value=100.0):
    """Cases of 100, sold or cured at once, in years with unemployment of 4, 6 and 8."""
    year = np.repeat(np.arange(3), size)
    cured = np.tile(np.arange(size), 3) < size * np.array(cures)[year]
    loss = np.array(losses)[year] * ~cured
    rows = pl.DataFrame(
        {"target": loss, "recovered": 100 * (1 - loss), "cure": cured * 1.0, "paid in full": False}
        | {"status": np.where(cured, "cured", "written_off"), "observed_months": 12}
        | dict.fromkeys(("default_month", "outcome_month"), 12 * year)
        | dict.fromkeys(("driver jobless", "driver at sale jobless"), 4.0 + 2 * year)
        | dict.fromkeys(("cover", "value at sale", "value at cure"), value)
        | dict.fromkeys(("months", "sale month", "months later", "costs", "rate"), 0)
        | {"ead": 100.0, "weight": 1.0}
    )
    return Sample(rows, (), {"jobless": -1})


def lgd_ahead(fitted, jobless):
    loan = pl.DataFrame({"row": 0, "balance": 100.0, "collateral_value": 100.0})
    states = loan.with_columns(months_in_default=pl.lit(None, pl.Int64))
    definition = Definition(model=fitted, features={}, in_default={}, projected=True)
    path = CyclePath(np.zeros(1), np.zeros(1))
    view = Outlook(path, 2, "s", {"jobless": np.full(4, jobless)}, np.zeros(4))
    ahead = Ahead(definition, states, Contracts.standing(loan))
    return ahead.lgd([view], 1, np.array([False]), np.zeros(1)).item()


@pytest.mark.parametrize(
    ("losses", "cures", "expected"),
    [
        ((0.3, 0.5, 0.7), (0, 0, 0), (0.3, 0.7)),
        ((0.5, 0.5, 0.5), (0.7, 0.5, 0.3), (0.15, 0.35)),
        # Bad years that lost less are given no effect.
        ((0.7, 0.5, 0.3), (0, 0, 0), (0.5, 0.5)),
    ],
)
def test_drivers_move_sales_and_cures(losses, cures, expected):
    fitted = ForcedSale.fit(three_years(losses, cures), Options())
    assert [lgd_ahead(fitted, rate) for rate in (4.0, 8.0)] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("shift", "expected"), [(np.log(3), 0.15), (20, 0.2)])
def test_no_slump_takes_away_a_guarantee(shift, expected):
    """80% is guaranteed, and the sale brings half of the rest in a usual year."""
    fitted = ForcedSale.fit(three_years((0.3, 0.5, 0.7), (0, 0, 0), 100), Options())
    band = Band(chance=1, months=0, longest=0, costs=0, most=1, shares=(0.5,))
    waits, none = [Wait(np.ones(1), shift, 0.8)] * 2, np.zeros(1, dtype=int)
    found = fitted.model_copy(update={"bands": (band,)}).lgd(np.array([0.2]), waits, none, none)
    assert found == pytest.approx(expected)


def test_a_boom_does_not_teach_that_cures_survive_negative_equity():
    """Half cure, at LTVs of 40% and 50%. The odds fall by the prior's e³ under water."""
    sample = three_years((0.2,) * 3, (0.5,) * 3, 100, np.tile([200.0, 250.0], 150))
    cures = ForcedSale.fit(sample, Options()).cures
    assert cures.chance(np.array([2.0, 0.4])) == pytest.approx([0.5, 1 / (1 + np.e**3)], abs=0.002)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_level_survives_whatever_the_sign_of_the_slope(sign):
    rows = pl.read_csv(real_file("loans/lgd.csv"), infer_schema_length=None)
    noise = sign * np.random.default_rng(0).choice([-1.0, 0, 1], rows.height)
    sample = Sample(rows.with_columns(target="lgd_time", z=noise), ("LTV", "purpose1"))
    fitted = MODELS["lgd"]["beta"](sample, Options())
    assert fitted.predict(sample.rows).mean() == pytest.approx(0.228, abs=0.0005)
