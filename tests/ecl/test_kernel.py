import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.ecl import kernel, plain
from creditcycle.ecl.book import Book, Outlook
from creditcycle.pd.curves import survival_by_month

TWINS = pytest.mark.parametrize("twin", [kernel, plain])


def random_case(seed, loans=300):
    rng = np.random.default_rng(seed)

    def sometimes(values):
        return values * rng.integers(2, size=loans)

    def survival():
        steps = np.pad(rng.uniform(0.6, 1, (3, 5, 30)), ((0, 0), (0, 0), (1, 0)), constant_values=1)
        return survival_by_month(steps.cumprod(axis=2))

    drawdown = sometimes(rng.uniform(0, 5e5, loans))
    book = Book(
        curve=rng.integers(5, size=loans),
        impaired=rng.random(loans) < 0.1,
        term_months=rng.choice([1, 2, 11, 12, 13, 37, 360], loans),
        payment_months=rng.choice([1, 3, 5, 12], loans),
        amortises=rng.random(loans) < 0.7,
        period_rate=rng.choice([0, 1e-13, -0.002, 0.004, 0.3], loans),
        balance=sometimes(rng.uniform(0, 1e6, loans)),
        drawdown=drawdown,
        cecl_drawdown=sometimes(drawdown),
        lgd=rng.random(loans),
        collateral=sometimes(rng.uniform(0, 1e6, loans)),
        prepayment_rate=rng.choice([0, 0.1, 1.0], loans),
        eir=rng.uniform(0, 0.3, loans),
    )
    index = rng.uniform(0.5, 1.5, (3, 360))
    return book, Outlook(survival(), survival(), index, rng.choice([0, 0.1]), bool(rng.integers(2)))


@given(st.integers(0, 10_000))
def test_kernel_agrees_with_its_plain_twin(seed):
    book, outlook = random_case(seed)
    fast = kernel.expected_losses(book, outlook)
    np.testing.assert_allclose(fast, plain.expected_losses(book, outlook), rtol=1e-10, atol=1e-7)
    assert (fast.twelve_month <= fast.lifetime).all()
    assert (fast.lifetime <= (book.balance + book.drawdown)[:, None]).all()


@TWINS
def test_a_quarterly_annuity_by_hand(twin):
    # Payments end months 1 and 4. At 10% a period, 210 is repaid by two of 121, leaving 110.
    loan = [0, False, 4, 3, True, 0.1, 210.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0]
    survival = np.array([[[1, 0.99, 0.97, 0.94, 0.90]]])
    losses = twin.expected_losses(
        Book(*(np.array([value]) for value in loan)), Outlook(survival, survival, np.ones((1, 4)))
    )
    assert losses.lifetime.item() == pytest.approx(0.5 * (0.01 * 210 + 0.09 * 110))


def test_a_loans_result_does_not_depend_on_its_neighbours():
    book, outlook = random_case(1, loans=1000)
    part = Book(*(column[700:].copy() for column in book))
    whole = np.array(kernel.expected_losses(book, outlook))
    assert np.array_equal(whole[:, 700:], kernel.expected_losses(part, outlook))
