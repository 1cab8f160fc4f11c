import numpy as np
import polars as pl
import pytest
from hypothesis import given

from creditcycle.allowance.ledger.explain import explain
from creditcycle.schema.allowance import OVERLAY_ALLOCATIONS
from tests.allowance.books import close
from tests.allowance.random_books import SEEDS, examples, one_loan, random_book


@examples(3)
@given(SEEDS)
def test_every_explanation_adds_up_and_its_months_multiply_out(seed):
    whole = close(random_book(np.random.default_rng(seed)))
    for booked in whole.booked.head(15).iter_rows(named=True):
        for basis in ("ifrs9", "cecl"):
            found = explain(one_loan(whole, booked["loan_id"]), OVERLAY_ALLOCATIONS.empty(), basis)
            assert sum(amount for _, amount in found.lines) == booked[f"{basis}_ecl"]
            if (months := found.months) is not None:
                assert months["ecl"].sum() == found.lines[0][1]
                product = months.select("marginal_pd", "not_prepaid", "loss", "discount").to_numpy()
                shown = months["ecl"].cast(pl.Float64).to_numpy()
                assert product.prod(axis=1) == pytest.approx(shown, abs=0.025)
