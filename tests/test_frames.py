import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from creditcycle.frames import once_for_each_kind, positions_among, rows_at, text_order


@given(st.integers(1, 100), st.integers(0, 20), st.integers(0, 9))
def test_what_is_worked_out_once_for_each_kind_is_what_each_row_gives(facts, height, seed):
    # Few differences, so that some rows differ in their first fact alone.
    flags = np.random.default_rng(seed).random((facts, height)) < 0.02
    flags[0] = np.arange(height) % 2
    rows = pl.DataFrame({str(n): own for n, own in enumerate(flags)})
    text = pl.concat_str(rows.columns)
    found = once_for_each_kind(rows, list(map(pl.col, rows.columns)), text)
    assert found.to_list() == rows.select(text).to_series().to_list()


@given(st.lists(st.integers(0, 4), max_size=7), st.booleans())
def test_rows_are_taken_by_position_from_full_and_empty_columns(positions, rising):
    empty = pl.Series([None] * 5, dtype=pl.Date)
    rows = pl.DataFrame({"a": empty, "b": [1, None, 3, 4, 5], "c": empty, "d": list("vwxyz")})
    positions = sorted(set(positions)) if rising else positions
    taken = rows_at(rows, np.array(positions, dtype=np.int64))
    assert taken.rows() == [rows.row(position) for position in positions]
    assert taken.schema == rows.schema


# Some agree in their first sixteen bytes, or differ only by a character of 0.
IDS = st.lists(
    st.builds(
        str.__add__, st.sampled_from(["", "L" * 15, "é" * 8]), st.text("\0aé€😀", max_size=3)
    ),
    unique=True,
    max_size=8,
)


@given(IDS)
def test_texts_are_put_in_the_order_of_their_bytes(ids):
    order = text_order(pl.Series(ids, dtype=pl.String))
    assert [ids[position] for position in order] == sorted(ids, key=str.encode)


@pytest.mark.parametrize("collide", [False, True])
@given(IDS, IDS)
def test_each_text_is_found_among_others_even_if_hashes_collide(collide, ids, known):
    with pytest.MonkeyPatch.context() as patch:
        if collide:
            patch.setattr(pl.Series, "hash", lambda texts: texts.str.len_bytes())
        found = positions_among(*(pl.Series(own, dtype=pl.String) for own in (ids, known)))
    assert found.to_list() == [known.index(own) if own in known else None for own in ids]
