import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.quality.engine import Expectation, assert_none, validate

SCHEMA = {"id": pl.String, "grade": pl.String, "stage": pl.Int32, "rate": pl.Float64}
EXPECTATIONS = [
    Expectation("", "ExpectColumnValuesToNotBeNull", {"column": "id"}),
    Expectation("", "ExpectColumnValuesToNotBeNull", {"column": "grade"}),
    Expectation("", "ExpectColumnValuesToBeInSet", {"column": "grade", "value_set": ["A", "B"]}),
    Expectation(
        "", "ExpectColumnValuesToBeBetween", {"column": "stage", "min_value": 1, "max_value": 3}
    ),
    Expectation("", "ExpectColumnValuesToBeBetween", {"column": "rate", "min_value": 0}),
]
ROWS = st.tuples(
    st.sampled_from(["x", "", "nan", None]),
    st.sampled_from(["A", "B", "a", "", None]),
    st.sampled_from([1, 3, 0, 4, None]),
    st.sampled_from([0.0, 0.5, -1e-300, None]),
)


@settings(max_examples=20)
@given(st.lists(ROWS, min_size=1, max_size=4))
def test_verdicts_agree_with_counting_by_hand(rows):
    ids, grades, stages, rates = zip(*rows, strict=True)
    wrong_grades = [grade for grade in grades if grade not in ("A", "B", None)]
    offenders = [
        ids.count(None),
        grades.count(None),
        len(wrong_grades),
        stages.count(0) + stages.count(4),
        rates.count(-1e-300),
    ]
    verdicts = validate(pl.DataFrame(rows, SCHEMA, orient="row"), EXPECTATIONS)
    assert [(v.passed, v.unexpected, v.crash) for v in verdicts] == [
        (count == 0, count, None) for count in offenders
    ]
    assert verdicts[2].examples == tuple(wrong_grades[:3])


def test_a_remembered_verdict_hides_no_row():
    given = Expectation("", "ExpectColumnValuesToNotBeNull", {"column": "x"})
    low = Expectation("", "ExpectColumnValuesToBeBetween", {"column": "x", "min_value": 0})
    high = Expectation("", low.kind, {"column": "x", "min_value": 2})

    def unexpected(last):
        verdicts = validate(pl.DataFrame({"x": [1.0] * 5000 + [last]}), [given, low, high])
        return [verdict.unexpected for verdict in verdicts]

    for _ in range(2):
        assert unexpected(1.0) == [0, 0, 5001]
        assert unexpected(-1.0) == [0, 1, 5001]
        assert unexpected(None) == unexpected(float("nan")) == [1, 0, 5000]


def test_only_a_count_of_zero_passes():
    assert [assert_none(count).passed for count in (0, 1, 10**10, 0)] == [True, False, False, True]
