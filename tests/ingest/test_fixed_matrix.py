import numpy as np
import pytest

from creditcycle.errors import InputError
from creditcycle.ingest.fixed_matrix import read_fixed_matrix
from creditcycle.scale import RatingScale


def read(bank, text):
    return read_fixed_matrix(bank.write("m.csv", text), "m.csv", RatingScale(("A", "B")))


@pytest.mark.parametrize(
    "text",
    [
        "from_rating,A,B,D\nA,0.9,0.09,0.01\nB,0.1,0.8,0.1",
        "from_rating,D,A,B\nB,10,10,80\nA,1,90,9\nD,100,0,0",
        "from_rating,A,B,D\nA,90%,9%,1%\nB,10.2%,81.6%,10.2%",
    ],
)
def test_any_order_and_unit_gives_the_same_matrix(bank, text):
    np.testing.assert_allclose(read(bank, text), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "from_rating,A,B,D\nA,90,9,1\nB,10,70,10",
            "line 3: found '90', expected a row that sums to 100",
        ),
        ("from_rating,A,B,D\nA,90,9,1", "a row for B"),
        ("from_rating,A,B,D,NR\nA,85,9,1,5\nB,10,75,10,5", "one column for each of A, B, D"),
        ("from_rating,A,B,D\nA,90,11,-1\nB,10,80,10", "line 2, D: found '-1'"),
        ("from_rating,A,B,D\nA,90,9,1\nB,10,80,10\nD,0,5,95", "stays in default"),
    ],
)
def test_a_broken_matrix_is_refused(bank, text, message):
    with pytest.raises(InputError, match=message):
        read(bank, text)
