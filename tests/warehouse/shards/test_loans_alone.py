import datetime as dt

import numpy as np
import polars as pl

from creditcycle.allowance.loss.measure import measure
from tests.allowance.books import book, curves, loan
from tests.reference import GRADES


def test_a_loan_has_the_same_bits_alone_as_in_a_book_under_many_scenarios():
    weights = np.random.default_rng(1).dirichlet(np.ones(12))
    scenarios = {f"s{n}": (weight, [n / 3 - 2]) for n, weight in enumerate(weights)}
    origin = {"origination_rating": "A", "origination_date": dt.date(2020, 1, 1)}
    loans = [loan(grade, 40 * n + 7, rating=grade, **origin) for n, grade in enumerate(GRADES)]
    inputs = book(*loans, projection=curves(scenarios))
    whole, alone = measure(inputs), [measure(inputs.only(np.array([n]))) for n in range(len(loans))]
    assert pl.concat(one.stages for one in alone).equals(whole.stages)
    assert pl.concat(one.loans for one in alone).equals(whole.loans)
