import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.allowance.sums import amounts_of, exact_sum


@given(st.lists(st.floats(-1e15, 1e15), max_size=30), st.integers(0, 30))
def test_an_exact_sum_is_the_true_one_however_it_is_divided(values, cut):
    amounts = np.array(values)
    assert exact_sum(amounts) == exact_sum(amounts[cut:][::-1]) + exact_sum(amounts[:cut])
    assert amounts_of(exact_sum(amounts)) == pytest.approx(math.fsum(values), rel=1e-15, abs=2e-8)


def test_a_missing_amount_is_not_summed_as_a_number():
    with pytest.raises(ValueError, match="not a number"):
        exact_sum(np.array([1, np.nan]))
