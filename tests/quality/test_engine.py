import math

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from creditcycle.quality.columns import deciding_values, plainly_meet
from creditcycle.quality.engine import Expectation, all_meet, assert_none, validate
from creditcycle.quality.suite import Examination
from creditcycle.scale import RatingScale
from creditcycle.schema.table import Column, Table, Type

SCHEMA = {"id": pl.String, "grade": pl.String, "stage": pl.Int32, "rate": pl.Float64}
EXPECTATIONS = [
    Expectation("", "ExpectColumnValuesToNotBeNull", {"column": "id"}),
    Expectation("", "ExpectColumnValuesToNotBeNull", {"column": "grade"}),
    Expectation("", "ExpectColumnValuesToBeInSet", {"column": "grade", "value_set": ["A", "B"]}),
    Expectation(
        "", "ExpectColumnValuesToBeBetween", {"column": "stage", "min_value": 1, "max_value": 3}
    ),
    Expectation(
        "", "ExpectColumnValuesToBeBetween", {"column": "rate", "min_value": 0, "max_value": None}
    ),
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


@settings(max_examples=20)
@given(st.lists(ROWS, min_size=1, max_size=4), st.booleans())
def test_the_deciding_values_pass_just_if_every_row_does(rows, has_nan):
    rows = pl.DataFrame([*rows, ("x", "A", 1, math.nan if has_nan else 1.0)], SCHEMA, orient="row")
    for expectation, verdict in zip(EXPECTATIONS, validate(rows, EXPECTATIONS), strict=True):
        values = deciding_values(rows, expectation)
        assert all_meet([(expectation, values)]) == [verdict.passed]
        assert plainly_meet(expectation, values) == verdict.passed


@pytest.mark.parametrize("on_record", [True, False])
def test_a_remembered_verdict_hides_no_row(on_record):
    limits = {"x": 0, "y": 0, "z": 2}
    table = Table("t", "", tuple(Column(n, Type.NUMBER, "", minimum=m) for n, m in limits.items()))

    def failures(last):
        rows = pl.DataFrame({"x": [1.0] * 5000 + [last]}).with_columns(y=1.0, z=1.0)
        parts = [Examination(table, RatingScale()) for _ in range(2)]
        for part, own in zip(parts, rows.iter_slices(4000), strict=True):
            part.check_rows(own)
        results = Examination.total(parts).results(lambda: rows, on_record)
        return {r.expectation: r.detail.split()[0] for r in results if not r.passed}

    for _ in range(2):
        assert failures(1.0) == (always := {"z is at least 2": "5,001"})
        assert failures(-1.0) == always | {"x is at least 0": "1"}
        assert failures(None) == failures(math.nan) == always | {"x is given": "1"}


def test_only_a_count_of_zero_passes():
    assert [assert_none(count).passed for count in (0, 1, 10**10, 0)] == [True, False, False, True]
