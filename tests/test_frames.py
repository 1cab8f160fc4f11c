import numpy as np
import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.frames import once_for_each_kind, rows_at


@given(st.integers(1, 100), st.integers(0, 20), st.integers(0, 9))
def test_what_is_worked_out_once_for_each_kind_is_what_each_row_gives(facts, height, seed):
    # Few differences, so that some rows differ in their first fact alone.
    flags = np.random.default_rng(seed).random((facts, height)) < 0.02
    flags[0] = np.arange(height) % 2
    rows = pl.DataFrame({str(n): own for n, own in enumerate(flags)})
    text = pl.concat_str(rows.columns)
    found = once_for_each_kind(rows, list(map(pl.col, rows.columns)), text)
    assert found.to_list() == rows.select(text).to_series().to_list()


def test_rows_are_taken_by_position_from_full_and_empty_columns():
    rows = pl.DataFrame({"a": [1, None, 3], "b": pl.Series([None] * 3, dtype=pl.Date)})
    assert rows_at(rows, np.array([2, 1, 2, 0])).rows() == [
        (3, None),
        (None, None),
        (3, None),
        (1, None),
    ]
    assert rows_at(rows, np.array([], dtype=np.int64)).schema == rows.schema
