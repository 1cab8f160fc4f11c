import sys
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from creditcycle.schema.table import MONEY
from creditcycle.storage.folder import Folder
from creditcycle.warehouse.parking import Packed, Parked, parking
from creditcycle.warehouse.parquet import StoredFile

SCHEMA = pl.Schema(
    {"id": pl.String, "amount": MONEY, "rate": pl.Float64, "file": pl.String, "flag": pl.Boolean}
)
VALUES = (
    ["a", "b"],
    [None, Decimal("-0.01"), Decimal("9999999999999999.99")],
    [None, 0.1, float("nan")],
    [None, "drops/2024Q4/loans.csv", "drops/2024Q4/more loans.csv"],
    [None, True],
)
ROW = st.tuples(*map(st.sampled_from, VALUES))
# A long run of one row looks constant at a glance.
PIECE = st.builds(
    lambda row, times, rest: pl.DataFrame([row] * times + rest, SCHEMA, orient="row"),
    ROW,
    st.sampled_from([1, 150]),
    st.lists(ROW, max_size=2),
)


@pytest.mark.parametrize("is_shared", [False, True])
@given(files=st.lists(st.lists(PIECE, min_size=1, max_size=2), max_size=2))
def test_parked_rows_come_back_as_they_were(tmp_path_factory, is_shared, files):
    storage = Folder(tmp_path_factory.mktemp("parked"))
    stored = [StoredFile(storage, f"{number}.arrows") for number in range(len(files))]
    for file, pieces in zip(stored, files, strict=True):
        with parking(file, is_shared) as add:
            for piece in pieces:
                add(Packed.of(piece))
    rows = pl.concat([SCHEMA.to_frame(), *(piece for pieces in files for piece in pieces)])
    parked = Parked(SCHEMA, stored)
    assert_frame_equal(parked.read(), rows, check_exact=True)
    assert_frame_equal(parked.read("amount"), rows.select("amount"), check_exact=True)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("labels", [["a label that is long"] * 2, ["a label that is long", "b"]])
def test_a_label_that_outlives_its_rows_does_not_keep_their_file_in_memory(tmp_path, labels):
    rows, file = pl.DataFrame({"n": [1, 2], "label": labels}), StoredFile(Folder(tmp_path), "rows")
    with parking(file, is_shared=False) as add:
        add(Packed.of(rows))
    kept = Parked(rows.schema, [file]).read()["label"].gather([0])
    assert kept.to_list() == labels[:1]
    assert str(tmp_path) not in Path("/proc/self/maps").read_text()


@pytest.mark.parametrize("pieces", [[[0.0, -0.0]], [[-0.0, 0.0]], [[0.0], [-0.0]]])
def test_a_zero_keeps_its_sign(tmp_path, pieces):
    file = StoredFile(Folder(tmp_path), "0.arrows")
    frames = [pl.DataFrame({"id": "a", "rate": rates}) for rates in pieces]
    with parking(file, is_shared=False) as add:
        for frame in frames:
            add(Packed.of(frame))
    found = Parked(frames[0].schema, [file]).read()["rate"]
    assert list(map(str, found)) == [str(rate) for rates in pieces for rate in rates]
