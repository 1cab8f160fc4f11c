import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.allowance.loss import kernel, plain_kernel
from creditcycle.allowance.loss.kernel_arrays import NONE, Book, MonthlyCurves
from creditcycle.models.curves.survival import survival_by_month

TWINS = pytest.mark.parametrize("twin", [kernel, plain_kernel])


def random_case(seed, loans=300):
    rng = np.random.default_rng(seed)

    def sometimes(values):
        return values * rng.integers(2, size=loans)

    def survival():
        steps = np.pad(rng.uniform(0.6, 1, (3, 5, 30)), ((0, 0), (0, 0), (1, 0)), constant_values=1)
        return survival_by_month(steps.cumprod(axis=2))

    def path():
        return np.where(rng.random(loans) < 0.2, rng.integers(4, size=loans), NONE)

    drawdown, balance = (sometimes(rng.uniform(0, 1e6, loans)) for _ in range(2))
    term = rng.choice([1, 2, 11, 12, 13, 37, 360], loans)
    revolving = rng.random(loans) < 0.3
    book = Book(
        curve=rng.integers(5, size=loans),
        worse_curve=rng.integers(5, size=loans),
        blend=sometimes(rng.random(loans)),
        impaired=rng.random(loans) < 0.1,
        life_months=np.where(revolving, rng.choice([1, 12, 50], loans), term),
        term_months=term,
        interest_only_months=sometimes(rng.integers(40, size=loans)),
        payment_months=rng.choice([1, 3, 5, 12], loans),
        period_rate=rng.choice([0, 1e-13, -0.002, 0.004, 0.3], loans),
        balance=balance,
        balloon=np.where(revolving, balance, sometimes(balance * rng.random(loans))),
        drawdown=drawdown,
        cecl_drawdown=sometimes(drawdown),
        ead_path=path(),
        lgd=rng.random(loans),
        lgd_path=path(),
        collateral=sometimes(rng.uniform(0, 1e6, loans)),
        price_path=rng.integers(2, size=loans),
        sale_discount=rng.uniform(0.8, 1, loans),
        prepayment_rate=rng.choice([0, 0.1, 1.0], loans),
        prepayment_path=path(),
        eir=rng.uniform(0, 0.3, loans),
        cecl_discounted=rng.random(loans) < 0.5,
    )
    prices = rng.uniform(0.5, 1.5, (3, 2, 360))
    ead, cecl_ead, lgd = rng.random((3, 3, 4, 360))
    staying = np.pad(
        rng.uniform(0.9, 1, (2, 3, 4, 359)), [(0, 0)] * 3 + [(1, 0)], constant_values=1
    )
    staying = staying.cumprod(axis=3)
    paths = (prices, 1e6 * ead, 1e6 * cecl_ead, lgd, *staying)
    return book, MonthlyCurves(survival(), survival(), *paths, rng.choice([0, 0.1]))


@given(st.integers(0, 10_000))
def test_kernel_agrees_with_its_plain_twin(seed):
    book, monthly = random_case(seed)
    fast = kernel.expected_losses(book, monthly)
    np.testing.assert_allclose(
        fast, plain_kernel.expected_losses(book, monthly), rtol=1e-10, atol=1e-7
    )
    assert (fast.twelve_month <= fast.lifetime).all()
    contractual = book.ead_path == NONE
    assert (fast.lifetime <= (book.balance + book.drawdown)[:, None])[contractual].all()


@TWINS
@pytest.mark.parametrize(
    ("terms", "owed"),
    [
        # Payments end months 1 and 4. At 10% a period, 210 is repaid by two of 121, leaving 110.
        ({"balance": 210.0}, [210, 110, 110, 110]),
        # Two of 131 pay the interest on a balloon of 100 too: 310 × 1.1 − 131.
        ({"balance": 310.0, "balloon": 100.0}, [310, 210, 210, 210]),
        ({"balance": 210.0, "interest_only_months": 1}, [210, 210, 210, 210]),
        ({"balance": 210.0, "interest_only_months": 2, "payment_months": 1}, [210, 210, 210, 110]),
    ],
)
def test_an_annuity_by_hand(twin, terms, owed):
    loan = dict.fromkeys(Book._fields, 0.0)
    loan |= dict.fromkeys(("curve", "worse_curve", "interest_only_months", "price_path"), 0)
    loan |= {"impaired": False, "cecl_discounted": False, "ead_path": NONE, "lgd_path": NONE}
    loan["prepayment_path"] = NONE
    loan |= {"life_months": 4, "term_months": 4, "payment_months": 3, "period_rate": 0.1}
    book = Book(**{name: np.array([v]) for name, v in (loan | {"lgd": 0.5} | terms).items()})
    survival = np.array([[[1, 0.99, 0.97, 0.94, 0.90]]])
    losses = twin.expected_losses(book, MonthlyCurves(survival, survival, *np.ones((6, 1, 1, 4))))
    assert losses.lifetime.item() == pytest.approx(0.5 * np.dot([0.01, 0.02, 0.03, 0.04], owed))


def test_a_loans_result_does_not_depend_on_its_neighbours():
    book, monthly = random_case(1, loans=1000)
    part = Book(*(column[700:].copy() for column in book))
    whole = np.array(kernel.expected_losses(book, monthly))
    assert np.array_equal(whole[:, 700:], kernel.expected_losses(part, monthly))


def test_results_do_not_depend_on_the_threads():
    book, monthly = random_case(2, loans=1000)
    together, threads = kernel.expected_losses(book, monthly), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert np.array_equal(together, kernel.expected_losses(book, monthly))
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize("chosen", [[1], [2, 0], [2, 1, 0, 1], [0, 1, 2, 2, 1, 0, 2]])
def test_a_scenarios_result_does_not_depend_on_the_others(chosen):
    book, monthly = random_case(3)
    other = MonthlyCurves(*(paths[chosen] for paths in monthly[:-1]), monthly.lgd_floor)
    expected = np.array(kernel.expected_losses(book, monthly))[:, :, chosen]
    assert np.array_equal(kernel.expected_losses(book, other), expected)
